/* Removes speckle from a grey picture with a median filter, then codes it with a quantised 8 x 8 cosine
 * transform in fixed point and decodes it: byte arithmetic that discards many of the bits it computes.
 * The decoded picture must be close to the filtered one, and closer to the scene than the noisy one was. */
#include "runtime.h"

enum { MAX_WIDTH = 320, MAX_HEIGHT = 240, MAX_PIXELS = MAX_WIDTH * MAX_HEIGHT };
enum { SIDE = 8, BLOCK = SIDE * SIDE, FRACTION_BITS = 12, DISCS = 12 };

/* Widths and heights are multiples of SIDE. */
static const struct {
    int width, height;
    uint64_t seed;
} inputs[] = {[TRAIN] = {96, 64, 1001}, [REF] = {MAX_WIDTH, MAX_HEIGHT, 1002}};

static uint8_t scene[MAX_PIXELS], noisy[MAX_PIXELS], filtered[MAX_PIXELS], decoded[MAX_PIXELS];
static int8_t levels[MAX_PIXELS];
static int32_t forward_basis[BLOCK], inverse_basis[BLOCK], steps[BLOCK];

static int lesser(int a, int b) { return a < b ? a : b; }
static int greater(int a, int b) { return a > b ? a : b; }
static int middle(int a, int b, int c) { return greater(lesser(a, b), lesser(greater(a, b), c)); }
static uint8_t to_pixel(int value) { return (uint8_t)lesser(greater(value, 0), 255); }

/* Shaded discs on a gradient. */
PHASE void draw_scene(int width, int height)
{
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++)
            scene[y * width + x] = (uint8_t)(40 + 160 * (x + y) / (width + height));
    for (int disc = 0; disc < DISCS; disc++) {
        int centre_x = (int)random_below((uint32_t)width);
        int centre_y = (int)random_below((uint32_t)height);
        int radius = 4 + (int)random_below((uint32_t)height / 5);
        int shade = 70 + (int)random_below(170);
        for (int y = greater(centre_y - radius, 0); y < lesser(centre_y + radius, height); y++) {
            for (int x = greater(centre_x - radius, 0); x < lesser(centre_x + radius, width); x++) {
                int square = (x - centre_x) * (x - centre_x) + (y - centre_y) * (y - centre_y);
                if (square < radius * radius)
                    scene[y * width + x] = (uint8_t)(shade - 60 * square / (radius * radius));
            }
        }
    }
}

/* Every pixel gets a little grain, and one in 32 a random value. */
PHASE void add_noise(int pixels)
{
    for (int i = 0; i < pixels; i++) {
        uint32_t draw = random_word();
        noisy[i] = draw >> 27 ? to_pixel(scene[i] + (int)(draw >> 16 & 15) - 8) : (uint8_t)(draw >> 16);
    }
}

/* With its three columns sorted, the median of a 3 x 3 window is the middle one of the greatest low,
 * the middle middle and the least high. The picture's edges are repeated outwards. */
PHASE void median_filter(int width, int height)
{
    static uint8_t low[MAX_WIDTH + 2], mid[MAX_WIDTH + 2], high[MAX_WIDTH + 2];
    for (int y = 0; y < height; y++) {
        const uint8_t *above = &noisy[greater(y - 1, 0) * width], *row = &noisy[y * width];
        const uint8_t *below = &noisy[lesser(y + 1, height - 1) * width];
        for (int column = 0; column < width + 2; column++) {
            int x = lesser(greater(column - 1, 0), width - 1), a = above[x], b = row[x], c = below[x];
            low[column] = (uint8_t)lesser(lesser(a, b), c);
            mid[column] = (uint8_t)middle(a, b, c);
            high[column] = (uint8_t)greater(greater(a, b), c);
        }
        for (int x = 0; x < width; x++)
            filtered[y * width + x] = (uint8_t)middle(greater(greater(low[x], low[x + 1]), low[x + 2]),
                                                      middle(mid[x], mid[x + 1], mid[x + 2]),
                                                      lesser(lesser(high[x], high[x + 1]), high[x + 2]));
    }
}

