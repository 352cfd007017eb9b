/* The string is cut into pieces, each a literal or a variable, and they become a pattern. */
#include "lab/trace/format_string.h"

#include <ctype.h>

#include "lab/trace/scan.h"

enum {
    MOST_PIECES = 1024
};

struct piece {
    struct str text; /* as written */
    bool is_literal;
    bool is_free_text;             /* it may hold spaces */
    bool is_bracketed;             /* as Apache's %t is */
    bool is_time;                  /* or a part of one */
    size_t spaces;                 /* in the strftime format of a time */
    const struct field_name *name; /* NULL if it is of no interest */
};

struct pieces {
    const struct vocabulary *vocabulary;
    size_t count;
    struct piece items[MOST_PIECES];
};

/* Apache's directives, by the variables of nginx that mean the same. */
static const char *const DIRECTIVES[128] = {
    ['a'] = "remote_addr",
    ['h'] = "remote_addr",
    ['u'] = "remote_user",
    ['r'] = "request",
    ['m'] = "request_method",
    ['U'] = "uri",
    ['q'] = "args",
    ['s'] = "status",
    ['b'] = "body_bytes_sent",
    ['B'] = "body_bytes_sent",
    ['O'] = "bytes_sent",
    ['V'] = "host",
    ['v'] = "server_name",
    ['t'] = "time_local",
};

/* The conf files of both servers write a quote as \" and a tab as \t. */
static void append_unescaped(struct buffer *text, struct str raw)
{
    for (size_t i = 0; i < raw.len; i++) {
        char c = raw.ptr[i];
        if (c == '\\' && i + 1 < raw.len && strchr("\"'\\t", raw.ptr[i + 1]))
            c = (char)(raw.ptr[++i] == 't' ? '\t' : raw.ptr[i]);
        buffer_append_char(text, c);
    }
}

/* Of a directive, only what is in quotes is the format. nginx joins several such strings. */
static void extract_string(struct str given, struct buffer *text)
{
    struct str rest = given;
    while (rest.len && isspace((unsigned char)rest.ptr[0]))
        rest = str_skip(rest, 1);
    if (!str_starts_with(rest, STR("log_format")) && !str_starts_with(rest, STR("'")) &&
        !str_starts_with_nocase(rest, STR("LogFormat"))) {
        append_unescaped(text, given);
        return;
    }
    for (size_t at = 0; at < rest.len; at++) {
        char quote = rest.ptr[at];
        if (quote != '"' && quote != '\'')
            continue;
        size_t start = ++at;
        while (at < rest.len && rest.ptr[at] != quote)
            at += rest.ptr[at] == '\\' ? 2 : 1;
        append_unescaped(text, str_skip(str_take(rest, at), start));
    }
}

static void name_variable(const struct pieces *pieces, struct piece *piece, struct str name)
{
    piece->name = vocabulary_find_text(pieces->vocabulary, name);
    if (piece->name && piece->name->field == FIELD_MESSAGE)
        piece->name = NULL;
    piece->is_time = piece->name && piece->name->field == FIELD_TIME;
    piece->is_free_text = str_starts_with(name, STR("http_")) ||
                          str_starts_with(name, STR("sent_http_")) ||
                          str_starts_with(name, STR("upstream_http_")) ||
                          str_equal(name, STR("remote_user")) || str_equal(name, STR("request"));
}

/* Each of these two returns the length of the variable that `text` starts with, or 0. */
static size_t read_variable(const struct pieces *pieces, struct str text, struct piece *piece)
{
    if (text.ptr[0] != '$')
        return 0;
    bool is_braced = str_starts_with(text, STR("${"));
    struct str name = str_skip(text, 1U + is_braced);
    size_t length = 0;
    while (length < name.len &&
           (isalnum((unsigned char)name.ptr[length]) || name.ptr[length] == '_'))
        length++;
    name_variable(pieces, piece, str_take(name, length));
    return length ? 1 + length + 2U * is_braced : 0;
}

static const char *header_variable(struct str name)
{
    return str_equal_nocase(name, STR("Host"))         ? "http_host"
           : str_equal_nocase(name, STR("User-Agent")) ? "http_user_agent"
           : str_equal_nocase(name, STR("Referer"))    ? "http_referer"
                                                       : NULL;
}

