/* What the workloads use in place of a C library. Every function gives the same bits on RISC-V and on a
 * host with IEEE 754 doubles, so a native build is a reference for the emulated one. */
#ifndef RUNTIME_H
#define RUNTIME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Keeps a function out of line, so that a profile can name it. */
#define PHASE static __attribute__((noinline))

enum input { TRAIN, REF };

/* The input named on the command line. Anything else prints the usage and exits with status 2. */
enum input choose_input(int argc, char **argv);

/* Each writes one line, "label value". Reals have six significant digits. */
void print_count(const char *label, uint64_t value);
void print_hex(const char *label, uint64_t value);
void print_real(const char *label, double value);

/* Prints "ok" or "FAILED" and returns the exit status. */
int verdict(bool passed);

void *memcpy(void *restrict to, const void *restrict from, size_t size);
void *memset(void *to, int byte, size_t size);

/* The angle is in turns: 1.0 is a full circle. */
double sine(double turns);
double cosine(double turns);

static inline double square_root(double x) { return __builtin_sqrt(x); }
static inline double magnitude(double x) { return __builtin_fabs(x); }

/* A 64-bit linear congruential generator. Draw at most once per expression: C leaves the order of two
 * calls to the compiler. */
extern uint64_t random_state;

static inline void seed_random(uint64_t seed) { random_state = seed; }

static inline uint32_t random_word(void)
{
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(random_state >> 32);
}

static inline uint32_t random_below(uint32_t bound) { return (uint32_t)((uint64_t)random_word() * bound >> 32); }

/* Uniform in [-1, 1). */
static inline double random_real(void) { return random_word() * 0x1p-31 - 1.0; }

/* Folds a value into a checksum. Changing any one value changes the result. */
static inline uint64_t mix(uint64_t checksum, uint64_t value)
{
    checksum = (checksum ^ value) * 0x9e3779b97f4a7c15u;
    return checksum ^ checksum >> 32;
}

static inline uint64_t mix_real(uint64_t checksum, double value)
{
    union {
        double real;
        uint64_t bits;
    } view = {value};
    return mix(checksum, view.bits);
}

#endif
