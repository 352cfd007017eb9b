#include "config/value_lint.h"

#include <ctype.h>
#include <fnmatch.h>

enum {
    /* Nothing that a cache measures is usefully this small. */
    MOST_BYTES_MEANT_AS_MEGABYTES = 512,
    LONGEST_SUGGESTION = 512,
};

#define ADVISE(advice, ...) (!error_set(advice, __VA_ARGS__))

static const char WORDS_FOR_NONE[] = "none off false no null nil disabled ~";
static const char WORDS_FOR_SOME[] = "on true yes enabled";

/* `words` has spaces between its items. */
static bool is_among(const char *text, const char *words)
{
    for (struct str rest = str_from(words); rest.len;)
        if (str_equal_nocase(str_cut(&rest, ' '), str_from(text)))
            return true;
    return false;
}

static bool matches_any(const char *text, const char *const *globs)
{
    for (; *globs; globs++)
        if (fnmatch(*globs, text, 0) == 0)
            return true;
    return false;
}

/* Brackets and parentheses alone are no sign, as in page[size] and /wiki/Mercury_(planet). */
static bool looks_like_pattern(const char *text)
{
    static const char *const SIGNS[] = {
        "*[|^\\\\{}]*", "~*",     "*$",      "*.+*",       "*[])][+?]*", "*)\\**",
        "*\\[?-?*]*",   "*(\\?*", "*.\\*?*", "*[-_/].\\*", NULL,
    };
    return matches_any(text, SIGNS);
}

/* Appends one alternative of a pattern as plain text, with `wildcard` for a final "any rest". False
 * if it has no such form. */
static bool append_plain(struct buffer *out, const char *pattern, const char *wildcard)
{
    static const char *const ANY_REST[] = {
        "\\*", ".[*+]", ".[*+]$", "(.[*+])", "(.[*+])$", "\\[*][*+]", "\\[*][*+]$", NULL,
    };
    for (const char *at = pattern + (*pattern == '^'); *at && strcmp(at, "$") != 0; at++) {
        if (matches_any(at, ANY_REST)) {
            buffer_append(out, str_from(wildcard));
            return true;
        }
        if (*at == '\\' && ispunct((unsigned char)at[1]))
            at++;
        else if (strchr("\\^$*+?()[]{}<>|\"", *at) || strncmp(at, "/:", 2) == 0)
            return false;
        buffer_append_char(out, *at);
    }
    return true;
}

/* Writes the list that stands for a pattern with at most one group of alternatives. */
static bool spell_as_list(const struct value_input *input, const char *wildcard,
                          struct buffer *list)
{
    const char *text = input->text + (*input->text == '*' ? 0 : strspn(input->text, "^~*= "));
    struct str head = {text, strcspn(text, "({")}, choices = str_from(text), tail = {0};
    struct str group = {text + head.len, strcspn(text + head.len, ")}")};
    if (group.ptr[group.len] && strcspn(group.ptr, "|,") < group.len) {
        choices = str_skip(group, str_starts_with(group, STR("(?:")) ? 3 : 1);
        tail = str_from(group.ptr + group.len + 1);
    } else {
        head.len = 0;
    }

    struct buffer pattern = {0}, item = {0};
    bool spelled = choices.len > 0;
    while (spelled && choices.len) {
        struct str choice = str_take(choices, strcspn(choices.ptr, "|,"));
        choices = str_skip(choices, choice.len + 1);
        buffer_clear(&pattern);
        buffer_clear(&item);
        buffer_printf(&pattern, "%.*s%.*s%.*s", STR_FORMAT(head), STR_FORMAT(str_trim(choice)),
                      STR_FORMAT(tail));
        spelled = list->len < LONGEST_SUGGESTION && buffer_terminate(&pattern) &&
                  append_plain(&item, pattern.data, wildcard) &&
                  value_is_valid(input->type, input->range, buffer_str(&item));
        buffer_printf(list, "%s\"%.*s\"", list->len ? ", " : "", STR_FORMAT(buffer_str(&item)));
    }
    buffer_free(&pattern);
    buffer_free(&item);
    return spelled;
}

static bool advise_plain_list(const struct value_input *input, const char *rule,
                              const char *wildcard, struct error *advice)
{
    struct buffer list = {0};
    if (spell_as_list(input, wildcard, &list))
        error_set(advice, "'%s' %s: write {%.*s}", input->text, rule,
                  STR_FORMAT(buffer_str(&list)));
    else
        error_set(advice, "'%s' %s: list each one, as in {\"%s\", \"%s\"}", input->text, rule,
                  input->type->name, input->type->name);
    buffer_free(&list);
    return true;
}

bool lint_url_regex(const struct value_input *input, struct error *advice)
{
    return fnmatch("*%[[:xdigit:]][[:xdigit:]]*", input->text, 0) == 0 &&
           ADVISE(advice, "a pattern sees the decoded path: write the character, not its escape");
}

bool lint_regex(const struct value_input *input, struct error *advice)
{
    if (strstr(input->text, "\\?") || strstr(input->text, "[?&]"))
        return ADVISE(advice, "a pattern sees the path alone, never the query");
    return lint_url_regex(input, advice);
}

bool lint_name_pattern(const struct value_input *input, struct error *advice)
{
    const char *text = input->text;
    /* A name with other dots, such as .AspNetCore.*, does mean the last one. */
    const char *dot = strchr(text, '.');
    bool ends_as_regex = dot && strcmp(dot, ".*") == 0;
    return (looks_like_pattern(text) || ends_as_regex || strpbrk(text, "?()")) &&
           advise_plain_list(input,
                             "is not a name in which only a trailing '*' is special; regular "
                             "expressions and other wildcards are not read",
                             "*", advice);
}

