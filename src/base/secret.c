#include "base/secret.h"

#include <sodium/utils.h>

bool secret_is_borne(struct str authorization, const char *secret)
{
    if (!secret || !*secret || !str_equal_nocase(str_cut(&authorization, ' '), STR("Bearer")))
        return false;
    struct str given = str_trim(authorization);
    return given.len == strlen(secret) && sodium_memcmp(given.ptr, secret, given.len) == 0;
}
