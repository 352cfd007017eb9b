#include "config/syntax.h"

#include "config/lint.h"

/* The tokens around a fault. Each explain_ function returns true if it has set the error. */
struct scene {
    const struct conf_text *conf;
    size_t fault;
    size_t equals;                 /* the last '=' or "+=" before the fault */
    const struct setting *setting; /* the one before that, or NULL */
    struct error *error;
};

#define EXPLAIN(scene, ...) (!error_set((scene)->error, __VA_ARGS__))

static struct str text_at(const struct scene *scene, size_t index)
{
    return conf_text_token(scene->conf, index).spelling;
}

static bool is(const struct scene *scene, size_t index, const char *text)
{
    return str_equal(text_at(scene, index), str_from(text));
}

static bool is_word(const struct scene *scene, size_t index)
{
    struct str text = text_at(scene, index);
    return text.len && !strchr("{}(),=", *text.ptr) && !is(scene, index, "+=");
}

static bool is_equals(const struct scene *scene, size_t index)
{
    return is(scene, index, "=") || is(scene, index, "+=");
}

static bool continues_line(const struct scene *scene, size_t index)
{
    struct token token = conf_text_token(scene->conf, index);
    struct place before = conf_text_token(scene->conf, index - 1).place;
    return index > 0 && token.spelling.len && token.place.file == before.file &&
           token.place.line == before.line;
}

static struct str unquoted(struct str text)
{
    bool is_quoted = text.len >= 2 && strchr("\"'", *text.ptr);
    return is_quoted ? (struct str){text.ptr + 1, text.len - 2} : text;
}

static bool explain_in_list(const struct scene *scene)
{
    for (size_t i = scene->equals; i < scene->fault; i++)
        if (is(scene, i, "}"))
            return false;
    if (is_word(scene, scene->fault) || is(scene, scene->fault, "{"))
        return EXPLAIN(scene,
                       "a list has commas between its items, and an item with a space needs "
                       "quotes: write %s = {\"a\", \"b\"}",
                       scene->setting->name);
    if (is(scene, scene->fault, ","))
        return EXPLAIN(scene, "the list has an empty item: take out a comma");
    return EXPLAIN(scene, "an item with any of ;,=(){} needs quotes");
}

/* As in "512 MB". */
static bool explain_parted_unit(const struct scene *scene)
{
    const struct setting *setting = scene->setting;
    struct str number = text_at(scene, scene->fault - 1), unit = text_at(scene, scene->fault);
    if (setting->type->is_text || setting->is_list || char_is_digit(*unit.ptr))
        return false;
    struct buffer joined = {0};
    buffer_printf(&joined, "%.*s%.*s", STR_FORMAT(number), STR_FORMAT(unit));
    bool valid = value_is_valid(setting->type, (struct value_range){0}, buffer_str(&joined));
    buffer_free(&joined);
    return valid && EXPLAIN(scene,
                            "a space parts the number from its unit: write %s = %.*s%.*s, or "
                            "\"%.*s %.*s\" in quotes",
                            setting->name, STR_FORMAT(number), STR_FORMAT(unit), STR_FORMAT(number),
                            STR_FORMAT(unit));
}

/* The fault follows a whole value on its line. */
static bool explain_after_value(const struct scene *scene)
{
    const struct setting *setting = scene->setting;
    struct str value = text_at(scene, scene->fault - 1);
    bool starts_statement = is_word(scene, scene->fault) && (is_equals(scene, scene->fault + 1) ||
                                                             is(scene, scene->fault + 1, "{"));
    if (starts_statement && !setting->is_secret && !setting->type->is_free_text)
        return false;
    if (is(scene, scene->fault, "(") && str_ends_with(value, STR("$")))
        return EXPLAIN(scene, "$(...) is not expanded: an environment variable is written as in "
                              "\"${NAME}\"");
    if (is(scene, scene->fault, ",") && !continues_line(scene, scene->fault + 1) &&
        !setting->is_list)
        return EXPLAIN(scene, "a comma follows the value, but settings have none between them");
    if (is(scene, scene->fault, ",") && !setting->type->is_text && char_is_digit(*value.ptr) &&
        !setting->is_list)
        return EXPLAIN(scene, "it takes one value, and a number has no comma: write 1.5 or 1500");
    if (str_ends_with(value, STR("#")))
        return EXPLAIN(scene, "a '#' starts a comment only after a space");
    if (explain_parted_unit(scene))
        return true;
    if (setting->is_list)
        return EXPLAIN(scene,
                       "more follows the value: several are written %s = {\"a\", \"b\"}, and "
                       "one with a space or any of ;,=(){} needs quotes",
                       setting->name);
    return EXPLAIN(scene,
                   "more follows the value: it takes one %s, which needs quotes if it has a "
                   "space or any of ;,=(){}",
                   setting->type->name);
}