/* Steps grow with frequency. The smallest keeps every level within a signed byte. */
PHASE void prepare_codec(void)
{
    for (int u = 0; u < SIDE; u++) {
        for (int x = 0; x < SIDE; x++) {
            double weight = square_root((u ? 2.0 : 1.0) / SIDE) * cosine((2 * x + 1) * u / (4.0 * SIDE));
            int32_t fixed = (int32_t)(weight * (1 << FRACTION_BITS) + (weight < 0 ? -0.5 : 0.5));
            forward_basis[u * SIDE + x] = inverse_basis[x * SIDE + u] = fixed;
            steps[u * SIDE + x] = 10 + 3 * (u + x);
        }
    }
}

/* Transforms the rows and stores them as columns, so two calls make the two-dimensional transform. */
PHASE void transform_rows(const int32_t *basis, const int32_t *in, int32_t *restrict out)
{
    for (int row = 0; row < SIDE; row++) {
        for (int u = 0; u < SIDE; u++) {
            int32_t sum = 1 << (FRACTION_BITS - 1);
            for (int x = 0; x < SIDE; x++)
                sum += basis[u * SIDE + x] * in[row * SIDE + x];
            out[u * SIDE + row] = sum >> FRACTION_BITS;
        }
    }
}

PHASE void encode_block(const uint8_t *pixels, int width, int8_t *out)
{
    int32_t block[BLOCK], turned[BLOCK];
    for (int y = 0; y < SIDE; y++)
        for (int x = 0; x < SIDE; x++)
            block[y * SIDE + x] = pixels[y * width + x] - 128;
    transform_rows(forward_basis, block, turned);
    transform_rows(forward_basis, turned, block);
    for (int i = 0; i < BLOCK; i++)
        out[i] = (int8_t)((block[i] + (block[i] < 0 ? -steps[i] : steps[i]) / 2) / steps[i]);
}

PHASE void decode_block(const int8_t *in, uint8_t *pixels, int width)
{
    int32_t block[BLOCK], turned[BLOCK];
    for (int i = 0; i < BLOCK; i++)
        block[i] = in[i] * steps[i];
    transform_rows(inverse_basis, block, turned);
    transform_rows(inverse_basis, turned, block);
    for (int y = 0; y < SIDE; y++)
        for (int x = 0; x < SIDE; x++)
            pixels[y * width + x] = to_pixel(block[y * SIDE + x] + 128);
}

PHASE double rms_error(const uint8_t *a, const uint8_t *b, int pixels)
{
    int64_t squares = 0;
    for (int i = 0; i < pixels; i++)
        squares += (a[i] - b[i]) * (a[i] - b[i]);
    return square_root((double)squares / pixels);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    int width = inputs[input].width, height = inputs[input].height, pixels = width * height;
    seed_random(inputs[input].seed);
    draw_scene(width, height);
    add_noise(pixels);

    median_filter(width, height);
    prepare_codec();
    for (int y = 0; y < height; y += SIDE)
        for (int x = 0; x < width; x += SIDE)
            encode_block(&filtered[y * width + x], width, &levels[y * width + x * SIDE]);
    for (int y = 0; y < height; y += SIDE)
        for (int x = 0; x < width; x += SIDE)
            decode_block(&levels[y * width + x * SIDE], &decoded[y * width + x], width);

    uint64_t checksum = 0, kept = 0;
    for (int i = 0; i < pixels; i++) {
        checksum = mix(checksum, decoded[i]);
        kept += levels[i] != 0;
    }
    double error = rms_error(decoded, filtered, pixels);
    print_count("pixels", (uint64_t)pixels);
    print_count("coefficients", kept);
    print_real("error", error);
    print_hex("checksum", checksum);
    return verdict(error < 5 && rms_error(decoded, scene, pixels) < rms_error(noisy, scene, pixels) / 2);
}
