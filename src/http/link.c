#include "http/link.h"

#include "http/syntax.h"

static bool take_char(struct str *rest, char wanted)
{
    *rest = str_trim(*rest);
    bool found = rest->len && rest->ptr[0] == wanted;
    *rest = str_skip(*rest, found);
    return found;
}

/* Escapes stay in it, as no value that is read here has any. Unquoted, it may be more than a token:
 * origins write type=font/woff2. */
static struct str take_value(struct str *rest)
{
    bool is_quoted = take_char(rest, '"');
    size_t end = 0;
    while (end < rest->len &&
           (is_quoted ? rest->ptr[end] != '"' : rest->ptr[end] != ';' && rest->ptr[end] != ','))
        end += is_quoted && rest->ptr[end] == '\\' ? 2 : 1;
    struct str value = str_trim(str_take(*rest, end));
    *rest = str_skip(*rest, end + is_quoted);
    return value;
}

bool http_link_next(struct str *rest, struct http_link *link)
{
    while (take_char(rest, ','))
        continue;
    if (!take_char(rest, '<') || str_find(*rest, '>') == rest->len)
        return false;
    *link = (struct http_link){.reference = str_trim(str_cut(rest, '>'))};
    while (take_char(rest, ';')) {
        *rest = str_trim(*rest);
        struct str name = http_leading_token(*rest);
        *rest = str_skip(*rest, name.len);
        struct str value = take_char(rest, '=') ? take_value(rest) : STR("");
        if (str_equal_nocase(name, STR("rel")) && !link->relations.len)
            link->relations = value;
        else if (str_equal_nocase(name, STR("as")))
            link->as = value;
        else if (str_equal_nocase(name, STR("anchor")))
            link->has_anchor = true;
    }
    return true;
}

bool http_link_has_relation(const struct http_link *link, struct str relation)
{
    for (struct str rest = link->relations; rest.len;)
        if (str_equal_nocase(str_cut(&rest, ' '), relation))
            return true;
    return false;
}

bool http_head_has_link(struct str head)
{
    while (head.len) {
        struct str line = str_cut(&head, '\n');
        if (line.len && char_lower(line.ptr[0]) == 'l' &&
            str_starts_with_nocase(line, STR("Link:")))
            return true;
    }
    return false;
}