static bool explain_value(const struct scene *scene)
{
    const struct setting *setting = scene->setting;
    size_t first = scene->equals + 1;
    if (scene->fault == first && is(scene, first, "="))
        return EXPLAIN(scene, "write one '=', not two");
    bool opens_list = is(scene, first, "(") || is(scene, first, "{");
    if (scene->fault == first && opens_list)
        return !lint_refuse_list(setting, scene->error);
    /* Where the value is left out, the next line's name is taken for it. */
    if (scene->fault == first || (scene->fault == first + 1 && is_equals(scene, scene->fault) &&
                                  !continues_line(scene, first)))
        return !lint_refuse_empty(setting, "no value follows '='", scene->error);
    if (opens_list)
        return explain_in_list(scene);
    if (scene->fault > first + 1)
        return false;
    if (lint_opens_square_list(text_at(scene, first)))
        return !lint_refuse_list(setting, scene->error);
    return continues_line(scene, scene->fault) && explain_after_value(scene);
}

/* The fault is where a name, or the '=' after one, should be. */
static void explain_statement(const struct scene *scene, unsigned scopes, bool is_unknown_name)
{
    struct str text = unquoted(text_at(scene, scene->fault));
    struct str before = unquoted(text_at(scene, scene->fault - 1));
    const struct setting *named = is_unknown_name ? NULL : setting_named(before);
    if (is_unknown_name && str_starts_with(text, STR("[")))
        error_set(scene->error, "there are no [sections]: settings stand at the top level, or in "
                                "route \"NAME\" { ... } or certificate { ... }");
    else if (is_unknown_name && (str_equal(text, STR("-")) || str_equal(text, STR("---"))))
        error_set(scene->error,
                  "this is not YAML: write NAME = VALUE, and a list as {\"a\", \"b\"}");
    else if (is_unknown_name && (str_equal(text, STR("export")) || str_equal(text, STR("set"))))
        error_set(scene->error, "write NAME = VALUE, without '%.*s'", STR_FORMAT(text));
    else if (is_unknown_name)
        setting_find(text, scopes, scene->error);
    else if (scene->fault == 0 && is(scene, 0, "{"))
        error_set(scene->error, "this is not JSON: write NAME = VALUE, with no braces around all");
    else if (str_equal(before, STR("route")))
        error_set(scene->error, "a route needs a name: write route \"NAME\" { ... }");
    else if (named && is(scene, scene->fault, "+="))
        error_set(scene->error, "%s is no list, so += cannot add to it", named->name);
    else if (named && !is_equals(scene, scene->fault - 2))
        error_set(scene->error, "missing equal sign: write %s = %s", named->name,
                  named->type->name);
    else if (is(scene, scene->fault, ","))
        error_set(scene->error, "settings and sections have no commas between them");
}

void syntax_explain(const struct conf_text *conf, size_t fault, unsigned scopes,
                    bool is_unknown_name, struct error *error)
{
    struct scene scene = {.conf = conf, .fault = fault, .error = error};
    for (size_t i = fault; i-- > 1 && !scene.equals;)
        if (is_equals(&scene, i))
            scene.equals = i;
    if (scene.equals)
        scene.setting = setting_named(unquoted(text_at(&scene, scene.equals - 1)));

    size_t blamed = fault;
    if (scene.setting && explain_value(&scene)) {
        error_wrap(error, "%s", scene.setting->name);
        if (!is(&scene, scene.equals + 1, "{"))
            blamed = scene.equals;
    } else {
        explain_statement(&scene, scopes, is_unknown_name);
        if (!is_unknown_name && is_word(&scene, fault - 1))
            blamed = fault - 1;
    }
    place_blame(conf_text_token(conf, blamed).place, error);
}
