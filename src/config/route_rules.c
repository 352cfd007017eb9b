#include "config/route_rules.h"

static char folded(char c)
{
    return (char)(c == '_' ? '-' : char_lower(c));
}

bool header_names_equal(struct str a, struct str b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (folded(a.ptr[i]) != folded(b.ptr[i]))
            return false;
    return true;
}

bool header_is_protected(struct str name)
{
    static const struct str PROTECTED[] = {
        STR_INIT("Content-Length"),   STR_INIT("Transfer-Encoding"),
        STR_INIT("Content-Encoding"), STR_INIT("Content-Range"),
        STR_INIT("Connection"),       STR_INIT("Proxy-Connection"),
        STR_INIT("Keep-Alive"),       STR_INIT("Upgrade"),
        STR_INIT("Trailer"),          STR_INIT("TE"),
        STR_INIT("Expect"),           STR_INIT("CDN-Loop"),
    };
    for (size_t i = 0; i < COUNT_OF(PROTECTED); i++)
        if (header_names_equal(name, PROTECTED[i]))
            return true;
    return false;
}

static bool removal_matches(struct str pattern, struct str name)
{
    if (pattern.ptr[pattern.len - 1] != '*')
        return header_names_equal(pattern, name);
    size_t length = pattern.len - 1;
    return header_names_equal(str_take(pattern, length), str_take(name, length)) &&
           !header_is_protected(name);
}

bool header_rules_drop(const struct header_rules *rules, struct str name)
{
    for (size_t i = 0; i < rules->set.count; i++)
        if (header_names_equal(rules->set.items[i].name, name))
            return true;
    for (size_t i = 0; i < rules->remove.count; i++)
        if (removal_matches(rules->remove.items[i], name))
            return true;
    return false;
}

const struct error_page *error_page_for(struct error_page_list pages, int status)
{
    const struct error_page *found = NULL;
    for (size_t i = pages.count; i-- > 0;) {
        const struct error_page *page = &pages.items[i];
        if (page->first_status == status && page->last_status == status)
            return page;
        if (!found && page->first_status <= status && status <= page->last_status)
            found = page;
    }
    return found;
}