bool lint_path_prefix(const struct value_input *input, struct error *advice)
{
    static const char *const SIGNS[] = {"*\\**", "*/:[a-zA-Z]*", "*/<*>*", "= *",
                                        "*[,;]", "*, [!/]*",     NULL};
    const char *text = input->text;
    return (looks_like_pattern(text) || matches_any(text, SIGNS)) &&
           advise_plain_list(input,
                             "is not the start of a path in plain text; lists, regular expressions "
                             "and wildcards are not read inside one",
                             "", advice);
}

bool lint_path_suffix(const struct value_input *input, struct error *advice)
{
    return looks_like_pattern(input->text) &&
           advise_plain_list(input,
                             "is not the end of a path in plain text; a regular expression goes "
                             "in pattern",
                             "", advice);
}

bool lint_file(const struct value_input *input, struct error *advice)
{
    const char *text = input->text;
    if (is_among(text, WORDS_FOR_NONE))
        return ADVISE(advice, "'%s' is taken for a path; to have none, write \"\"%s", text,
                      *text == '~' ? ", and for the home directory \"${HOME}\"" : "");
    if (is_among(text, WORDS_FOR_SOME))
        return ADVISE(advice, "'%s' is taken for a path: write the path itself", text);
    if (*text == '~' && text[1] == '/' && input->place.file)
        return ADVISE(advice, "'~' is not the home directory here: write \"${HOME}%s\"", text + 1);
    if (*text == '~')
        return ADVISE(advice, "'~' is not a home directory here: write the whole path, or start it "
                              "with ${HOME}");
    if (fnmatch("file:/*", text, 0) == 0)
        return ADVISE(advice, "'%s' is taken for a relative path: leave out file://", text);
    return strchr(text, '*') &&
           ADVISE(advice, "'%s' is taken for one path, as '*' is no wildcard here", text);
}

bool lint_log_file(const struct value_input *input, struct error *advice)
{
    static const char *const ELSEWHERE[] = {"syslog:*", "|*", "*%[Ymd]*", NULL};
    const char *text = input->text;
    if (is_among(text, "off"))
        return false;
    if (is_among(text, "stdout stderr console syslog journald") || matches_any(text, ELSEWHERE))
        return ADVISE(advice,
                      "'%s' is taken for the name of a file, letter for letter; standard "
                      "output is written -",
                      text);
    return lint_file(input, advice);
}

bool lint_policy(const struct value_input *input, struct error *advice)
{
    return strchr(input->text, '/') && lint_file(input, advice);
}

bool lint_token(const struct value_input *input, struct error *advice)
{
    if (is_among(input->text, WORDS_FOR_SOME))
        return ADVISE(advice, "this is no switch: the word is taken for the secret itself");
    return is_among(input->text, WORDS_FOR_NONE) &&
           ADVISE(advice, "'%s' is taken for the secret itself; to have none, write \"\"",
                  input->text);
}

bool lint_host(const struct value_input *input, struct error *advice)
{
    const char *text = input->text;
    if (is_among(text, "_ * default_server"))
        return ADVISE(advice, "'%s' does not stand for any host: leave host out for that", text);
    return *text == '.' && text[1] && !strpbrk(text, "*+, ") &&
           ADVISE(advice, "'%s' is not a host: write {\"%s\", \"*%s\"}", text, text + 1, text);
}

bool lint_duration(const struct value_input *input, struct error *advice)
{
    struct str text = str_from(input->text), digits = str_take(text, text.len - 1);
    uint64_t count;
    return str_ends_with(text, STR("M")) && str_to_uint(digits, &count) &&
           ADVISE(advice, "'%s' is minutes, not months: write %.*smin, or days as in 30d",
                  input->text, STR_FORMAT(digits));
}

bool lint_size(const struct value_input *input, struct error *advice)
{
    uint64_t bytes;
    if (!str_to_uint(str_from(input->text), &bytes) || !bytes)
        return false;
    if ((double)bytes < input->range.least)
        return ADVISE(advice,
                      "'%s' is too small: a bare number is bytes, and the least is %.0f; "
                      "megabytes are written %sm",
                      input->text, input->range.least, input->text);
    return bytes <= MOST_BYTES_MEANT_AS_MEGABYTES &&
           ADVISE(advice,
                  "a bare number is bytes: write %sm for megabytes, or %sb if bytes are meant",
                  input->text, input->text);
}

bool lint_network(const struct value_input *input, struct error *advice)
{
    struct str text = str_from(input->text);
    struct address address;
    if (!address_parse_host(text, &address))
        return false;
    if (is_among(input->text, "0.0.0.0 ::"))
        return ADVISE(advice, "'%s' is one address, which no client has: every address is %s/0",
                      input->text, input->text);
    return str_ends_with(text, STR(".0.0")) &&
           ADVISE(advice, "'%s' is one address: a network has a prefix length, as in %s/%d",
                  input->text, input->text, str_ends_with(text, STR(".0.0.0")) ? 8 : 16);
}

bool lint_origin_url(const struct value_input *input, struct error *advice)
{
    static const char *const PLAIN_ON_443[] = {"http://*:443", "http://*:443/", NULL};
    static const char *const TLS_ON_80[] = {"https://*:80", "https://*:80/", NULL};
    if (!value_is_valid(input->type, input->range, str_from(input->text)))
        return false;
    if (matches_any(input->text, PLAIN_ON_443))
        return ADVISE(advice, "'%s' speaks plain HTTP to the port of TLS: write https%s",
                      input->text, input->text + strlen("http"));
    return matches_any(input->text, TLS_ON_80) &&
           ADVISE(advice, "'%s' speaks TLS to the port of plain HTTP: write http%s", input->text,
                  input->text + strlen("https"));
}
