/* Made-up words for the applications' inputs. */
#ifndef WORDS_H
#define WORDS_H

#include "runtime.h"

enum { WORD_SIZE = 12 };

/* One to four syllables and a terminator, in at most WORD_SIZE bytes. */
static inline char *random_name(char *word)
{
    char *end = word;
    for (uint32_t syllables = 1 + random_below(4); syllables > 0; syllables--) {
        *end++ = "bdfgklmnprstv"[random_below(13)];
        *end++ = "aeiou"[random_below(5)];
    }
    if (random_below(2))
        *end++ = "nrs"[random_below(3)];
    *end = '\0';
    return word;
}

#endif
