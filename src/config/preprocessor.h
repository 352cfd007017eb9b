/* A conf file and all that it includes, as one text that libconfuse cannot misread.
 *
 * Left to itself, libconfuse 3.3 reads only UTF-8 without a byte-order mark, miscounts lines after
 * a comment, drops '*' and '+' from unquoted words, takes an unset variable as empty, and accepts a
 * file that ends inside a string or a section. So files are decoded, comments are taken out, words
 * are quoted, variables are expanded, and the other mistakes are refused here. */
#pragma once

#include "base/buffer.h"
#include "config/place.h"

/* A word, a string or a mark of punctuation, as the file has it. */
struct token {
    struct str spelling;
    struct place place;
};

/* Zeroed, it is empty and ready. */
struct conf_text {
    struct buffer text;   /* one token a line, so that libconfuse's line number names a token */
    struct buffer tokens; /* a struct token for each line */
    size_t bytes_read;
};

/* File names and spellings are kept in `arena`. The text needs freeing even on failure. */
bool conf_text_read(struct conf_text *conf, const char *file, struct arena *arena,
                    struct error *error);

void conf_text_free(struct conf_text *conf);

/* From index 0. Any index past the end gives an empty token in the place of the last. */
struct token conf_text_token(const struct conf_text *conf, size_t index);
