/* Sorts the same random keys with quicksort, merge sort and heapsort: branches that depend on the data.
 * The results must be in order, hold the original keys and agree with each other. */
#include "runtime.h"

enum { MAX_KEYS = 35000, SHORT_RUN = 12 };

static const struct {
    size_t keys;
    uint64_t seed;
} inputs[] = {[TRAIN] = {3500, 101}, [REF] = {MAX_KEYS, 102}};

static uint32_t original[MAX_KEYS], by_quick[MAX_KEYS], by_merge[MAX_KEYS], by_heap[MAX_KEYS], spare[MAX_KEYS];

static void swap(uint32_t *a, uint32_t *b)
{
    uint32_t held = *a;
    *a = *b;
    *b = held;
}

PHASE void generate_keys(uint32_t *keys, size_t count)
{
    for (size_t i = 0; i < count; i++)
        keys[i] = i > 0 && random_below(8) == 0 ? keys[random_below((uint32_t)i)] : random_word();
}

PHASE void insertion_sort(uint32_t *keys, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        uint32_t key = keys[i];
        size_t at = i;
        for (; at > 0 && keys[at - 1] > key; at--)
            keys[at] = keys[at - 1];
        keys[at] = key;
    }
}

/* Splits around the median of three keys and returns the size of the lower part. */
PHASE size_t partition(uint32_t *keys, size_t count)
{
    size_t low = 0, middle = count / 2, high = count - 1;
    if (keys[middle] < keys[low])
        swap(&keys[middle], &keys[low]);
    if (keys[high] < keys[middle])
        swap(&keys[high], &keys[middle]);
    if (keys[middle] < keys[low])
        swap(&keys[middle], &keys[low]);
    uint32_t pivot = keys[middle];
    for (;;) {
        while (keys[++low] < pivot) {}
        while (keys[--high] > pivot) {}
        if (low >= high)
            return low;
        swap(&keys[low], &keys[high]);
    }
}

PHASE void quicksort(uint32_t *keys, size_t count)
{
    while (count > SHORT_RUN) {
        size_t lower = partition(keys, count);
        quicksort(keys, lower);
        keys += lower;
        count -= lower;
    }
    insertion_sort(keys, count);
}

PHASE void merge(uint32_t *keys, size_t half, size_t count)
{
    memcpy(spare, keys, half * sizeof *keys);
    size_t left = 0, right = half, out = 0;
    while (left < half && right < count)
        keys[out++] = keys[right] < spare[left] ? keys[right++] : spare[left++];
    while (left < half)
        keys[out++] = spare[left++];
}

PHASE void merge_sort(uint32_t *keys, size_t count)
{
    if (count <= SHORT_RUN) {
        insertion_sort(keys, count);
        return;
    }
    size_t half = count / 4 * 2; /* even, so that both halves can be copied a word at a time */
    merge_sort(keys, half);
    merge_sort(keys + half, count - half);
    merge(keys, half, count);
}

PHASE void sift_down(uint32_t *heap, size_t at, size_t count)
{
    uint32_t key = heap[at];
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        if (child + 1 < count && heap[child + 1] > heap[child])
            child++;
        if (heap[child] <= key)
            break;
        heap[at] = heap[child];
    }
    heap[at] = key;
}

PHASE void heap_sort(uint32_t *keys, size_t count)
{
    for (size_t at = count / 2; at-- > 0;)
        sift_down(keys, at, count);
    while (count-- > 1) {
        swap(&keys[0], &keys[count]);
        sift_down(keys, 0, count);
    }
}

PHASE bool check_sorted(size_t count)
{
    uint64_t before = 0, after = 0;
    for (size_t i = 0; i < count; i++) {
        if (by_quick[i] != by_merge[i] || by_quick[i] != by_heap[i] || (i > 0 && by_quick[i - 1] > by_quick[i]))
            return false;
        before += mix(0, original[i]);
        after += mix(0, by_quick[i]);
    }
    return before == after;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    size_t count = inputs[input].keys;
    seed_random(inputs[input].seed);
    generate_keys(original, count);

    quicksort(memcpy(by_quick, original, count * sizeof *original), count);
    merge_sort(memcpy(by_merge, original, count * sizeof *original), count);
    heap_sort(memcpy(by_heap, original, count * sizeof *original), count);

    uint64_t checksum = 0;
    for (size_t i = 0; i < count; i++)
        checksum = mix(checksum, by_quick[i]);
    print_count("keys", count);
    print_count("median", by_quick[count / 2]);
    print_hex("checksum", checksum);
    return verdict(check_sorted(count));
}
