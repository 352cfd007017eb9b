/* A study as one HTML page, which needs no other file, no network and no script. */
#pragma once

#include "base/buffer.h"
#include "lab/report/study.h"

/* `subject` names the logs. The only failure is that of the buffer. */
void page_render(const struct study *study, const struct trace *trace, struct str subject,
                 struct buffer *html);
