#include "config/settings.h"

enum {
    LONGEST_NAME = 64
};

/* The layout that all the lists in config.h share. */
struct any_list {
    const char *items;
    size_t count;
};

/* Levenshtein's distance, by one row of the table at a time. */
static size_t edit_distance(struct str typed, const char *name)
{
    size_t row[LONGEST_NAME + 1];
    typed = str_take(typed, LONGEST_NAME);
    for (size_t i = 0; i <= typed.len; i++)
        row[i] = i;
    for (; *name; name++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= typed.len; i++) {
            size_t replaced = diagonal + (char_lower(typed.ptr[i - 1]) != *name);
            diagonal = row[i];
            row[i] = MIN(replaced, MIN(row[i], row[i - 1]) + 1);
        }
    }
    return row[typed.len];
}

const char *setting_nearest(struct str typed, unsigned scopes)
{
    static const char *const KEYWORDS[] = {"route", "certificate", "include"};
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < SETTING_COUNT + COUNT_OF(KEYWORDS); i++) {
        bool is_setting = i < SETTING_COUNT;
        if (!(scopes & (is_setting ? SETTINGS[i].scope : SCOPE_GLOBAL)))
            continue;
        const char *name = is_setting ? SETTINGS[i].name : KEYWORDS[i - SETTING_COUNT];
        size_t distance = edit_distance(typed, name);
        if (distance < least) {
            least = distance;
            nearest = name;
        }
    }
    return nearest;
}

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

const struct setting *setting_find(struct str name, unsigned scopes, struct error *error)
{
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++) {
        if (!str_equal(name, str_from(setting->name)))
            continue;
        if (setting->scope & scopes)
            return setting;
        error_set(error, "'%s' belongs %s", setting->name, home_of(setting->scope));
        return NULL;
    }
    if (str_equal(name, STR("route")) || str_equal(name, STR("certificate")))
        error_set(error, "'%.*s' is a section, which belongs at the top level of a file",
                  STR_FORMAT(name));
    else
        error_set(error, "unknown setting '%.*s'; did you mean '%s'?", STR_FORMAT(name),
                  setting_nearest(name, scopes));
    return NULL;
}

bool setting_assign(const struct assignment *assignment, void *owner, struct arena *arena,
                    struct error *error)
{
    const struct setting *setting = assignment->setting;
    const struct value_type *type = setting->type;
    char *member = (char *)owner + setting->offset;
    char *items = member;
    if (setting->is_list) {
        items = arena_alloc(arena, assignment->count, type->size, error);
        if (!items)
            return false;
        memcpy(member, &(struct any_list){items, assignment->count}, sizeof(struct any_list));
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

static struct any_list items_of(const struct setting *setting, const void *owner)
{
    struct any_list list = {(const char *)owner + setting->offset, 1};
    if (setting->is_list)
        memcpy(&list, (const char *)owner + setting->offset, sizeof list);
    return list;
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
