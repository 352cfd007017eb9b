/* A conf file and all that it includes, as one text that libconfuse cannot misread.
 *
 * Left to itself, libconfuse 3.3 reads only UTF-8 without a byte-order mark, miscounts lines after
 * a comment, drops '*' and '+' from unquoted words, takes an unset variable as empty, and accepts a
 * file that ends inside a string or a section. So files are decoded, comments are taken out, words
 * are quoted, variables are expanded, and the other mistakes are refused here. */
#pragma once

#include "base/buffer.h"
#include "config/place.h"

/* Zeroed, it is empty and ready. */
struct conf_text {
    struct buffer text;
    struct buffer places; /* a struct place for each line of the text */
};

/* File names are kept in `arena`. The text needs freeing even on failure. */
bool conf_text_read(struct conf_text *conf, const char *file, struct arena *arena,
                    struct error *error);

void conf_text_free(struct conf_text *conf);

/* Where a line of the text, counted from 1, came from. */
struct place conf_text_place(const struct conf_text *conf, int line);
