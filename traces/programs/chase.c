/* Follows a linked list of accounts that are scattered through memory, 8 MiB of them on ref: each load
 * waits for the one before it. Interest is paid along the list, which is then reversed and walked again.
 * A sweep in address order must find the same money, and every account visited once per walk. */
#include "runtime.h"

enum { MAX_ACCOUNTS = 1 << 17 };

static const struct {
    uint32_t accounts, periods;
    uint64_t seed;
} inputs[] = {[TRAIN] = {1 << 12, 10, 601}, [REF] = {MAX_ACCOUNTS, 4, 602}};

/* One cache line. */
struct account {
    _Alignas(64) struct account *next;
    uint64_t balance, rate, fee, fee_waived_from, peak, earned, visits;
};

struct ledger {
    uint64_t opening, interest, fees, checksum;
};

static struct account accounts[MAX_ACCOUNTS];

/* Each account is linked in after a random earlier one, which makes every order equally likely. */
PHASE struct account *open_accounts(uint32_t count, struct ledger *ledger)
{
    for (uint32_t i = 0; i < count; i++) {
        struct account *account = &accounts[i];
        uint32_t terms = random_word();
        account->balance = account->peak = 10000 + (terms >> 12);
        account->rate = 100 + (terms & 255);
        account->fee = 20 + (terms >> 8 & 15);
        account->fee_waived_from = 100000;
        ledger->opening += account->balance;
        if (i > 0) {
            struct account *before = &accounts[random_below(i)];
            account->next = before->next;
            before->next = account;
        }
    }
    return accounts;
}

/* Rates are in 65,536ths per period. */
PHASE void pay_interest(struct account *account, struct ledger *restrict ledger)
{
    for (; account; account = account->next) {
        uint64_t interest = account->balance * account->rate >> 16;
        uint64_t fee = account->balance < account->fee_waived_from ? account->fee : 0;
        account->balance = account->balance + interest - fee;
        if (account->balance > account->peak)
            account->peak = account->balance;
        account->earned += interest;
        account->visits++;
        ledger->interest += interest;
        ledger->fees += fee;
        ledger->checksum = mix(ledger->checksum, account->balance);
    }
}

PHASE struct account *reverse_list(struct account *account)
{
    struct account *reversed = NULL;
    while (account) {
        struct account *rest = account->next;
        account->next = reversed;
        reversed = account;
        account = rest;
    }
    return reversed;
}

PHASE bool audit(uint32_t count, uint32_t periods, const struct ledger *ledger)
{
    uint64_t held = 0, earned = 0;
    for (const struct account *account = accounts; account < accounts + count; account++) {
        if (account->visits != periods || account->peak < account->balance)
            return false;
        held += account->balance;
        earned += account->earned;
    }
    return earned == ledger->interest && held == ledger->opening + ledger->interest - ledger->fees;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    uint32_t count = inputs[input].accounts, periods = inputs[input].periods;
    seed_random(inputs[input].seed);
    struct ledger ledger = {0, 0, 0, 0};
    struct account *head = open_accounts(count, &ledger);

    for (uint32_t period = 0; period < periods; period++) {
        if (period == periods / 2)
            head = reverse_list(head);
        pay_interest(head, &ledger);
    }
    print_count("accounts", count);
    print_count("interest", ledger.interest);
    print_hex("checksum", ledger.checksum);
    return verdict(audit(count, periods, &ledger));
}
