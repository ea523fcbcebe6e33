/* Over 100 M instructions that scatter stores over 64 MiB: the hard case for the analysis's memory. */
#include <stdint.h>
#include <stdio.h>

enum { WORDS = 8 << 20, UPDATES = 9000000 };
static uint64_t table[WORDS];

int main(void) {
    uint64_t state = 1, sum = 0;
    for (long i = 0; i < UPDATES; i++) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        table[state >> 41] += state & sum;
        sum += table[i % WORDS] ^ state >> 20;
    }
    printf("%llu\n", (unsigned long long)sum);
}
