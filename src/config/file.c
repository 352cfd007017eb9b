#include "config/file.h"

#include <confuse.h>
#include <stdlib.h>

#include "config/presets.h"
#include "config/syntax.h"

/* One value, as libconfuse holds it for us. */
struct held_word {
    struct word word;
    const struct setting *setting;
    size_t position; /* among the tokens */
};

struct reader {
    struct conf_text source;
    struct arena *arena;
    struct error *error;
    const struct held_word *overwritten;
};

/* libconfuse's callbacks take no argument of the caller's. */
static _Thread_local struct reader *current_reader;

static unsigned scopes_of(cfg_t *section)
{
    if (strcmp(cfg_name(section), "route") == 0)
        return SCOPES_OF_ROUTE;
    return strcmp(cfg_name(section), "certificate") == 0 ? SCOPE_CERTIFICATE : SCOPES_OF_TOP_LEVEL;
}

/* The index of the token that libconfuse has just read. */
static size_t position_of(const cfg_t *section)
{
    return (size_t)MAX(section->line, 1) - 1;
}

static void on_error(cfg_t *section, const char *format, va_list arguments)
{
    struct reader *reader = current_reader;
    bool is_unknown_name = str_starts_with(str_from(format), STR("no such option '%s'"));
    vsnprintf(reader->error->message, sizeof reader->error->message, format, arguments);
    syntax_explain(&reader->source, position_of(section), scopes_of(section), is_unknown_name,
                   reader->error);
}

/* Overriding what another file said is usual, but contradicting oneself is a slip, and so is losing
 * a preset's list, on which its safety may rest. */
static void warn_if_replacing(const struct held_word *held, const struct held_word *lost)
{
    struct place place = held->word.place;
    if (!lost || lost->setting != held->setting)
        return;
    if (lost->word.place.file == place.file)
        place_warn(place, "this %s replaces that of line %u%s", held->setting->name,
                   lost->word.place.line, held->setting->is_list ? "; += adds to a list" : "");
    else if (held->setting->is_list && preset_is_file(lost->word.place.file))
        place_warn(place, "this %s replaces that of the preset %s; += adds to a list",
                   held->setting->name, lost->word.place.file);
}

static int on_value(cfg_t *section, cfg_opt_t *option, const char *text, void *result)
{
    struct reader *reader = current_reader;
    struct held_word *held = arena_alloc(reader->arena, 1, sizeof *held, reader->error);
    const char *copy = arena_copy(reader->arena, str_trim(str_from(text)), reader->error);
    if (!held || !copy)
        return CFG_FAIL;
    struct token token = conf_text_token(&reader->source, position_of(section));
    *held = (struct held_word){
        {copy, token.place, token.spelling},
        setting_find(str_from(cfg_opt_name(option)), scopes_of(section), reader->error),
        position_of(section),
    };
    warn_if_replacing(held, reader->overwritten);
    reader->overwritten = NULL;
    *(struct held_word **)result = held;
    return CFG_SUCCESS;
}

static void on_value_dropped(void *word)
{
    current_reader->overwritten = word;
}

/* The options of the settings in `scopes`, then `sections`, then the zeroed one that ends them. */
static cfg_opt_t *make_options(struct reader *reader, unsigned scopes, const cfg_opt_t *sections,
                               size_t section_count)
{
    cfg_opt_t *options = arena_alloc(reader->arena, SETTING_COUNT + section_count + 1,
                                     sizeof *options, reader->error);
    if (!options)
        return NULL;
    size_t count = 0;
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++) {
        cfg_flag_t flags = CFGF_NODEFAULT | (setting->is_list ? CFGF_LIST : 0);
        if (setting->scope & scopes)
            options[count++] =
                (cfg_opt_t)CFG_PTR_CB(setting->name, NULL, flags, on_value, on_value_dropped);
    }
    for (size_t i = 0; i < section_count; i++)
        options[count++] = sections[i];
    return options;
}

