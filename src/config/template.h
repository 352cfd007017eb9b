/* Text with placeholders such as {host}, which each request fills in. */
#pragma once

#include "config/arena.h"

enum placeholder {
    PLACEHOLDER_CLIENT_IP,
    PLACEHOLDER_SCHEME,
    PLACEHOLDER_HOST,
    PLACEHOLDER_PATH,
    PLACEHOLDER_QUERY,
    PLACEHOLDER_REST,
    PLACEHOLDER_NONE,
};

/* Text as it stands, and the placeholder that follows it. */
struct template_piece {
    struct str text;
    enum placeholder placeholder;
};

struct text_template {
    const struct template_piece *pieces; /* the last, and no other, has PLACEHOLDER_NONE */
    unsigned placeholders;               /* a bit for each that occurs */
};

/* Takes only what a field's value may hold. The result lives in `arena`. An error repeats nothing
 * of the text but a placeholder. */
bool template_parse(struct str text, struct text_template *parsed, struct arena *arena,
                    struct error *error);

static inline bool template_has(const struct text_template *parsed, enum placeholder placeholder)
{
    return parsed->placeholders >> placeholder & 1;
}
