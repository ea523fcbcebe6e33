/* Solves a sparse positive-definite system by conjugate gradients with a Jacobi preconditioner: indexed
 * floating-point loads over rows of uneven length. The matrix is a random network of conductances, and
 * the answer must match the potentials from which the right-hand side was made. */
#include "runtime.h"

enum { MAX_ROWS = 4000, WIRES_PER_ROW = 4, MAX_WIRES = MAX_ROWS * WIRES_PER_ROW, MAX_ITERATIONS = 200 };

#define LEAKAGE 0.25
#define TOLERANCE 1e-10

static const struct {
    uint32_t rows;
    uint64_t seed;
} inputs[] = {[TRAIN] = {400, 801}, [REF] = {MAX_ROWS, 802}};

struct wire {
    uint32_t from, to;
    double conductance;
};

static struct wire wires[MAX_WIRES];

/* The diagonal is kept apart, and the other entries are in compressed rows. */
static double diagonal[MAX_ROWS], values[2 * MAX_WIRES];
static uint32_t row_start[MAX_ROWS + 1], columns[2 * MAX_WIRES];

static double potentials[MAX_ROWS], currents[MAX_ROWS];
static double solution[MAX_ROWS], residual[MAX_ROWS], scaled[MAX_ROWS], direction[MAX_ROWS], response[MAX_ROWS];

/* The currents come straight from Ohm's law, without the matrix. */
PHASE void generate_network(uint32_t rows)
{
    for (uint32_t row = 0; row < rows; row++) {
        potentials[row] = random_real();
        currents[row] = LEAKAGE * potentials[row];
    }
    for (uint32_t i = 0; i < rows * WIRES_PER_ROW; i++) {
        uint32_t from = random_below(rows);
        uint32_t to = (from + 1 + random_below(i % WIRES_PER_ROW ? 30 : rows - 1)) % rows;
        wires[i] = (struct wire){from, to, 1.5 + random_real()};
        double current = wires[i].conductance * (potentials[from] - potentials[to]);
        currents[from] += current;
        currents[to] -= current;
    }
}

static void connect(uint32_t row, uint32_t column, double conductance)
{
    uint32_t at = --row_start[row];
    columns[at] = column;
    values[at] = -conductance;
    diagonal[row] += conductance;
}

PHASE void assemble(uint32_t rows)
{
    for (uint32_t i = 0; i < rows * WIRES_PER_ROW; i++) {
        row_start[wires[i].from]++;
        row_start[wires[i].to]++;
    }
    for (uint32_t row = 0; row < rows; row++) {
        row_start[row + 1] += row_start[row];
        diagonal[row] = LEAKAGE;
    }
    for (uint32_t i = 0; i < rows * WIRES_PER_ROW; i++) {
        connect(wires[i].from, wires[i].to, wires[i].conductance);
        connect(wires[i].to, wires[i].from, wires[i].conductance);
    }
}

PHASE void sparse_multiply(size_t rows, const double *x, double *restrict y)
{
    for (size_t row = 0; row < rows; row++) {
        double sum = diagonal[row] * x[row];
        for (size_t at = row_start[row]; at < row_start[row + 1]; at++)
            sum += values[at] * x[columns[at]];
        y[row] = sum;
    }
}

PHASE double dot(size_t rows, const double *x, const double *y)
{
    double sum = 0;
    for (size_t row = 0; row < rows; row++)
        sum += x[row] * y[row];
    return sum;
}

/* result = x + scale * y */
PHASE void add_scaled(size_t rows, double *result, const double *x, double scale, const double *y)
{
    for (size_t row = 0; row < rows; row++)
        result[row] = x[row] + scale * y[row];
}

PHASE void precondition(size_t rows, const double *x, double *restrict y)
{
    for (size_t row = 0; row < rows; row++)
        y[row] = x[row] / diagonal[row];
}

/* Starts from zero and returns the number of iterations. */
PHASE unsigned conjugate_gradient(size_t rows)
{
    memcpy(residual, currents, rows * sizeof *residual);
    precondition(rows, residual, direction);
    double energy = dot(rows, residual, direction), enough = energy * TOLERANCE * TOLERANCE;
    unsigned iterations = 0;
    for (; energy > enough && iterations < MAX_ITERATIONS; iterations++) {
        sparse_multiply(rows, direction, response);
        double step = energy / dot(rows, direction, response);
        add_scaled(rows, solution, solution, step, direction);
        add_scaled(rows, residual, residual, -step, response);
        precondition(rows, residual, scaled);
        double previous = energy;
        energy = dot(rows, residual, scaled);
        add_scaled(rows, direction, scaled, energy / previous, direction);
    }
    return iterations;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    uint32_t rows = inputs[input].rows;
    seed_random(inputs[input].seed);
    generate_network(rows);
    assemble(rows);

    unsigned iterations = conjugate_gradient(rows);

    add_scaled(rows, residual, solution, -1, potentials);
    double error = square_root(dot(rows, residual, residual) / rows);
    uint64_t checksum = 0;
    for (uint32_t row = 0; row < rows; row++)
        checksum = mix_real(checksum, solution[row]);
    print_count("rows", rows);
    print_count("iterations", iterations);
    print_real("error", error);
    print_hex("checksum", checksum);
    return verdict(error < 1e-8);
}
