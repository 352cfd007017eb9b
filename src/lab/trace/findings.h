/* What the operator is told about the reading of logs: which field was taken for what, and where
 * that may be wrong. Each thing is said once, however many files share it. */
#pragma once

#include "lab/trace/line_parser.h"

enum {
    MOST_READINGS = 8
};

/* A zeroed one is ready. */
struct findings {
    struct buffer readings; /* a line for each way in which lines were read */
    struct buffer warnings; /* a line for each */
    size_t reading_count;
    uint64_t signatures[MOST_READINGS];

    uint64_t requests;
    uint64_t with_host;
    uint64_t doubts[DOUBT_COUNT];
    bool has_field[FIELD_COUNT];
};

void findings_free(struct findings *findings);

/* Takes note of a line that is a request, and says on standard error if it was read in a new way.
 */
void findings_note(struct findings *findings, const char *file, const struct parsed_line *parsed);

/* Warns on standard error, and keeps the warning. */
void findings_warn(struct findings *findings, const char *format, ...) PRINTF_LIKE(2, 3);

/* After the last line: warns of the doubts. False if no line had a field that --log-fields names.
 */
bool findings_conclude(struct findings *findings, const struct vocabulary *vocabulary,
                       struct error *error);
