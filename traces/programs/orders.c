/* A service that takes orders as JSON. Each message is written out, parsed into a tree on the heap and
 * priced. Like most readers of JSON, it needs only some of the members that it parses. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "words.h"

static const struct {
    int orders;
    uint64_t seed;
} inputs[] = {[TRAIN] = {27, 1401}, [REF] = {300, 1402}};

struct message {
    char text[2048];
    size_t length;
};

enum type { NUMBER, STRING, ARRAY, OBJECT };

struct value {
    enum type type;
    char *key, *string;
    long number;
    struct value *first, *next;
};

static void append(struct message *message, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    char *end = message->text + message->length;
    message->length += (size_t)vsnprintf(end, sizeof message->text - message->length, format, values);
    va_end(values);
}

PHASE void write_order(struct message *message, int id)
{
    char word[WORD_SIZE];
    message->length = 0;
    append(message, "{\"id\": %d, \"customer\": {\"name\": \"%s\", ", id, random_name(word));
    append(message, "\"address\": {\"street\": \"%s road\", ", random_name(word));
    append(message, "\"postcode\": %u}}, \"items\": [", 10000 + random_below(90000));
    for (uint32_t left = 1 + random_below(5); left > 0; left--) {
        append(message, "{\"article\": \"%s\", ", random_name(word));
        append(message, "\"count\": %u, ", 1 + random_below(9));
        append(message, "\"cents\": %u, ", 50 + random_below(5000));
        append(message, "\"grams\": %u}%s", 10 + random_below(2000), left > 1 ? ", " : "");
    }
    append(message, "], \"note\": \"leave it with %s\"}", random_name(word));
}

/* The next character that is not a space. */
static char peek(const char **at)
{
    while (isspace((unsigned char)**at))
        ++*at;
    return **at;
}

static bool accept(const char **at, char wanted)
{
    bool found = peek(at) == wanted;
    *at += found;
    return found;
}

static void expect(const char **at, char wanted)
{
    if (!accept(at, wanted)) {
        fprintf(stderr, "expected %c before %.20s\n", wanted, *at);
        exit(1);
    }
}

PHASE char *parse_string(const char **at)
{
    expect(at, '"');
    size_t length = strcspn(*at, "\"");
    char *string = memcpy(malloc(length + 1), *at, length);
    string[length] = '\0';
    *at += length;
    expect(at, '"');
    return string;
}

PHASE struct value *parse_value(const char **at)
{
    struct value *value = calloc(1, sizeof *value);
    if (peek(at) == '"') {
        value->type = STRING;
        value->string = parse_string(at);
    } else if (**at == '[' || **at == '{') {
        value->type = *(*at)++ == '[' ? ARRAY : OBJECT;
        struct value **link = &value->first;
        do {
            char *key = NULL;
            if (value->type == OBJECT) {
                key = parse_string(at);
                expect(at, ':');
            }
            *link = parse_value(at);
            (*link)->key = key;
            link = &(*link)->next;
        } while (accept(at, ','));
        expect(at, value->type == ARRAY ? ']' : '}');
    } else {
        char *end;
        value->number = strtol(*at, &end, 10);
        *at = end;
    }
    return value;
}

PHASE void release(struct value *value)
{
    while (value) {
        struct value *next = value->next;
        release(value->first);
        free(value->key);
        free(value->string);
        free(value);
        value = next;
    }
}

static const struct value *member(const struct value *object, const char *key)
{
    const struct value *value = object->first;
    while (strcmp(value->key, key) != 0)
        value = value->next;
    return value;
}

PHASE long print_invoice(const struct value *order)
{
    long cents = 0;
    for (const struct value *item = member(order, "items")->first; item; item = item->next)
        cents += member(item, "count")->number * member(item, "cents")->number;
    printf("%5ld %-10s %5ld.%02ld\n", member(order, "id")->number,
           member(member(order, "customer"), "name")->string, cents / 100, cents % 100);
    return cents;
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    seed_random(inputs[input].seed);

    long cents = 0;
    for (int id = 1; id <= inputs[input].orders; id++) {
        struct message message;
        write_order(&message, id);
        const char *at = message.text;
        struct value *order = parse_value(&at);
        cents += print_invoice(order);
        release(order);
    }
    printf("%d orders for %ld.%02ld\n", inputs[input].orders, cents / 100, cents % 100);
    return 0;
}
