#include "base/macros.h"
#include "http/fields.h"

_Static_assert(HTTP_NAME_COUNT <= 64, "a set of names is a uint64_t");

#define SPELLING(identifier, spelling, unused) [HTTP_##identifier] = STR_INIT(spelling),
static const struct str spellings[HTTP_NAME_COUNT] = {HTTP_NAMES(SPELLING, )};

/* The compiler works out which names have each length and each initial, both modulo 32. Few names
 * share the two, so a lookup compares with one spelling or none. */
enum {
    CLASSES = 32
};

#define IF_LENGTH(identifier, spelling, n) \
    | ((sizeof(spelling) - 1) % CLASSES == (n) ? HTTP_BIT(HTTP_##identifier) : 0)
#define IF_INITIAL(identifier, spelling, n) \
    | ((spelling)[0] % CLASSES == (n) ? HTTP_BIT(HTTP_##identifier) : 0)
#define ONE(test, n) (0 HTTP_NAMES(test, n))
#define FOUR(test, n) ONE(test, n), ONE(test, (n) + 1), ONE(test, (n) + 2), ONE(test, (n) + 3)
#define SIXTEEN(test, n) \
    FOUR(test, n), FOUR(test, (n) + 4), FOUR(test, (n) + 8), FOUR(test, (n) + 12)

static const uint64_t by_length[CLASSES] = {SIXTEEN(IF_LENGTH, 0), SIXTEEN(IF_LENGTH, 16)};
static const uint64_t by_initial[CLASSES] = {SIXTEEN(IF_INITIAL, 0), SIXTEEN(IF_INITIAL, 16)};

static bool words_alike(const char *a, const char *b)
{
    uint32_t left, right;
    memcpy(&left, a, sizeof left);
    memcpy(&right, b, sizeof right);
    return ((left ^ right) & ~UINT32_C(0x20202020)) == 0;
}

/* A spelling has only letters, digits and dashes. The byte that differs from one of those in the
 * case bit alone is its other case or a control character. */
static bool is_spelled(struct str name, struct str spelling)
{
    const size_t word = sizeof(uint32_t);
    if (name.len != spelling.len || name.len < word)
        return str_equal_nocase(name, spelling);
    size_t last = name.len - word;
    for (size_t i = 0; i < last; i += word)
        if (!words_alike(name.ptr + i, spelling.ptr + i))
            return false;
    return words_alike(name.ptr + last, spelling.ptr + last);
}

enum http_name http_name_find(struct str name)
{
    if (!name.len)
        return HTTP_OTHER;
    uint64_t candidates =
        by_length[name.len % CLASSES] & by_initial[(unsigned char)name.ptr[0] % CLASSES];
    for (; candidates; candidates &= candidates - 1) {
        enum http_name id = (enum http_name)__builtin_ctzll(candidates);
        if (is_spelled(name, spellings[id]))
            return id;
    }
    return HTTP_OTHER;
}

struct str http_name_spelling(enum http_name id)
{
    return spellings[id];
}
