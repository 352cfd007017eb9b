/* Recognises the regular expressions that applications build around a plain list of tags or a plain
 * path, so that those need not be matched against every object. Each function appends to `out`,
 * and what it has appended means nothing if it returns false. */
#pragma once

#include "base/buffer.h"

/* Whether the text has none of the special characters of a regular expression but '.' and '|'. */
bool pattern_is_plain(struct str text);

/* Whether it is a usual way to write "anything", such as ".*". */
bool pattern_matches_all(struct str pattern);

/* For patterns that match whole tags, such as "((^|,)a(,|$))|((^|,)b(,|$))" and "(^|,)(a|b)(,|$)":
 * the tags, each followed by '|'. */
bool pattern_read_tags(struct str pattern, struct buffer *out);

/* For "/news/", "/news/.*" and the like, after a '^' or not: the text that a match starts with. A
 * dot inside a name stands for itself. */
bool pattern_read_prefix(struct str pattern, struct buffer *out);
