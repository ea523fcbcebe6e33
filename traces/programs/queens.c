/* Finds every way to place n queens on an n x n board by recursive search over bit masks: calls and
 * unpredictable branches with almost no data. Each solution is checked square by square, and their number
 * against the known one. The seed orders the first row's squares, which changes the checksum only. */
#include "runtime.h"

enum { MAX_SIZE = 12 };

static const struct {
    int size;
    bool mirrored;
    uint64_t solutions, seed;
} inputs[] = {[TRAIN] = {10, false, 724, 1101}, [REF] = {MAX_SIZE, true, 14200, 1102}};

struct search {
    int size;
    bool mirrored;             /* each solution found also counts for its mirror image */
    uint32_t board;            /* a bit for every column */
    uint32_t queens[MAX_SIZE]; /* the column taken in each row, as a bit */
    uint64_t solutions, invalid, checksum;
};

/* Slides each queen to its diagonal's place: no two may land on the same bit. */
PHASE bool is_peaceful(const struct search *search)
{
    uint32_t columns = 0, rising = 0, falling = 0, clashes = 0;
    for (int row = 0; row < search->size; row++) {
        uint32_t queen = search->queens[row], up = queen << row, down = queen << (search->size - row);
        clashes |= (rising & up) | (falling & down);
        columns |= queen;
        rising |= up;
        falling |= down;
    }
    return columns == search->board && !clashes;
}

PHASE void record_solution(struct search *search)
{
    search->solutions += search->mirrored ? 2 : 1;
    search->invalid += !is_peaceful(search);
    for (int row = 0; row < search->size; row++)
        search->checksum = mix(search->checksum, search->queens[row]);
}

/* The masks hold the squares of this row that earlier queens attack along columns and both diagonals. */
PHASE void place_row(struct search *search, int row, uint32_t columns, uint32_t left, uint32_t right)
{
    if (columns == search->board) {
        record_solution(search);
        return;
    }
    for (uint32_t open = search->board & ~(columns | left | right); open; open &= open - 1) {
        uint32_t queen = open & -open;
        search->queens[row] = queen;
        place_row(search, row + 1, columns | queen, (left | queen) << 1, (right | queen) >> 1);
    }
}

/* On a board of even size, each solution has a mirror image that starts in the other half of the first
 * row. A mirrored search leaves that half out. */
PHASE void solve(struct search *search)
{
    int order[MAX_SIZE] = {0}, squares = search->mirrored ? search->size / 2 : search->size;
    for (int i = 0; i < squares; i++) {
        uint32_t at = random_below((uint32_t)i + 1);
        order[i] = order[at];
        order[at] = i;
    }
    for (int i = 0; i < squares; i++) {
        uint32_t queen = 1u << order[i];
        search->queens[0] = queen;
        place_row(search, 1, queen, queen << 1, queen >> 1);
    }
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    int size = inputs[input].size;
    seed_random(inputs[input].seed);

    struct search search = {.size = size, .mirrored = inputs[input].mirrored, .board = (1u << size) - 1};
    solve(&search);

    print_count("size", (uint64_t)size);
    print_count("solutions", search.solutions);
    print_hex("checksum", search.checksum);
    return verdict(search.solutions == inputs[input].solutions && search.invalid == 0);
}
