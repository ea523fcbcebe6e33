/* A bank's books, built without optimisation: accounts in an AVL tree on the heap, each with a list of its
 * postings. Every month ends with interest, a statement for each account that asked for one, and totals. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "words.h"

enum { OVERDRAFT_CENTS = 20000, STATEMENT_ODDS = 16 };

static const struct {
    int accounts, months, transfers;
    uint64_t seed;
} inputs[] = {[TRAIN] = {120, 2, 420, 1201}, [REF] = {600, 6, 1500, 1202}};

struct posting {
    struct posting *next;
    int day, other;
    long cents;
};

struct account {
    struct account *left, *right;
    int number, height;
    char owner[WORD_SIZE];
    bool wants_statement;
    long cents;
    struct posting *first, *last;
};

struct totals {
    long cents, interest_cents;
    int overdrawn, refused;
};

static int height(const struct account *tree) { return tree ? tree->height : 0; }

static int lean(const struct account *tree) { return height(tree->right) - height(tree->left); }

static struct account *measured(struct account *tree)
{
    tree->height = 1 + height(lean(tree) > 0 ? tree->right : tree->left);
    return tree;
}

static struct account *rotate_left(struct account *tree)
{
    struct account *top = tree->right;
    tree->right = top->left;
    top->left = measured(tree);
    return measured(top);
}

static struct account *rotate_right(struct account *tree)
{
    struct account *top = tree->left;
    tree->left = top->right;
    top->right = measured(tree);
    return measured(top);
}

static struct account *balanced(struct account *tree)
{
    if (lean(tree) > 1) {
        if (lean(tree->right) < 0)
            tree->right = rotate_right(tree->right);
        return rotate_left(tree);
    }
    if (lean(tree) < -1) {
        if (lean(tree->left) > 0)
            tree->left = rotate_left(tree->left);
        return rotate_right(tree);
    }
    return measured(tree);
}

static struct account *insert(struct account *tree, struct account *account)
{
    if (!tree)
        return measured(account);
    if (account->number < tree->number)
        tree->left = insert(tree->left, account);
    else
        tree->right = insert(tree->right, account);
    return balanced(tree);
}

static struct account *find(struct account *tree, int number)
{
    if (!tree || tree->number == number)
        return tree;
    return find(number < tree->number ? tree->left : tree->right, number);
}

static struct account *open_accounts(int *numbers, int count)
{
    struct account *tree = NULL;
    for (int i = 0; i < count; i++) {
        struct account *account = calloc(1, sizeof *account);
        do
            account->number = 100000 + (int)random_below(900000);
        while (find(tree, account->number));
        random_name(account->owner);
        account->wants_statement = random_below(STATEMENT_ODDS) == 0;
        account->cents = random_below(100000);
        numbers[i] = account->number;
        tree = insert(tree, account);
    }
    return tree;
}

static void post(struct account *account, int day, int other, long cents)
{
    struct posting *posting = malloc(sizeof *posting);
    *posting = (struct posting){NULL, day, other, cents};
    if (account->last)
        account->last->next = posting;
    else
        account->first = posting;
    account->last = posting;
    account->cents += cents;
}

static bool transfer(struct account *tree, int day, int from, int to, long cents)
{
    struct account *payer = find(tree, from), *payee = find(tree, to);
    if (payer == payee || payer->cents - cents < -OVERDRAFT_CENTS)
        return false;
    post(payer, day, to, -cents);
    post(payee, day, from, cents);
    return true;
}

/* Returns how many transfers were refused. */
static int trade(struct account *tree, const int *numbers, int accounts, int transfers)
{
    int refused = 0;
    for (int i = 0; i < transfers; i++) {
        int from = numbers[random_below((uint32_t)accounts)];
        int to = numbers[random_below((uint32_t)accounts)];
        refused += !transfer(tree, 1 + 30 * i / transfers, from, to, 1 + (long)random_below(30000));
    }
    return refused;
}

static const char *money(char text[static 24], long cents)
{
    snprintf(text, 24, "%s%ld.%02ld", cents < 0 ? "-" : "", labs(cents) / 100, labs(cents) % 100);
    return text;
}

static void print_statement(const struct account *account)
{
    char text[24];
    printf("%d %-10s %10s\n", account->number, account->owner, money(text, account->cents));
    for (const struct posting *posting = account->first; posting; posting = posting->next)
        printf("  day %2d %6d %10s\n", posting->day, posting->other, money(text, posting->cents));
}

static void close_month(struct account *tree, struct totals *totals)
{
    if (!tree)
        return;
    close_month(tree->left, totals);
    long interest = tree->cents / (tree->cents < 0 ? 80 : 400);
    post(tree, 30, 0, interest);
    if (tree->wants_statement)
        print_statement(tree);
    while (tree->first) {
        struct posting *next = tree->first->next;
        free(tree->first);
        tree->first = next;
    }
    tree->last = NULL;
    totals->cents += tree->cents;
    totals->interest_cents += interest;
    totals->overdrawn += tree->cents < 0;
    close_month(tree->right, totals);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    int accounts = inputs[input].accounts, *numbers = malloc((size_t)accounts * sizeof *numbers);
    seed_random(inputs[input].seed);

    struct account *tree = open_accounts(numbers, accounts);
    for (int month = 1; month <= inputs[input].months; month++) {
        struct totals totals = {.refused = trade(tree, numbers, accounts, inputs[input].transfers)};
        char held[24], interest[24];
        close_month(tree, &totals);
        printf("month %d: %s held, %s interest, %d overdrawn, %d refused\n", month, money(held, totals.cents),
               money(interest, totals.interest_cents), totals.overdrawn, totals.refused);
    }
    return 0;
}