static size_t read_directive(const struct pieces *pieces, struct str text, struct piece *piece)
{
    if (text.ptr[0] != '%')
        return 0;
    size_t at = 1;
    while (at < text.len && (char_is_digit(text.ptr[at]) || strchr("<>!,", text.ptr[at])))
        at++;
    struct str argument = {0};
    if (at < text.len && text.ptr[at] == '{') {
        argument = str_skip(text, at + 1);
        argument = str_take(argument, str_find(argument, '}'));
        at += argument.len + 2;
    }
    if (at >= text.len || !isalpha((unsigned char)text.ptr[at]))
        return 0;

    char letter = text.ptr[at];
    name_variable(pieces, piece,
                  str_from(letter == 'i' ? header_variable(argument) : DIRECTIVES[(size_t)letter]));
    piece->is_free_text |= strchr("ioenxCV", letter) && argument.len;
    piece->is_bracketed = letter == 't' && !argument.len;
    if (letter == 'V' && argument.len) /* an expression of Fastly's */
        piece->name = NULL;
    for (size_t i = 0; letter == 't' && i < argument.len; i++)
        piece->spaces += argument.ptr[i] == ' ';
    return at + 1;
}

static void extend(struct piece *piece, const struct piece *last)
{
    piece->text.len = (size_t)(last->text.ptr + last->text.len - piece->text.ptr);
}

static bool is_field(const struct piece *piece, enum field field)
{
    return piece->name && piece->name->field == field;
}

/* Two variables with nothing between them can be read only as one: $host$uri$is_args$args is a URL,
 * which keeps the name of its path. */
static bool join_variables(struct piece *last, const struct piece *piece, struct error *error)
{
    bool is_url = is_field(last, FIELD_TARGET) || is_field(piece, FIELD_TARGET);
    bool is_time = last->is_time && piece->is_time;
    extend(last, piece);
    if (!is_url && !is_time && (last->name || piece->name) && !is_field(piece, FIELD_QUERY))
        return error_set(error, "nothing separates the fields in %.*s", STR_FORMAT(last->text));
    if (!is_field(last, FIELD_TARGET))
        last->name = piece->name;
    last->is_free_text = !last->name;
    return true;
}

/* Apache builds a time from parts, as in "%{%F %T}t.%{msec_frac}t %{%z}t". */
static bool continues_time(const struct pieces *pieces, const struct piece *piece)
{
    if (pieces->count < 2 || !piece->is_time || piece->text.ptr[0] != '%' || piece->is_bracketed)
        return false;
    const struct piece *between = &pieces->items[pieces->count - 1], *start = between - 1;
    return between->is_literal && between->text.len == 1 && start->is_time && !start->is_bracketed;
}

static bool add_piece(struct pieces *pieces, struct piece piece, struct error *error)
{
    struct piece *last = pieces->count ? &pieces->items[pieces->count - 1] : NULL;
    if (last && last->is_literal && piece.is_literal) {
        extend(last, &piece);
    } else if (last && !last->is_literal && !piece.is_literal) {
        return join_variables(last, &piece, error);
    } else if (last && continues_time(pieces, &piece)) {
        last[-1].spaces += piece.spaces + (last->text.ptr[0] == ' ');
        extend(&last[-1], &piece);
        pieces->count--;
    } else if (pieces->count < MOST_PIECES) {
        pieces->items[pieces->count++] = piece;
    } else {
        return error_set(error, "it has more than %d variables", MOST_PIECES / 2);
    }
    return true;
}

static bool cut_into_pieces(struct pieces *pieces, struct str text, struct error *error)
{
    bool is_nginx = str_find(text, '$') < text.len;
    while (text.len) {
        struct piece piece = {0};
        size_t length = (is_nginx ? read_variable : read_directive)(pieces, text, &piece);
        if (!length) {
            piece = (struct piece){.is_literal = true};
            length = str_starts_with(text, STR("%%")) ? 2 : 1;
        }
        piece.text = str_take(text, length);
        text = str_skip(text, length);
        if (!add_piece(pieces, piece, error))
            return false;
    }
    return true;
}

/* Apache writes %% as one sign. */
static void append_literal(struct buffer *pattern, struct str text)
{
    for (size_t i = 0; i < text.len; i++) {
        buffer_printf(pattern, "\\x%02x", (unsigned char)text.ptr[i]);
        i += str_starts_with(str_skip(text, i), STR("%%"));
    }
}

