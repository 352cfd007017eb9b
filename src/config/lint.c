#include "config/lint.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/units.h"

enum {
    LONGEST_VARIABLE = 128,
    /* Fewer capitals after a '$' occur by chance in a generated password. */
    SHORTEST_VARIABLE_IN_SECRET = 4,
    /* A bare number that is this many times a time-out's default was meant as milliseconds. */
    MILLISECONDS_FACTOR = 200,
    SECONDS_AN_HOUR = 3600,
};

#define CAPITALS "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define SMALL_LETTERS "abcdefghijklmnopqrstuvwxyz"
#define DIGITS "0123456789"

/* One value under review. Each check returns true, having filled in `advice`, if it objects. */
struct review {
    const struct setting *setting;
    const struct word *word;
    struct value_input input;
    struct str spelling;
    bool is_private; /* no part of it may be shown */
    struct error advice;
};

#define ADVISE(review, ...) (!error_set(&(review)->advice, __VA_ARGS__))

bool lint_opens_square_list(struct str text)
{
    if (!str_starts_with(text, STR("[")))
        return false;
    struct str inside = str_skip(str_take(text, str_find(text, ']')), 1);
    struct address address;
    bool has_port = str_starts_with(str_skip(text, inside.len + 1), STR("]:"));
    return str_starts_with(inside, STR("[")) ||
           !(has_port || (address_parse_host(inside, &address) && address_is_ipv6(&address)));
}

bool lint_refuse_empty(const struct setting *setting, const char *cause, struct error *error)
{
    const char *none = "";
    if (setting->is_list)
        none = "; {} is the empty list";
    else if (setting->type->is_text && !setting->fallback &&
             value_is_valid(setting->type, setting->range, STR("")))
        none = "; \"\" is none";
    return error_set(error, "%s: write %s = %s, or leave the setting out%s", cause, setting->name,
                     setting->type->name, none);
}

bool lint_refuse_list(const struct setting *setting, struct error *error)
{
    const char *name = setting->name, *item = setting->type->name;
    if (!setting->is_list)
        return error_set(error, "it takes one value, not a list: write %s = %s", name, item);
    return error_set(error,
                     "a list stands in braces, not in [...] or (...), with commas between its "
                     "items: write %s = {\"%s\", \"%s\"}",
                     name, item, item);
}

static bool is_made_of(const char *text, const char *characters)
{
    return !text[strspn(text, characters)];
}

/* Whether a '$' and the `name` that follows it were meant as a variable. Passwords, paths and the
 * names of parameters have dollar signs of their own. */
static bool is_variable(const struct review *review, struct str before, const char *name,
                        struct str after)
{
    if (strlen(name) < 2 || char_is_digit(*name) || str_ends_with(before, STR("$")) ||
        str_ends_with(before, STR("\\")))
        return false;
    if (getenv(name))
        return true;
    bool stands_apart = !(before.len && isalnum((unsigned char)before.ptr[before.len - 1])) &&
                        (!after.len || strchr("\"':/@ ;,", *after.ptr));
    if (is_made_of(name, CAPITALS DIGITS "_"))
        return !review->is_private || stands_apart || strlen(name) >= SHORTEST_VARIABLE_IN_SECRET;
    return is_made_of(name, SMALL_LETTERS "_") && !review->setting->type->has_dollar_names &&
           *review->spelling.ptr != '\'' && (!review->is_private || stands_apart);
}

static bool advise_on_variable(struct review *review, const char *name, bool has_braces)
{
    if (!review->word->place.file)
        return ADVISE(review, "it holds a variable that was not expanded: in a flag, only the "
                              "shell does that, and not inside single quotes");
    /* What names no variable may be the secret itself. */
    if (review->is_private && !getenv(name))
        name = review->setting->type == &VALUE_TOKEN ? "TOKEN" : "NAME";
    if (*review->spelling.ptr == '\'')
        return ADVISE(review, "no variable is expanded in single quotes: write \"${%s}\"", name);
    return ADVISE(review,
                  "a '$' %s is plain text: an environment variable is written as in \"${%s}\"",
                  has_braces ? "before parentheses" : "without braces", name);
}

