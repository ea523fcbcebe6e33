/* Dense linear algebra: multiplies two random matrices, factors the product into LU with partial
 * pivoting and solves a system. The solution is checked through the two matrices, not their product. */
#include "runtime.h"

enum { MAX_ORDER = 152, TILE = 4 };

/* Orders are multiples of TILE. */
static const struct {
    size_t order;
    uint64_t seed;
} inputs[] = {[TRAIN] = {60, 701}, [REF] = {MAX_ORDER, 702}};

static double left[MAX_ORDER * MAX_ORDER], right[MAX_ORDER * MAX_ORDER], product[MAX_ORDER * MAX_ORDER];
static double target[MAX_ORDER], solution[MAX_ORDER], halfway[MAX_ORDER], reached[MAX_ORDER];
static size_t row_of[MAX_ORDER];

PHASE void fill_random(double *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        values[i] = random_real();
}

/* Computes TILE neighbouring results at a time, which keeps their sums in registers. */
PHASE void multiply(size_t n, const double *a, const double *b, double *restrict c)
{
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j += TILE) {
            double sums[TILE] = {0};
            for (size_t k = 0; k < n; k++)
                for (size_t t = 0; t < TILE; t++)
                    sums[t] += a[i * n + k] * b[k * n + j + t];
            for (size_t t = 0; t < TILE; t++)
                c[i * n + j + t] = sums[t];
        }
    }
}

PHASE void choose_pivot(size_t n, double *a, size_t column)
{
    size_t best = column;
    for (size_t i = column + 1; i < n; i++)
        if (magnitude(a[i * n + column]) > magnitude(a[best * n + column]))
            best = i;
    for (size_t j = 0; j < n; j++) {
        double held = a[column * n + j];
        a[column * n + j] = a[best * n + j];
        a[best * n + j] = held;
    }
    size_t row = row_of[column];
    row_of[column] = row_of[best];
    row_of[best] = row;
}

/* Leaves U on and above the diagonal and L, whose own diagonal is all ones, below it. */
PHASE void factor(size_t n, double *a)
{
    for (size_t i = 0; i < n; i++)
        row_of[i] = i;
    for (size_t k = 0; k < n; k++) {
        choose_pivot(n, a, k);
        for (size_t i = k + 1; i < n; i++) {
            double scale = a[i * n + k] /= a[k * n + k];
            for (size_t j = k + 1; j < n; j++)
                a[i * n + j] -= scale * a[k * n + j];
        }
    }
}

PHASE void substitute(size_t n, const double *lu, const double *b, double *restrict x)
{
    for (size_t i = 0; i < n; i++) {
        double sum = b[row_of[i]];
        for (size_t j = 0; j < i; j++)
            sum -= lu[i * n + j] * x[j];
        x[i] = sum;
    }
    for (size_t i = n; i-- > 0;) {
        double sum = x[i];
        for (size_t j = i + 1; j < n; j++)
            sum -= lu[i * n + j] * x[j];
        x[i] = sum / lu[i * n + i];
    }
}

PHASE void apply(size_t n, const double *a, const double *x, double *restrict y)
{
    for (size_t i = 0; i < n; i++) {
        double sum = 0;
        for (size_t j = 0; j < n; j++)
            sum += a[i * n + j] * x[j];
        y[i] = sum;
    }
}

PHASE double residual_norm(size_t n)
{
    apply(n, right, solution, halfway);
    apply(n, left, halfway, reached);
    double squares = 0;
    for (size_t i = 0; i < n; i++)
        squares += (reached[i] - target[i]) * (reached[i] - target[i]);
    return square_root(squares);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    size_t n = inputs[input].order;
    seed_random(inputs[input].seed);
    fill_random(left, n * n);
    fill_random(right, n * n);
    fill_random(target, n);

    multiply(n, left, right, product);
    factor(n, product);
    substitute(n, product, target, solution);

    double residual = residual_norm(n);
    uint64_t checksum = 0;
    for (size_t i = 0; i < n; i++)
        checksum = mix_real(checksum, solution[i]);
    print_count("order", n);
    print_real("residual", residual);
    print_hex("checksum", checksum);
    return verdict(residual < 1e-9);
}
