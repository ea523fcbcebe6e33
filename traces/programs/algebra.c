/* Symbolic differentiation, built without optimisation: deep recursion over expression trees that are
 * copied, simplified and freed. Prints each formula, and its second derivative's size and value. */
#include <stdio.h>
#include <stdlib.h>

#include "runtime.h"

enum { MODULUS = 1000003 };

static const struct {
    int formulas, depth;
    uint64_t seed;
} inputs[] = {[TRAIN] = {12, 6, 1301}, [REF] = {66, 9, 1302}};

enum kind { NUMBER, VARIABLE, SUM, PRODUCT, POWER };

struct node {
    enum kind kind;
    long number; /* its value, or a power's exponent */
    struct node *left, *right;
};

static struct node *make(enum kind kind, long number, struct node *left, struct node *right)
{
    struct node *node = malloc(sizeof *node);
    *node = (struct node){kind, number, left, right};
    return node;
}

static struct node *constant(long number) { return make(NUMBER, number, NULL, NULL); }

static struct node *copy(const struct node *node)
{
    return node ? make(node->kind, node->number, copy(node->left), copy(node->right)) : NULL;
}

static void release(struct node *node)
{
    if (!node)
        return;
    release(node->left);
    release(node->right);
    free(node);
}

/* One branch is short, so that a formula is deep without being large. */
static struct node *random_formula(int depth)
{
    if (depth <= 0)
        return random_below(3) ? make(VARIABLE, 0, NULL, NULL) : constant(1 + random_below(9));
    struct node *deep = random_formula(depth - 1);
    if (random_below(6) == 0)
        return make(POWER, 2 + random_below(3), deep, NULL);
    struct node *shallow = random_formula(depth > 2 ? (int)random_below(3) : 0);
    return make(random_below(2) ? SUM : PRODUCT, 0, shallow, deep);
}

static struct node *derivative(const struct node *node)
{
    switch (node->kind) {
    case SUM:
        return make(SUM, 0, derivative(node->left), derivative(node->right));
    case PRODUCT:
        return make(SUM, 0, make(PRODUCT, 0, derivative(node->left), copy(node->right)),
                    make(PRODUCT, 0, copy(node->left), derivative(node->right)));
    case POWER:
        return make(PRODUCT, 0, make(PRODUCT, 0, constant(node->number), derivative(node->left)),
                    make(POWER, node->number - 1, copy(node->left), NULL));
    default:
        return constant(node->kind == VARIABLE);
    }
}

/* The value at x, modulo MODULUS. */
static long evaluate(const struct node *node, long x)
{
    long value = 1;
    switch (node->kind) {
    case SUM:
        return (evaluate(node->left, x) + evaluate(node->right, x)) % MODULUS;
    case PRODUCT:
        return evaluate(node->left, x) * evaluate(node->right, x) % MODULUS;
    case POWER:
        for (long base = evaluate(node->left, x), i = 0; i < node->number; i++)
            value = value * base % MODULUS;
        return value;
    default:
        return node->kind == VARIABLE ? x : node->number;
    }
}

static bool is_number(const struct node *node, long number) { return node->kind == NUMBER && node->number == number; }

/* Frees a node, all but one of its branches. */
static struct node *only(struct node *node, struct node *branch)
{
    release(branch == node->left ? node->right : node->left);
    free(node);
    return branch;
}

static struct node *simplify(struct node *node)
{
    if (!node->left)
        return node;
    node->left = simplify(node->left);
    if (node->kind == POWER)
        return node->number == 1 ? only(node, node->left) : node;
    node->right = simplify(node->right);
    if (node->left->kind == NUMBER && node->right->kind == NUMBER) {
        node->left->number = evaluate(node, 0);
        return only(node, node->left);
    }
    bool is_product = node->kind == PRODUCT;
    if (is_number(node->right, is_product) || (is_product && is_number(node->left, 0)))
        return only(node, node->left);
    if (is_number(node->left, is_product) || (is_product && is_number(node->right, 0)))
        return only(node, node->right);
    return node;
}

static int size(const struct node *node) { return node ? 1 + size(node->left) + size(node->right) : 0; }

static void print_formula(const struct node *node, enum kind within)
{
    if (node->kind == NUMBER) {
        printf("%ld", node->number);
        return;
    }
    if (node->kind == VARIABLE) {
        putchar('x');
        return;
    }
    bool bracketed = node->kind < within || within == POWER;
    if (bracketed)
        putchar('(');
    print_formula(node->left, node->kind);
    if (node->kind == POWER)
        printf("^%ld", node->number);
    else {
        fputs(node->kind == SUM ? " + " : "*", stdout);
        print_formula(node->right, node->kind);
    }
    if (bracketed)
        putchar(')');
}

static void study(int depth)
{
    struct node *formula = simplify(random_formula(depth));
    struct node *first = simplify(derivative(formula)), *second = simplify(derivative(first));
    fputs("f  = ", stdout);
    print_formula(formula, SUM);
    fputs("\nf' = ", stdout);
    print_formula(first, SUM);
    printf("\nf'' has %d nodes, and f''(2) = %ld\n", size(second), evaluate(second, 2));
    release(formula);
    release(first);
    release(second);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    seed_random(inputs[input].seed);
    for (int i = 0; i < inputs[input].formulas; i++)
        study(inputs[input].depth);
    return 0;
}
