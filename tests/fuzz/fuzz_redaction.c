/* What a report shows of a URL. */
#include "base/utf8.h"
#include "fuzz.h"
#include "lab/report/redaction.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct buffer html = {0};
    redaction_append(&html, fuzz_text(data, size), 100);
    struct str shown = buffer_str(&html);
    CHECK(!html.failed && text_is_utf8(shown) && str_find(shown, '<') == shown.len);
    CHECK(!shown.len || !memmem(shown.ptr, shown.len, "\xe2\x80\xae", 3)); /* reverses the text */
    buffer_free(&html);
    return 0;
}
