/* A text editor that plays a script of edits on one buffer. Like many small editors it undoes by keeping a
 * copy of the text from before each change. Each save prints the text, wrapped and numbered. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "words.h"

enum { HISTORY = 8, COLUMNS = 72 };

static const struct {
    int words, saves, edits;
    uint64_t seed;
} inputs[] = {[TRAIN] = {300, 2, 100, 1701}, [REF] = {500, 8, 180, 1702}};

/* Every word ends in a space, and the cursor stands at the start of one or at the end. */
struct buffer {
    char *text;
    size_t length, cursor;
};

static struct buffer buffer, history[HISTORY];
static int newest, undoable;

PHASE void remember(void)
{
    newest = (newest + 1) % HISTORY;
    free(history[newest].text);
    history[newest] = buffer;
    history[newest].text = memcpy(malloc(buffer.length + 1), buffer.text, buffer.length + 1);
    undoable += undoable < HISTORY;
}

PHASE void undo(void)
{
    if (undoable == 0)
        return;
    free(buffer.text);
    buffer = history[newest];
    history[newest].text = NULL;
    newest = (newest + HISTORY - 1) % HISTORY;
    undoable--;
}

/* Puts `text` in place of the `removed` characters at the cursor. */
PHASE void splice(size_t removed, const char *text)
{
    size_t added = strlen(text);
    buffer.text = realloc(buffer.text, buffer.length + added + 1);
    char *at = buffer.text + buffer.cursor;
    memmove(at + added, at + removed, buffer.length - buffer.cursor - removed + 1);
    memcpy(at, text, added);
    buffer.length += added - removed;
    buffer.cursor += added;
}

static size_t word_length(void)
{
    const char *word = buffer.text + buffer.cursor;
    size_t length = strcspn(word, " ");
    return length + (word[length] == ' ');
}

PHASE void type_word(size_t over)
{
    char word[WORD_SIZE + 1];
    splice(over, strcat(random_name(word), " "));
}

/* To the next word with this initial, or else to the start. */
PHASE void find_initial(void)
{
    char wanted[1 + WORD_SIZE] = " ";
    random_name(wanted + 1)[1] = '\0';
    const char *found = strstr(buffer.text + buffer.cursor, wanted);
    buffer.cursor = found ? (size_t)(found - buffer.text) + 1 : 0;
}

PHASE void edit(int count)
{
    while (count-- > 0) {
        uint32_t key = random_below(12);
        if (key == 0)
            undo();
        else if (key < 3)
            find_initial();
        else {
            remember();
            if (key < 6)
                splice(word_length(), "");
            else
                type_word(key < 9 ? word_length() : 0);
        }
    }
}

PHASE void save(void)
{
    int line = 0;
    for (const char *text = buffer.text; *text;) {
        int width = 0;
        for (int i = 0; i <= COLUMNS && text[i]; i++)
            if (text[i] == ' ')
                width = i;
        printf("%4d  %.*s\n", ++line, width, text);
        text += width + 1;
    }
    printf("%zu characters\n", buffer.length);
}

int main(int argc, char **argv)
{
    enum input input = choose_input(argc, argv);
    seed_random(inputs[input].seed);

    buffer.text = calloc(1, 1);
    for (int i = 0; i < inputs[input].words; i++)
        type_word(0);
    for (int i = 0; i < inputs[input].saves; i++) {
        edit(inputs[input].edits);
        save();
    }
    return 0;
}
