/* Start-up, output and arithmetic for the workloads. A hosted build borrows the C library's start-up,
 * output, memcpy and memset; a freestanding one talks to RISC-V Linux itself. */
#include "runtime.h"

enum { OUTPUT = 1, ERRORS = 2 };

#if __STDC_HOSTED__

#include <stdio.h>
#include <stdlib.h>

static void write_bytes(int stream, const char *bytes, size_t size)
{
    fwrite(bytes, 1, size, stream == ERRORS ? stderr : stdout);
}

static _Noreturn void leave(int status) { exit(status); }

#else

enum { SYSTEM_WRITE = 64, SYSTEM_EXIT = 93 };

int main(int argc, char **argv);

static long system_call(long number, long first, long second, long third)
{
    register long a0 __asm__("a0") = first;
    register long a1 __asm__("a1") = second;
    register long a2 __asm__("a2") = third;
    register long a7 __asm__("a7") = number;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
    return a0;
}

static void write_bytes(int stream, const char *bytes, size_t size)
{
    while (size > 0) {
        long written = system_call(SYSTEM_WRITE, stream, (long)bytes, (long)size);
        if (written <= 0)
            return;
        bytes += written;
        size -= (size_t)written;
    }
}

static _Noreturn void leave(int status)
{
    for (;;)
        system_call(SYSTEM_EXIT, status, 0, 0);
}

/* Linux leaves argc on top of the stack, followed by argv. */
__attribute__((used)) static _Noreturn void run_main(long *stack) { leave(main((int)stack[0], (char **)(stack + 1))); }

/* Relaxation is off so that the linker does not compute gp from gp. */
__attribute__((naked)) void _start(void)
{
    __asm__(".option push\n"
            ".option norelax\n"
            "lla gp, __global_pointer$\n"
            ".option pop\n"
            "mv a0, sp\n"
            "tail run_main\n");
}

typedef uint64_t __attribute__((may_alias)) word;

void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    unsigned char *target = to;
    const unsigned char *source = from;
    size_t at = 0;
    if (((uintptr_t)to | (uintptr_t)from) % sizeof(word) == 0)
        for (; at + sizeof(word) <= size; at += sizeof(word))
            *(word *)(target + at) = *(const word *)(source + at);
    for (; at < size; at++)
        target[at] = source[at];
    return to;
}

void *memset(void *to, int byte, size_t size)
{
    unsigned char *target = to;
    size_t at = 0;
    if ((uintptr_t)to % sizeof(word) == 0)
        for (; at + sizeof(word) <= size; at += sizeof(word))
            *(word *)(target + at) = (unsigned char)byte * 0x0101010101010101u;
    for (; at < size; at++)
        target[at] = (unsigned char)byte;
    return to;
}

#endif

uint64_t random_state;

/* Output is gathered so that a line costs one system call. */
static char line[128];
static size_t line_length;

static void put_char(char c)
{
    if (line_length < sizeof line - 1)
        line[line_length++] = c;
}

static void put_text(const char *text)
{
    while (*text)
        put_char(*text++);
}

static void put_number(uint64_t value, unsigned base, int width)
{
    char digits[20];
    int count = 0;
    while (value > 0 || count < width) {
        digits[count++] = "0123456789abcdef"[value % base];
        value /= base;
    }
    while (count > 0)
        put_char(digits[--count]);
}

static void put_scientific(double value)
{
    if (value < 0)
        put_char('-');
    value = magnitude(value);
    int exponent = 0;
    for (; value >= 10; exponent++)
        value /= 10;
    for (; value > 0 && value < 1; exponent--)
        value *= 10;
    uint64_t digits = (uint64_t)(value * 100000 + 0.5);
    if (digits == 1000000) {
        digits /= 10;
        exponent++;
    }
    put_number(digits / 100000, 10, 1);
    put_char('.');
    put_number(digits % 100000, 10, 5);
    put_text(exponent < 0 ? "e-" : "e+");
    put_number((uint64_t)(exponent < 0 ? -exponent : exponent), 10, 2);
}

static void begin_line(const char *label)
{
    put_text(label);
    put_char(' ');
}

static void end_line(int stream)
{
    line[line_length++] = '\n';
    write_bytes(stream, line, line_length);
    line_length = 0;
}

void print_count(const char *label, uint64_t value)
{
    begin_line(label);
    put_number(value, 10, 1);
    end_line(OUTPUT);
}

void print_hex(const char *label, uint64_t value)
{
    begin_line(label);
    put_number(value, 16, 16);
    end_line(OUTPUT);
}

void print_real(const char *label, double value)
{
    begin_line(label);
    if (__builtin_isfinite(value))
        put_scientific(value);
    else
        put_text("not finite");
    end_line(OUTPUT);
}

int verdict(bool passed)
{
    put_text(passed ? "ok" : "FAILED");
    end_line(OUTPUT);
    return passed ? 0 : 1;
}

static bool same_text(const char *a, const char *b)
{
    for (; *a == *b; a++, b++)
        if (!*a)
            return true;
    return false;
}

enum input choose_input(int argc, char **argv)
{
    if (argc == 2 && same_text(argv[1], "train"))
        return TRAIN;
    if (argc == 2 && same_text(argv[1], "ref"))
        return REF;
    begin_line("usage:");
    put_text(argc > 0 ? argv[0] : "workload");
    put_text(" train|ref");
    end_line(ERRORS);
    leave(2);
}

/* Folds the angle into a quarter turn either side of zero, where eleven Taylor terms reach full precision. */
double sine(double turns)
{
    turns -= (double)(int64_t)(turns + (turns < 0 ? -0.5 : 0.5));
    if (magnitude(turns) > 0.25)
        turns = (turns < 0 ? -0.5 : 0.5) - turns;
    double x = turns * 6.283185307179586, series = 1;
    for (int n = 20; n > 0; n -= 2)
        series = 1 - series * (x * x) / (n * (n + 1));
    return x * series;
}

double cosine(double turns) { return sine(0.25 - turns); }