/* This looks at the spelling, since what a variable brought in may hold anything. */
static bool check_variables(struct review *review)
{
    struct str text = review->spelling;
    bool expands = review->word->place.file && !str_starts_with(text, STR("'"));
    for (size_t at = 0; at + 1 < text.len; at++) {
        if (text.ptr[at] != '$')
            continue;
        char opening = text.ptr[at + 1];
        if (opening == '{' && expands) {
            at += str_find(str_skip(text, at), '}');
            continue;
        }
        bool has_braces = opening == '{' || opening == '(';
        struct str rest = str_skip(text, at + 1 + has_braces);
        char name[LONGEST_VARIABLE] = {0};
        memcpy(name, rest.ptr, MIN(rest.len, sizeof name - 1));
        name[strspn(name, CAPITALS SMALL_LETTERS DIGITS "_")] = '\0';
        bool is_command =
            opening == '(' && *name && str_starts_with(str_skip(rest, strlen(name)), STR(" "));
        if (is_command)
            return ADVISE(review, "no command is run: put its output in an environment variable, "
                                  "and write \"${NAME}\" in a file");
        if (is_variable(review, str_take(text, at), name, str_skip(rest, strlen(name))))
            return advise_on_variable(review, name, has_braces);
    }
    return false;
}

/* %NAME% of Windows, {{ name }} of template engines and {env.NAME} of Caddy. */
static bool check_placeholders(struct review *review)
{
    const char *text = review->word->text, *opening = strstr(text, "{{");
    size_t capitals = *text == '%' ? strspn(text + 1, CAPITALS "_") : 0;
    bool found = (capitals > 2 && text[capitals + 1] == '%') ||
                 (opening && strstr(opening, "}}")) || strstr(text, "{env.");
    return found && !review->setting->type->is_free_text &&
           ADVISE(review, "it holds a placeholder that nothing has filled in: in a file, an "
                          "environment variable is written as in \"${NAME}\"");
}

static bool check_empty(struct review *review)
{
    struct str spelling = review->spelling;
    if (*review->word->text)
        return false;
    size_t dollar = str_find(spelling, '$');
    if (dollar < spelling.len && str_find(spelling, ':') == spelling.len) {
        struct str name = str_skip(str_take(spelling, str_find(spelling, '}')), dollar + 2);
        return ADVISE(review,
                      "the environment variable %.*s is empty; ${%.*s:-VALUE} gives it a default",
                      STR_FORMAT(name), STR_FORMAT(name));
    }
    return !value_is_valid(review->setting->type, review->setting->range, STR("")) &&
           !lint_refuse_empty(review->setting, "the value is empty", &review->advice);
}

static bool check_brackets(struct review *review)
{
    struct str text = str_from(review->word->text);
    const struct setting *setting = review->setting;
    bool may_be_text = setting->type->is_free_text || (!setting->is_list && setting->type->is_text);
    return lint_opens_square_list(text) && !may_be_text &&
           !lint_refuse_list(setting, &review->advice);
}

/* As when a service manager or a container passes on what a shell would have taken away. */
static bool check_quotes(struct review *review)
{
    struct str text = str_from(review->word->text);
    bool is_quoted =
        text.len && strchr("\"'`", *text.ptr) &&
        (review->setting->is_list || (text.len > 1 && text.ptr[text.len - 1] == *text.ptr));
    return is_quoted && ADVISE(review, "its quotes have become part of the value: leave them out");
}

/* These come along when text is pasted from a web page. */
static bool check_invisible(struct review *review)
{
    const char *text = review->word->text;
    return (strstr(text, "\u00a0") || strstr(text, "\u200b") || strstr(text, "\ufeff")) &&
           ADVISE(review, "it holds a no-break or zero-width space: type the value again");
}

/* In double quotes, "\.css" is ".css" and "\d" is "d". */
static bool check_lost_backslash(struct review *review)
{
    struct str text = review->spelling;
    if (review->setting->type != &VALUE_REGEX || !review->word->place.file || *text.ptr != '"')
        return false;
    for (size_t at = 0; at + 1 < text.len; at++)
        if (text.ptr[at] == '\\' && !strchr("\\\"", text.ptr[++at]))
            return ADVISE(review, "double quotes take its backslashes away: write it in '...'");
    return false;
}

