#include "config/settings.h"

#include "config/names.h"
#include "config/presets.h"

/* The layout that all the lists in config.h share. */
struct any_list {
    const char *items;
    size_t count;
};

static const char *home_of(enum setting_scope scope)
{
    switch (scope) {
    case SCOPE_GLOBAL:
        return "at the top level, outside any section";
    case SCOPE_MATCH:
        return "in a route section";
    case SCOPE_CERTIFICATE:
        return "in a certificate section";
    default:
        return "at the top level or in a route section";
    }
}

const struct setting *setting_named(struct str name)
{
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++)
        if (str_equal(name, str_from(setting->name)))
            return setting;
    return NULL;
}

static void refuse_name(struct str typed, unsigned scopes, struct error *error)
{
    /* What follows a colon or a space is a value, and may be a secret. */
    struct str name = str_take(typed, MIN(str_find(typed, ':'), str_find(typed, ' ')));
    const char *meant = name_meant_by(name);
    const struct setting *setting = setting_named(str_from(meant));
    if (setting && name.len < typed.len && str_equal(name, str_from(meant)))
        error_set(error, "'=' stands between a name and its value: write %s = %s", meant,
                  setting->type->name);
    else if (!meant)
        error_set(error, "unknown setting '%.*s'; forecache --help lists them all",
                  STR_FORMAT(name));
    else if (setting && !(setting->scope & scopes))
        error_set(error, "unknown setting '%.*s'; did you mean '%s', which belongs %s?",
                  STR_FORMAT(name), meant, home_of(setting->scope));
    else
        error_set(error, "unknown setting '%.*s'; did you mean '%s'?", STR_FORMAT(name), meant);
}

const struct setting *setting_find(struct str name, unsigned scopes, struct error *error)
{
    const struct setting *setting = setting_named(name);
    if (setting && setting->scope & scopes)
        return setting;
    if (setting)
        error_set(error, "'%s' belongs %s", setting->name, home_of(setting->scope));
    else if (str_equal(name, STR("route")) || str_equal(name, STR("certificate")))
        error_set(error, "'%.*s' is a section, which belongs at the top level of a file",
                  STR_FORMAT(name));
    else if (str_equal(name, STR("include")))
        error_set(error, "write an include as include(\"FILE\"), in a file");
    else
        refuse_name(name, scopes, error);
    return NULL;
}

static struct any_list items_of(const struct setting *setting, const void *owner)
{
    struct any_list list = {(const char *)owner + setting->offset, 1};
    if (setting->is_list)
        memcpy(&list, (const char *)owner + setting->offset, sizeof list);
    return list;
}

bool assignment_extends(const struct assignment *assignment)
{
    return assignment->only_adds && (!assignment->setting->adding_starts_anew ||
                                     preset_is_file(assignment->words->place.file));
}

bool setting_assign(const struct assignment *assignment, void *owner, struct arena *arena,
                    struct error *error)
{
    const struct setting *setting = assignment->setting;
    const struct value_type *type = setting->type;
    char *member = (char *)owner + setting->offset;
    char *items = member;
    if (setting->is_list) {
        struct any_list kept =
            assignment_extends(assignment) ? items_of(setting, owner) : (struct any_list){0};
        size_t count = kept.count + assignment->count;
        items = arena_alloc(arena, count, type->size, error);
        if (!items)
            return false;
        memcpy(member, &(struct any_list){items, count}, sizeof(struct any_list));
        items = str_put(items, (struct str){kept.items, kept.count * type->size});
    }

    memset(items, 0, assignment->count * type->size);
    for (size_t i = 0; i < assignment->count; i++) {
        const struct word *word = &assignment->words[i];
        struct value_input input = {word->text, word->place, type, setting->range, arena};
        if (!type->parse(&input, items + i * type->size, error)) {
            error_wrap(error, "%s", setting->name);
            return place_blame(word->place, error);
        }
    }
    return true;
}

size_t setting_item_count(const struct setting *setting, const void *owner)
{
    return items_of(setting, owner).count;
}

static bool items_equal(const struct value_type *type, const void *a, const void *b)
{
    if (type->is_text)
        return str_equal(str_from(*(const char *const *)a), str_from(*(const char *const *)b));
    return memcmp(a, b, type->size) == 0;
}

bool setting_adopt(const struct setting *setting, void *owner, const void *source)
{
    size_t size = setting->type->size;
    struct any_list own = items_of(setting, owner);
    struct any_list adopted = items_of(setting, source);
    bool equal = own.count == adopted.count;
    for (size_t i = 0; equal && i < own.count; i++)
        equal = items_equal(setting->type, own.items + i * size, adopted.items + i * size);

    memcpy((char *)owner + setting->offset, (const char *)source + setting->offset,
           setting->is_list ? sizeof own : size);
    return !equal;
}