static cfg_t *make_parser(struct reader *reader)
{
    cfg_opt_t *route = make_options(reader, SCOPES_OF_ROUTE, NULL, 0);
    cfg_opt_t *certificate = make_options(reader, SCOPE_CERTIFICATE, NULL, 0);
    const cfg_opt_t sections[] = {
        CFG_SEC("route", route, CFGF_MULTI | CFGF_TITLE | CFGF_NO_TITLE_DUPES),
        CFG_SEC("certificate", certificate, CFGF_MULTI),
    };
    cfg_opt_t *top_level = make_options(reader, SCOPES_OF_TOP_LEVEL, sections, COUNT_OF(sections));
    cfg_t *parser = route && certificate && top_level ? cfg_init(top_level, CFGF_NONE) : NULL;
    if (parser)
        cfg_set_error_function(parser, on_error);
    else
        error_set(reader->error, "out of memory");
    return parser;
}

static bool token_is(const struct reader *reader, size_t index, const char *text)
{
    return str_equal(conf_text_token(&reader->source, index).spelling, str_from(text));
}

/* Whether the first item of a list came by "+=", with no "= {}" before it in its section. */
static bool is_only_added(const struct reader *reader, const struct held_word *first)
{
    size_t at = first->position - 1;
    at -= token_is(reader, at, "{");
    if (!token_is(reader, at, "+="))
        return false;
    for (int depth = 0; depth >= 0 && at-- > 0;) {
        depth += token_is(reader, at, "}") - token_is(reader, at, "{");
        if (depth == 0 && token_is(reader, at, first->setting->name) &&
            token_is(reader, at + 1, "="))
            return false;
    }
    return true;
}

static bool copy_assignment(struct reader *reader, cfg_opt_t *option, struct assignment *assignment)
{
    unsigned count = cfg_opt_size(option);
    struct word *words = arena_alloc(reader->arena, count, sizeof *words, reader->error);
    if (!words)
        return false;
    for (unsigned i = 0; i < count; i++)
        words[i] = ((const struct held_word *)cfg_opt_getnptr(option, i))->word;
    assignment->words = words;
    assignment->count = count;
    assignment->only_adds = count && is_only_added(reader, cfg_opt_getnptr(option, 0));
    return true;
}

static bool copy_section(struct reader *reader, cfg_t *parsed, struct section *section)
{
    struct assignment *assignments =
        arena_alloc(reader->arena, SETTING_COUNT, sizeof *assignments, reader->error);
    *section = (struct section){
        .title = arena_copy(reader->arena, str_from(cfg_title(parsed)), reader->error),
        .place = conf_text_token(&reader->source, position_of(parsed)).place,
        .assignments = assignments,
    };
    if (!assignments || !section->title)
        return false;

    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++) {
        if (!(setting->scope & scopes_of(parsed)))
            continue;
        cfg_opt_t *option = cfg_getopt(parsed, setting->name);
        if (!(option->flags & CFGF_MODIFIED))
            continue;
        assignments[section->count] = (struct assignment){.setting = setting};
        if (!copy_assignment(reader, option, &assignments[section->count++]))
            return false;
    }
    return true;
}

static bool copy_sections(struct reader *reader, cfg_t *parsed, const char *name,
                          struct section_list *list)
{
    unsigned count = cfg_size(parsed, name);
    struct section *sections = arena_alloc(reader->arena, count, sizeof *sections, reader->error);
    if (!sections)
        return false;
    for (unsigned i = 0; i < count; i++)
        if (!copy_section(reader, cfg_getnsec(parsed, name, i), &sections[i]))
            return false;
    *list = (struct section_list){sections, count};
    return true;
}

static bool parse_source(struct reader *reader, struct conf_file *file)
{
    cfg_t *parser = make_parser(reader);
    if (!parser)
        return false;

    current_reader = reader;
    *reader->error->message = '\0';
    bool parsed = cfg_parse_buf(parser, reader->source.text.data) == CFG_SUCCESS;
    if (!parsed && !*reader->error->message) { /* as for an empty name */
        error_set(reader->error, "expected the name of a setting");
        place_blame(conf_text_token(&reader->source, position_of(parser)).place, reader->error);
    }
    parsed = parsed && copy_section(reader, parser, &file->top_level) &&
             copy_sections(reader, parser, "route", &file->routes) &&
             copy_sections(reader, parser, "certificate", &file->certificates);
    cfg_free(parser);
    current_reader = NULL;
    return parsed;
}

bool conf_file_read(struct conf_file *file, const char *path, struct arena *arena,
                    struct error *error)
{
    struct reader reader = {.arena = arena, .error = error};
    bool read = conf_text_read(&reader.source, path, arena, error) && parse_source(&reader, file);
    conf_text_free(&reader.source);
    return read;
}
