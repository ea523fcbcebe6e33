/* Compresses generated text with LZ77 (hash chains, variable-length codes) and expands it again.
 * The round trip must give back every byte, and the packed form must be the smaller. */
#include "runtime.h"

enum { MAX_TEXT = 160000, VOCABULARY = 1500, LONGEST_WORD = 10 };
enum { WINDOW_BITS = 14, WINDOW = 1 << WINDOW_BITS, HASH_BITS = 12, MIN_MATCH = 3, MAX_MATCH = 258, MAX_TRIES = 24 };

static const struct {
    size_t bytes;
    uint32_t words;
    uint64_t seed;
} inputs[] = {[TRAIN] = {14000, 300, 301}, [REF] = {MAX_TEXT, VOCABULARY, 302}};

struct match {
    size_t length, distance;
};

struct bit_stream {
    uint8_t *next;
    uint64_t held;
    unsigned count;
};

static uint8_t vocabulary[VOCABULARY][LONGEST_WORD + 1];
static uint8_t text[MAX_TEXT], packed[MAX_TEXT * 9 / 8 + 8], restored[MAX_TEXT];

/* Chains of earlier positions with the same hash. Positions are stored plus one, and zero ends a chain. */
static uint32_t newest[1 << HASH_BITS], older[WINDOW];

PHASE void generate_text(size_t size, uint32_t words)
{
    static const char letters[] = "etaoinshrdlcumwfgypbvk";
    for (uint32_t i = 0; i < words; i++) {
        uint32_t length = 2 + random_below(LONGEST_WORD - 1);
        for (uint32_t at = 0; at < length; at++)
            vocabulary[i][at] = (uint8_t)letters[random_below(1 + random_below(sizeof letters - 1))];
    }
    for (size_t at = 0; at < size;) {
        const uint8_t *word = vocabulary[random_below(1 + random_below(1 + random_below(words)))];
        while (*word && at < size)
            text[at++] = *word++;
        if (at < size)
            text[at++] = random_below(12) ? ' ' : '\n';
    }
}

PHASE void put_bits(struct bit_stream *stream, size_t value, unsigned count)
{
    stream->held |= (uint64_t)value << stream->count;
    for (stream->count += count; stream->count >= 8; stream->count -= 8) {
        *stream->next++ = (uint8_t)stream->held;
        stream->held >>= 8;
    }
}

PHASE size_t get_bits(struct bit_stream *stream, unsigned count)
{
    for (; stream->count < count; stream->count += 8)
        stream->held |= (uint64_t)*stream->next++ << stream->count;
    size_t value = stream->held & ((1u << count) - 1);
    stream->held >>= count;
    stream->count -= count;
    return value;
}

/* Elias gamma code: the place of the top bit in unary, then the bits below it. */
static void put_gamma(struct bit_stream *stream, size_t value)
{
    unsigned top = 0;
    while (value >> (top + 1))
        top++;
    put_bits(stream, 1u << top, top + 1);
    put_bits(stream, value - (1u << top), top);
}

static size_t get_gamma(struct bit_stream *stream)
{
    unsigned top = 0;
    while (!get_bits(stream, 1))
        top++;
    return (1u << top) + get_bits(stream, top);
}

static uint32_t hash_at(size_t at)
{
    uint32_t prefix = (uint32_t)(text[at] | text[at + 1] << 8 | text[at + 2] << 16);
    return prefix * 2654435761u >> (32 - HASH_BITS);
}

PHASE struct match longest_match(size_t at, size_t size)
{
    struct match best = {0, 0};
    size_t limit = size - at < MAX_MATCH ? size - at : MAX_MATCH;
    if (limit < MIN_MATCH)
        return best;
    uint32_t link = newest[hash_at(at)];
    for (int tries = 0; link && at - link < WINDOW - 1 && tries < MAX_TRIES && best.length < limit; tries++) {
        size_t from = link - 1, length = 0;
        if (text[from + best.length] == text[at + best.length])
            while (length < limit && text[from + length] == text[at + length])
                length++;
        if (length > best.length)
            best = (struct match){length, at - from};
        link = older[from % WINDOW];
    }
    return best;
}

PHASE void index_positions(size_t from, size_t to, size_t size)
{
    for (size_t at = from; at < to && at + MIN_MATCH <= size; at++) {
        uint32_t hash = hash_at(at);
        older[at % WINDOW] = newest[hash];
        newest[hash] = (uint32_t)at + 1;
    }
}

/* A token is a 0 bit and a byte, or a 1 bit, a distance and a length. Returns the packed size. */
PHASE size_t compress(size_t size)
{
    struct bit_stream stream = {packed, 0, 0};
    for (size_t at = 0; at < size;) {
        struct match match = longest_match(at, size);
        if (match.length >= MIN_MATCH) {
            put_bits(&stream, match.distance << 1 | 1, WINDOW_BITS + 1);
            put_gamma(&stream, match.length - MIN_MATCH + 1);
        } else {
            put_bits(&stream, (size_t)text[at] << 1, 9);
            match.length = 1;
        }
        index_positions(at, at + match.length, size);
        at += match.length;
    }
    put_bits(&stream, 0, 7);
    return (size_t)(stream.next - packed);
}

/* Returns false if a match reaches outside the text. */
PHASE bool expand(size_t size)
{
    struct bit_stream stream = {packed, 0, 0};
    for (size_t at = 0; at < size;) {
        if (!get_bits(&stream, 1)) {
            restored[at++] = (uint8_t)get_bits(&stream, 8);
            continue;
        }
        size_t distance = get_bits(&stream, WINDOW_BITS);
        size_t length = get_gamma(&stream) + MIN_MATCH - 1;
        if (distance == 0 || distance > at || length > size - at)
            return false;
        for (; length > 0; length--, at++)
            restored[at] = restored[at - distance];
    }
    return true;
}

PHASE bool check_round_trip(size_t size)
{
    for (size_t at = 0; at < size; at++)
        if (restored[at] != text[at])
            return false;
    return true;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    size_t size = inputs[input].bytes;
    seed_random(inputs[input].seed);
    generate_text(size, inputs[input].words);

    size_t packed_size = compress(size);
    bool expanded = expand(size);

    uint64_t checksum = 0;
    for (size_t at = 0; at < packed_size; at++)
        checksum = mix(checksum, packed[at]);
    print_count("bytes", size);
    print_count("packed", packed_size);
    print_hex("checksum", checksum);
    return verdict(expanded && packed_size < size && check_round_trip(size));
}
