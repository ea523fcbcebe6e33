/* Counts, looks up and deletes words in a growing hash table with linear probing. Every answer is
 * compared with a plain array that is indexed by the word's number. */
#include "runtime.h"

enum { MAX_WORDS = 30000, WORD_BYTES = 16, FIRST_SLOTS = 64, MAX_SLOTS = 1 << 15 };

static const struct {
    uint32_t words, operations;
    uint64_t seed;
} inputs[] = {[TRAIN] = {2000, 10000, 201}, [REF] = {MAX_WORDS, 115000, 202}};

struct slot {
    const char *word; /* null in an empty slot */
    uint32_t hash, count;
};

struct table {
    struct slot *slots;
    size_t mask, used;
};

static char words[MAX_WORDS][WORD_BYTES];
static uint32_t expected[MAX_WORDS];

/* Each larger table is laid out after the last, in memory that is still zero. */
static struct slot arena[2 * MAX_SLOTS];

/* A word is a random stem and its own number in capitals, so no two are equal. */
PHASE void generate_words(uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        char *letter = words[i];
        for (uint32_t stem = 2 + random_below(8); stem > 0; stem--)
            *letter++ = (char)('a' + random_below(26));
        for (uint32_t rest = i; rest > 0; rest /= 26)
            *letter++ = (char)('A' + rest % 26);
    }
}

PHASE uint32_t hash_word(const char *word)
{
    uint32_t hash = 2166136261u;
    for (; *word; word++)
        hash = (hash ^ (unsigned char)*word) * 16777619u;
    return hash ^ hash >> 15;
}

static bool same_word(const char *a, const char *b)
{
    for (; *a == *b; a++, b++)
        if (!*a)
            return true;
    return false;
}

/* The slot that holds the word, or the empty one where it belongs. */
PHASE struct slot *probe(const struct table *table, const char *word, uint32_t hash)
{
    for (size_t at = hash;; at++) {
        struct slot *slot = &table->slots[at & table->mask];
        if (!slot->word || (slot->hash == hash && same_word(slot->word, word)))
            return slot;
    }
}

PHASE void grow(struct table *table)
{
    const struct slot *old = table->slots;
    size_t size = table->mask + 1;
    table->slots += size;
    table->mask = 2 * size - 1;
    for (size_t i = 0; i < size; i++)
        if (old[i].word)
            *probe(table, old[i].word, old[i].hash) = old[i];
}

/* Each operation returns the count that the word had before it. */
PHASE uint32_t add_word(struct table *table, const char *word)
{
    if (4 * table->used > 3 * table->mask && table->mask + 1 < MAX_SLOTS)
        grow(table);
    uint32_t hash = hash_word(word);
    struct slot *slot = probe(table, word, hash);
    if (!slot->word) {
        *slot = (struct slot){word, hash, 0};
        table->used++;
    }
    return slot->count++;
}

PHASE uint32_t find_word(const struct table *table, const char *word)
{
    const struct slot *slot = probe(table, word, hash_word(word));
    return slot->word ? slot->count : 0;
}

/* Later entries move back into the gap, so the table needs no tombstones. */
PHASE uint32_t delete_word(struct table *table, const char *word)
{
    struct slot *slots = table->slots, *found = probe(table, word, hash_word(word));
    if (!found->word)
        return 0;
    uint32_t count = found->count;
    size_t mask = table->mask, gap = (size_t)(found - slots);
    for (size_t at = (gap + 1) & mask; slots[at].word; at = (at + 1) & mask) {
        if (((at - slots[at].hash) & mask) >= ((at - gap) & mask)) {
            slots[gap] = slots[at];
            gap = at;
        }
    }
    slots[gap].word = NULL;
    table->used--;
    return count;
}

/* Words with low numbers come up most often. Returns whether every answer was right. */
PHASE bool run_operations(struct table *table, uint32_t word_count, uint32_t operations)
{
    bool right = true;
    for (uint32_t i = 0; i < operations; i++) {
        uint32_t number = random_below(1 + random_below(word_count));
        uint32_t kind = random_below(10), count = expected[number];
        if (kind < 5) {
            right &= add_word(table, words[number]) == count;
            expected[number]++;
        } else if (kind < 9) {
            right &= find_word(table, words[number]) == count;
        } else {
            right &= delete_word(table, words[number]) == count;
            expected[number] = 0;
        }
    }
    return right;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    uint32_t word_count = inputs[input].words;
    seed_random(inputs[input].seed);
    generate_words(word_count);

    struct table table = {arena, FIRST_SLOTS - 1, 0};
    bool right = run_operations(&table, word_count, inputs[input].operations);

    uint64_t checksum = 0, total = 0, expected_total = 0;
    for (size_t i = 0; i <= table.mask; i++) {
        if (table.slots[i].word) {
            checksum = mix(checksum, (uint64_t)table.slots[i].hash << 32 | table.slots[i].count);
            total += table.slots[i].count;
        }
    }
    for (uint32_t i = 0; i < word_count; i++)
        expected_total += expected[i];
    print_count("slots", table.mask + 1);
    print_count("words", table.used);
    print_hex("checksum", checksum);
    return verdict(right && total == expected_total);
}
