/* Perl-compatible regular expressions over bytes, with a bound on the work of a match.
 *
 * '.' matches any byte and '$' only the very end, so a line break in a subject changes nothing. */
#pragma once

#include "base/error.h"
#include "base/str.h"

struct regex;

/* Some scans are not counted as steps, and take the square of a subject's length. So a worker must
 * take a longer text from a client as if the match had given up. */
enum {
    REGEX_LONGEST_CLIENT_TEXT = 8192
};

enum regex_result {
    REGEX_NO_MATCH,
    REGEX_MATCH,
    REGEX_GAVE_UP, /* at the limit, or without memory; the caller must assume the worse answer */
};

/* NULL, with an error that gives the offset but not the text, if the pattern is not valid. */
struct regex *regex_compile(struct str pattern, struct error *error);

/* Accepts NULL. */
void regex_free(struct regex *regex);

/* Looks for a match anywhere in the subject. Any number of threads may share a regex, and each
 * allocates only for its first matches. */
enum regex_result regex_match(const struct regex *regex, struct str subject);
