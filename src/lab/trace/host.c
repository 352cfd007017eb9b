#include "lab/trace/host.h"

#include <ctype.h>

#include "lab/trace/scan.h"

bool host_is_name(struct str word)
{
    struct str name = str_cut(&word, ':');
    bool has_letter = false;
    for (size_t i = 0; i < name.len; i++) {
        unsigned char c = (unsigned char)name.ptr[i];
        if (!isalnum(c) && c != '.' && c != '-' && c != '_')
            return false;
        has_letter |= isalpha(c) != 0;
    }
    return has_letter && count_digits(word) == word.len;
}

bool host_is_domain(struct str word)
{
    if (!host_is_name(word))
        return false;
    struct str name = str_cut(&word, ':');
    const char *dot = memrchr(name.ptr, '.', name.len);
    return dot && dot + 2 < name.ptr + name.len && isalpha((unsigned char)dot[1]);
}

bool host_is_address(struct str word)
{
    return !host_is_name(word) &&
           (str_find(word, '.') < word.len || str_find(word, ':') < word.len);
}
