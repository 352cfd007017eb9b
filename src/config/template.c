#include "config/template.h"

#include "http/syntax.h"

static const char *const NAMES[] = {
    [PLACEHOLDER_CLIENT_IP] = "{client_ip}", [PLACEHOLDER_SCHEME] = "{scheme}",
    [PLACEHOLDER_HOST] = "{host}",           [PLACEHOLDER_PATH] = "{path}",
    [PLACEHOLDER_QUERY] = "{query}",         [PLACEHOLDER_REST] = "{rest}",
};

/* The "{word}" that the text starts with, if any. Other braces, as in JSON, are plain text. */
static struct str leading_placeholder(struct str text)
{
    if (!str_starts_with(text, STR("{")))
        return (struct str){0};
    size_t end = 1;
    while (end < text.len && (http_is_letter(text.ptr[end]) || text.ptr[end] == '_'))
        end++;
    return end > 1 && end < text.len && text.ptr[end] == '}' ? str_take(text, end + 1)
                                                             : (struct str){0};
}

static bool placeholder_find(struct str name, enum placeholder *placeholder, struct error *error)
{
    for (*placeholder = 0; *placeholder < PLACEHOLDER_NONE; ++*placeholder)
        if (str_equal(name, str_from(NAMES[*placeholder])))
            return true;
    return error_set(error,
                     "%.*s is not one of {client_ip}, {scheme}, {host}, {path}, {query} and "
                     "{rest}; for that very text, write {%.*s",
                     STR_FORMAT(name), STR_FORMAT(name));
}

bool template_parse(struct str text, struct text_template *parsed, struct arena *arena,
                    struct error *error)
{
    if (!http_is_value(text))
        return error_set(error, "a line break or another control character cannot be sent");
    size_t most = 1;
    for (size_t i = 0; i < text.len; i++)
        most += text.ptr[i] == '{';
    struct template_piece *piece = arena_alloc(arena, most, sizeof *piece, error);
    char *plain = arena_alloc(arena, text.len, 1, error);
    if (!piece || !plain)
        return false;

    *parsed = (struct text_template){.pieces = piece};
    *piece = (struct template_piece){{plain, 0}, PLACEHOLDER_NONE};
    while (text.len) {
        struct str name = leading_placeholder(text);
        if (name.len) {
            if (!placeholder_find(name, &piece->placeholder, error))
                return false;
            parsed->placeholders |= 1U << piece->placeholder;
            *++piece = (struct template_piece){{plain, 0}, PLACEHOLDER_NONE};
            text = str_skip(text, name.len);
            continue;
        }
        bool is_escape = *text.ptr == '{' && leading_placeholder(str_skip(text, 1)).len;
        *plain++ = *text.ptr;
        piece->text.len++;
        text = str_skip(text, is_escape ? 2 : 1);
    }
    return true;
}
