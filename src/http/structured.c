#include "http/structured.h"

#include "http/syntax.h"

enum {
    MAX_INTEGER_DIGITS = 15,
    MAX_WHOLE_DIGITS = 12,
    MAX_FRACTION_DIGITS = 3
};

static bool take(struct str *text, char wanted)
{
    if (!text->len || text->ptr[0] != wanted)
        return false;
    *text = str_skip(*text, 1);
    return true;
}

static struct str take_while(struct str *text, bool (*belongs)(char c))
{
    size_t length = 0;
    while (length < text->len && belongs(text->ptr[length]))
        length++;
    struct str run = str_take(*text, length);
    *text = str_skip(*text, length);
    return run;
}

static bool is_space(char c)
{
    return c == ' ';
}

static bool is_key_start(char c)
{
    return (c >= 'a' && c <= 'z') || c == '*';
}

static bool is_key_char(char c)
{
    return is_key_start(c) || char_is_digit(c) || c == '_' || c == '-' || c == '.';
}

static bool is_token_char(char c)
{
    return http_is_token_char(c) || c == ':' || c == '/';
}

static bool is_base64_char(char c)
{
    return http_is_letter(c) || char_is_digit(c) || c == '+' || c == '/' || c == '=';
}

static bool is_unescaped_char(char c)
{
    return c >= ' ' && c <= '~' && c != '"' && c != '\\';
}

static bool take_key(struct str *text, struct str *key)
{
    *key = take_while(text, is_key_char);
    return key->len && is_key_start(key->ptr[0]);
}

static bool take_number(struct str *text, enum http_item_type *type)
{
    take(text, '-');
    size_t whole = take_while(text, char_is_digit).len;
    if (!take(text, '.')) {
        *type = HTTP_ITEM_INTEGER;
        return whole && whole <= MAX_INTEGER_DIGITS;
    }
    size_t fraction = take_while(text, char_is_digit).len;
    return whole && whole <= MAX_WHOLE_DIGITS && fraction && fraction <= MAX_FRACTION_DIGITS;
}

static bool take_rest_of_string(struct str *text)
{
    for (;;) {
        take_while(text, is_unescaped_char);
        if (take(text, '"'))
            return true;
        if (!take(text, '\\') || !(take(text, '"') || take(text, '\\')))
            return false;
    }
}

static bool take_bare_item(struct str *text, enum http_item_type *type)
{
    *type = HTTP_ITEM_OTHER;
    if (take(text, '"')) {
        *type = HTTP_ITEM_STRING;
        return take_rest_of_string(text);
    }
    if (take(text, '?')) {
        *type = take(text, '1') ? HTTP_ITEM_TRUE : HTTP_ITEM_FALSE;
        return *type == HTTP_ITEM_TRUE || take(text, '0');
    }
    if (take(text, ':')) {
        take_while(text, is_base64_char);
        return take(text, ':');
    }
    if (text->len && (http_is_letter(text->ptr[0]) || text->ptr[0] == '*'))
        return take_while(text, is_token_char).len;
    return take_number(text, type);
}

static bool take_parameters(struct str *text)
{
    while (take(text, ';')) {
        struct str key;
        enum http_item_type type;
        take_while(text, is_space);
        if (!take_key(text, &key) || (take(text, '=') && !take_bare_item(text, &type)))
            return false;
    }
    return true;
}

static bool take_rest_of_list(struct str *text)
{
    for (bool first = true;; first = false) {
        enum http_item_type type;
        bool separated = take_while(text, is_space).len || first;
        if (take(text, ')'))
            return true;
        if (!separated || !take_bare_item(text, &type) || !take_parameters(text))
            return false;
    }
}

bool http_member_parse(struct str text, struct http_member *member)
{
    *member = (struct http_member){.type = HTTP_ITEM_TRUE};
    if (!take_key(&text, &member->key))
        return false;
    if (take(&text, '=')) {
        member->type = HTTP_ITEM_OTHER;
        member->text = text;
        if (!(take(&text, '(') ? take_rest_of_list(&text) : take_bare_item(&text, &member->type)))
            return false;
        member->text.len -= text.len;
    }
    return take_parameters(&text) && !text.len;
}
