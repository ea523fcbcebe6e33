/* Three phases in turn, for as many ROUNDS as wanted, of about 25 M instructions each. */
#include <stdint.h>
#include <stdio.h>

enum { WORDS = 1 << 19, CELLS = 1 << 15, KEYS = 1 << 12 };
static uint64_t table[WORDS];
static double cells[CELLS];
static uint32_t keys[KEYS];
static uint64_t state = 1;

static uint64_t next(void) { return state = state * 6364136223846793005u + 1442695040888963407u; }

/* Scattered updates of a part of the table that changes from round to round, up to 4 MiB. */
static __attribute__((noinline)) uint64_t scatter(int round) {
    uint64_t sum = 0, mask = (WORDS >> round % 4) - 1;
    for (int i = 0; i < 600000; i++) sum += table[next() >> 40 & mask] += i;
    return sum;
}

static __attribute__((noinline)) uint64_t smooth(int round) {
    cells[round * 97 % CELLS] += 1000;
    for (int pass = 0; pass < 24; pass++)
        for (int i = 1; i < CELLS - 1; i++) cells[i] = (cells[i - 1] + 2 * cells[i] + cells[i + 1]) / 4 + 1;
    return (uint64_t)cells[CELLS / 2];
}

static __attribute__((noinline)) uint64_t search(void) {
    uint64_t sum = 0;
    for (int i = 0; i < KEYS; i++) keys[i] = (uint32_t)i << 20 | next() >> 44;
    for (int i = 0; i < 70000; i++) {
        uint32_t key = next() >> 32;
        int low = 0, high = KEYS;
        while (low < high) {
            int middle = (low + high) / 2;
            if (keys[middle] < key) low = middle + 1;
            else high = middle;
        }
        sum += low;
    }
    return sum;
}

int main(void) {
    uint64_t sum = 0;
    for (int round = 0; round < ROUNDS; round++) sum += scatter(round) + smooth(round) + search();
    printf("%llu\n", (unsigned long long)sum);
}
