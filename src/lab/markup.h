/* Text and quantities for HTML and SVG. */
#pragma once

#include "base/buffer.h"

/* Appends any bytes so that they stay text, in an element or a quoted attribute. Control
 * characters, Unicode's too, and the upper bytes of what is not UTF-8, are percent-encoded. */
void markup_append_text(struct buffer *markup, struct str text);

/* Returned by value, so that `markup_bytes(size).text` can be an argument of printf. */
struct phrase {
    char text[40];
};

/* "512 B", "1.5 MB": binary multiples, as in the conf file. */
struct phrase markup_bytes(double bytes);

/* "250 ms", "4 s", "7.5 days". */
struct phrase markup_duration(double seconds);

/* "1,234,567". */
struct phrase markup_count(uint64_t count);
