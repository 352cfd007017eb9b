/* Telling UTF-8 from the bytes of a legacy code page. */
#pragma once

#include "base/str.h"

/* False without memory too. */
bool text_is_utf8(struct str text);