/* What a variable may hold, given the byte that follows it, or 0 at the end of the format. */
static void append_value(struct buffer *pattern, const struct piece *piece, char next)
{
    if (piece->is_time)
        buffer_printf(pattern, "\\d[^\\s\"]*%s( +[^\\s\"]+%s){%zu}( [+-]\\d{4}\\b)?",
                      next ? "?" : "", next ? "?" : "", piece->spaces);
    else if (is_field(piece, FIELD_STATUS) || is_field(piece, FIELD_SIZE))
        buffer_append(pattern, STR("\\d++|-"));
    else if (next == '"')
        buffer_append(pattern, STR("[^\"\\\\]*+(\\\\.[^\"\\\\]*+)*+"));
    else if (is_field(piece, FIELD_REQUEST) && next == ' ')
        buffer_append(pattern, STR("\\S++ .*? HTTP/[\\d.]++|.*?"));
    else if (next && next != ' ')
        buffer_append(pattern, STR(".*?"));
    else if (piece->name && piece->name->field < FIELD_CLIENT && !is_field(piece, FIELD_REQUEST))
        buffer_append(pattern, STR("\\S*+"));
    else if (piece->is_free_text)
        buffer_append(pattern, next ? STR(".*?") : STR(".*+"));
    else /* nginx lists the tries of an upstream as "a, b : c" */
        buffer_append(pattern, STR("\\S*+((?<=,) \\S++| : \\S++)*"));
}

/* For each field, the piece with its best name. */
static void choose_pieces(const struct pieces *pieces, const struct piece **chosen)
{
    for (const struct piece *piece = pieces->items; piece < pieces->items + pieces->count; piece++)
        if (piece->name &&
            (!chosen[piece->name->field] || piece->name < chosen[piece->name->field]->name))
            chosen[piece->name->field] = piece;
}

/* Fields may follow those of the format, after white space. */
static void write_pattern(const struct pieces *pieces, const struct piece *const *chosen,
                          struct buffer *pattern)
{
    const struct piece *end = pieces->items + pieces->count;
    for (const struct piece *piece = pieces->items; piece < end; piece++) {
        if (piece->is_literal) {
            append_literal(pattern, piece->text);
            continue;
        }
        buffer_append(pattern, piece->is_bracketed ? STR("\\[(") : STR("("));
        if (piece->name && chosen[piece->name->field] == piece)
            buffer_printf(pattern, "?<%s_>", field_titles[piece->name->field]);
        append_value(pattern, piece, (char)(piece + 1 < end ? piece[1].text.ptr[0] : '\0'));
        buffer_append(pattern, piece->is_bracketed ? STR(")\\]") : STR(")"));
    }
    buffer_append(pattern, STR("(\\s|$)"));
}

static struct layout *make_layout(const struct pieces *pieces, struct error *error)
{
    const struct piece *chosen[FIELD_COUNT] = {0};
    choose_pieces(pieces, chosen);
    if (!chosen[FIELD_TIME] && !chosen[FIELD_DATE]) {
        error_set(error, "it has no time, such as $time_local or %%t");
        return NULL;
    }
    if (!chosen[FIELD_REQUEST] && !chosen[FIELD_TARGET] && !chosen[FIELD_KEY]) {
        error_set(error, "it has no URL, such as $request, $request_uri, %%r or %%U");
        return NULL;
    }

    struct buffer pattern = {0};
    write_pattern(pieces, chosen, &pattern);
    struct layout *layout = NULL;
    if (buffer_terminate(&pattern))
        layout = layout_create("the format given", pattern.data, error);
    else
        error_set(error, "out of memory");
    buffer_free(&pattern);
    for (enum field field = 0; layout && field < FIELD_COUNT; field++)
        if (chosen[field])
            layout_label(layout, field, chosen[field]->text);
    return layout;
}

struct layout *format_string_compile(const char *format, const struct vocabulary *vocabulary,
                                     struct buffer *text, struct error *error)
{
    struct pieces pieces = {.vocabulary = vocabulary};
    struct layout *layout = NULL;
    extract_string(str_from(format), text);
    if (text->failed)
        error_set(error, "out of memory");
    else if (cut_into_pieces(&pieces, str_trim(buffer_str(text)), error))
        layout = make_layout(&pieces, error);
    if (!layout)
        error_wrap(error, "--log-format");
    return layout;
}
