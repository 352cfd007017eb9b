/* A report is passed around, so it shows nothing that looks like an IP address. A client's may be
 * in a query, or in a field that was wrongly taken for the host. */
#pragma once

#include "base/buffer.h"

/* As markup_append_text, with "[address]" for each address, and cut off after about `longest`
 * bytes. */
void redaction_append(struct buffer *html, struct str text, size_t longest);
