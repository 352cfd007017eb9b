#include "base/utf8.h"

#include <jansson.h>

bool text_is_utf8(struct str text)
{
    json_t *string = json_stringn(text.len ? text.ptr : "", text.len);
    bool valid = string != NULL;
    json_decref(string);
    return valid;
}
