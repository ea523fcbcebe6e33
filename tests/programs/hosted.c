/* Uses the C library as everyday programs do: arguments, standard input, files, the heap, the clock. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int compare_words(const void *a, const void *b) { return strcmp(a, b); }

int main(int argc, char **argv) {
    printf("%d arguments, the last %s\n", argc, argv[argc - 1]);

    double number, roots = 0;
    while (scanf("%lf", &number) == 1) roots += sqrt(number);
    printf("roots %.3f\n", roots);

    char words[8][16];
    int count = 0;
    FILE *in = fopen(argv[1], "r"), *out = fopen(argv[2], "w");
    fseek(in, 0, SEEK_END);
    rewind(in);
    while (count < 8 && fgets(words[count], sizeof words[0], in)) count++;
    qsort(words, count, sizeof words[0], compare_words);
    for (int i = 0; i < count; i++) fputs(words[i], out);
    fclose(out);
    printf("%d words\n", count);

    volatile long *heap = NULL;
    long sum = 0;
    for (long i = 0; i < 100000; i++) {
        if (i % 25000 == 0) heap = realloc((long *)heap, (i + 25000) * sizeof *heap);
        heap[i] = i + 1;
    }
    for (long i = 0; i < 100000; i++) sum += heap[i];
    free((long *)heap);
    heap = calloc(100000, sizeof *heap);
    printf("heap %ld\n", sum + heap[99] + (time(NULL) < 0) + (clock() < 0));

    puts(fopen(argv[3], "r") ? "opened" : "refused");
    puts(fopen(argv[3], "w") ? "opened" : "refused");
    fputs("done\n", stderr);
    if (freopen(argv[2], "a", stdout)) assert(puts("end") >= 0);
    return 7;
}
