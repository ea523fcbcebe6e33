/* Finds a tone in frames of noise with a radix-2 fast Fourier transform: floating-point butterflies at
 * power-of-two strides. The peak must be the tone, the spectrum must hold the signal's energy (Parseval)
 * and the inverse transform must give the signal back. */
#include "runtime.h"

enum { MAX_POINTS = 1 << 14 };

static const struct {
    size_t points, frames;
    uint64_t seed;
} inputs[] = {[TRAIN] = {1 << 10, 4, 901}, [REF] = {MAX_POINTS, 3, 902}};

struct complex {
    double re, im;
};

static struct complex roots[MAX_POINTS / 2], samples[MAX_POINTS], work[MAX_POINTS];

/* roots[k] = exp(-2 pi i k / n). The second quarter of the circle is the first one turned. */
PHASE void tabulate_roots(size_t n)
{
    for (size_t k = 0; k < n / 4; k++) {
        double turns = (double)k / (double)n;
        roots[k] = (struct complex){cosine(turns), -sine(turns)};
        roots[k + n / 4] = (struct complex){roots[k].im, -roots[k].re};
    }
}

PHASE void generate_frame(size_t n, size_t tone)
{
    for (size_t i = 0; i < n; i++) {
        size_t angle = i * tone & (n - 1);
        struct complex root = roots[angle & (n / 2 - 1)];
        double amplitude = angle < n / 2 ? 0.25 : -0.25;
        samples[i].re = random_real() + amplitude * root.re;
        samples[i].im = random_real() - amplitude * root.im;
    }
}

PHASE void reverse_bits(size_t n, struct complex *x)
{
    for (size_t i = 1, j = 0; i < n; i++) {
        size_t bit = n / 2;
        for (; j & bit; bit /= 2)
            j ^= bit;
        j |= bit;
        if (i < j) {
            struct complex held = x[i];
            x[i] = x[j];
            x[j] = held;
        }
    }
}

PHASE void butterflies(size_t n, struct complex *x, size_t half)
{
    size_t stride = n / (2 * half);
    for (struct complex *low = x; low < x + n; low += 2 * half) {
        struct complex *high = low + half;
        for (size_t k = 0; k < half; k++) {
            struct complex w = roots[k * stride], a = low[k], b = high[k];
            double re = b.re * w.re - b.im * w.im, im = b.re * w.im + b.im * w.re;
            low[k] = (struct complex){a.re + re, a.im + im};
            high[k] = (struct complex){a.re - re, a.im - im};
        }
    }
}

PHASE void transform(size_t n, struct complex *x)
{
    reverse_bits(n, x);
    for (size_t half = 1; half < n; half *= 2)
        butterflies(n, x, half);
}

PHASE void conjugate(size_t n, struct complex *x, double scale)
{
    for (size_t i = 0; i < n; i++)
        x[i] = (struct complex){scale * x[i].re, -scale * x[i].im};
}

static void inverse_transform(size_t n, struct complex *x)
{
    conjugate(n, x, 1);
    transform(n, x);
    conjugate(n, x, 1 / (double)n);
}

static double power(struct complex z) { return z.re * z.re + z.im * z.im; }

PHASE double total_energy(size_t n, const struct complex *x)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += power(x[i]);
    return sum;
}

PHASE size_t find_peak(size_t n, const struct complex *x)
{
    size_t peak = 0;
    double highest = 0;
    for (size_t i = 0; i < n; i++) {
        if (power(x[i]) > highest) {
            highest = power(x[i]);
            peak = i;
        }
    }
    return peak;
}

PHASE double distance(size_t n, const struct complex *x, const struct complex *y)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += power((struct complex){x[i].re - y[i].re, x[i].im - y[i].im});
    return square_root(sum);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    size_t n = inputs[input].points;
    seed_random(inputs[input].seed);
    tabulate_roots(n);

    bool right = true;
    uint64_t checksum = 0;
    double error = 0;
    for (size_t frame = 0; frame < inputs[input].frames; frame++) {
        size_t tone = random_below((uint32_t)n);
        generate_frame(n, tone);
        transform(n, memcpy(work, samples, n * sizeof *work));
        right &= find_peak(n, work) == tone;
        right &= magnitude(total_energy(n, work) / (double)n / total_energy(n, samples) - 1) < 1e-12;
        for (size_t i = 0; i < n; i++)
            checksum = mix_real(mix_real(checksum, work[i].re), work[i].im);
        inverse_transform(n, work);
        error += distance(n, work, samples);
    }
    print_count("points", n);
    print_real("error", error);
    print_hex("checksum", checksum);
    return verdict(right && error < 1e-11);
}