static bool check_type(struct review *review)
{
    const struct value_type *type = review->setting->type;
    return type->lint && *review->word->text && type->lint(&review->input, &review->advice);
}

/* An item of a list that falls apart into several valid ones. */
static bool check_joined_items(struct review *review)
{
    static const char SEPARATORS[] = ",;| \t\n";
    const struct setting *setting = review->setting;
    if (!setting->is_list || setting->type->is_free_text)
        return false;
    struct buffer items = {0};
    size_t count = 0;
    bool valid = true;
    for (const char *at = review->word->text; valid && *(at += strspn(at, SEPARATORS)); count++) {
        struct str item = {at, strcspn(at, SEPARATORS)};
        valid = value_is_valid(setting->type, setting->range, item);
        buffer_printf(&items, "%s\"%.*s\"", count ? ", " : "", STR_FORMAT(item));
        at += item.len;
    }
    bool joined = valid && count > 1;
    if (joined)
        error_set(&review->advice, "one string is one item, not a list: write %s = {%.*s}",
                  setting->name,
                  STR_FORMAT(review->is_private ? STR("\"...\", \"...\"") : buffer_str(&items)));
    buffer_free(&items);
    return joined;
}

/* HAProxy, for one, counts bare numbers in milliseconds. */
static bool check_milliseconds(struct review *review)
{
    const struct setting *setting = review->setting;
    const char *text = review->word->text;
    bool is_timeout = setting->type == &VALUE_DURATION && setting->range.least > 0;
    uint64_t number;
    double usual;
    return is_timeout && str_to_uint(str_from(text), &number) && number % SECONDS_AN_HOUR &&
           units_parse_duration(str_from(setting->fallback), &usual, &review->advice) &&
           (double)number >= usual * MILLISECONDS_FACTOR &&
           ADVISE(review, "a bare number is seconds: write %sms, or %ss if that is meant", text,
                  text);
}

static bool review_objects(struct review *review)
{
    /* An escape shows that the writer has thought about each character. */
    if (review->spelling.len && memmem(review->spelling.ptr, review->spelling.len, "\\x", 2))
        return false;
    return check_empty(review) || check_variables(review) || check_placeholders(review) ||
           check_brackets(review) || check_quotes(review) || check_invisible(review) ||
           check_lost_backslash(review) || check_type(review) || check_joined_items(review) ||
           check_milliseconds(review);
}

static bool lint_word(const struct setting *setting, const struct word *word, struct error *error)
{
    struct review review = {
        .setting = setting,
        .word = word,
        .input = {word->text, word->place, setting->type, setting->range, NULL},
        .spelling = word->place.file ? word->spelling : str_from(word->text),
        .is_private = setting->is_secret || setting->type->is_free_text,
    };
    if (!review_objects(&review))
        return true;
    struct arena scratch = {0};
    review.input.arena = &scratch;
    void *value = arena_alloc(&scratch, 1, setting->type->size, error);
    bool valid = value && setting->type->parse(&review.input, value, error);
    arena_free(&scratch);
    if (valid) {
        place_warn(word->place, "%s: %s", setting->name, review.advice.message);
        return true;
    }
    error_set(error, "%s: %s", setting->name, review.advice.message);
    return place_blame(word->place, error);
}

bool lint_assignment(const struct assignment *assignment, const void *owner, struct error *error)
{
    const struct setting *setting = assignment->setting;
    if (assignment->only_adds && !assignment_extends(assignment) &&
        setting_item_count(setting, owner) > 0)
        place_warn(assignment->words->place,
                   "%s: += adds only to what the same section has said, so this replaces the %s: "
                   "write %s = {...} with every item",
                   setting->name, setting->fallback ? "default" : "top level's list",
                   setting->name);
    for (size_t i = 0; i < assignment->count; i++)
        if (!lint_word(setting, &assignment->words[i], error))
            return false;
    return true;
}
