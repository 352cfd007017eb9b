#include "config/file.h"

#include <confuse.h>
#include <stdlib.h>

#include "base/log.h"

/* One value, as libconfuse holds it for us. */
struct word {
    const char *text;
    const char *setting_name;
    struct place place;
};

struct reader {
    struct script script;
    struct arena *arena;
    struct error *error;
    struct word last_word;
    const struct word *overwritten;
};

/* libconfuse's callbacks take no argument of the caller's. */
static _Thread_local struct reader *current_reader;

static unsigned scopes_of(cfg_t *section)
{
    if (strcmp(cfg_name(section), "route") == 0)
        return SCOPES_OF_ROUTE;
    return strcmp(cfg_name(section), "certificate") == 0 ? SCOPE_CERTIFICATE : SCOPES_OF_TOP_LEVEL;
}

/* A word that follows a value on its line, and is no setting, was probably meant as part of it. */
static void explain_unknown_name(struct reader *reader, cfg_t *section, const char *name)
{
    struct place place = script_place(&reader->script, section->line);
    const struct word *last = &reader->last_word;
    setting_find(str_from(name), scopes_of(section), reader->error);
    if (last->place.file == place.file && last->place.line == place.line) {
        struct error cause = *reader->error;
        error_set(reader->error, "%s (a value of %s that has a space in it needs quotes)",
                  cause.message, last->setting_name);
    }
}

static void on_error(cfg_t *section, const char *format, va_list arguments)
{
    struct reader *reader = current_reader;
    if (str_starts_with(str_from(format), STR("no such option '%s'")))
        explain_unknown_name(reader, section, va_arg(arguments, const char *));
    else
        vsnprintf(reader->error->message, sizeof reader->error->message, format, arguments);
    place_blame(script_place(&reader->script, section->line), reader->error);
}

static int on_value(cfg_t *section, cfg_opt_t *option, const char *text, void *result)
{
    struct reader *reader = current_reader;
    struct word *word = arena_alloc(reader->arena, 1, sizeof *word, reader->error);
    if (!word || !(word->text = arena_copy(reader->arena, str_trim(str_from(text)), reader->error)))
        return CFG_FAIL;
    word->setting_name = cfg_opt_name(option);
    word->place = script_place(&reader->script, section->line);

    /* Overriding what an included file said is usual; contradicting oneself is a slip. */
    const struct word *lost = reader->overwritten;
    if (lost && lost->setting_name == word->setting_name && lost->place.file == word->place.file)
        log_warning("%s:%u: this %s replaces that of line %u%s", word->place.file, word->place.line,
                    word->setting_name, lost->place.line,
                    option->flags & CFGF_LIST ? "; += adds to a list" : "");
    reader->overwritten = NULL;
    reader->last_word = *word;
    *(struct word **)result = word;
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

static bool copy_assignment(struct reader *reader, cfg_opt_t *option, struct assignment *assignment)
{
    unsigned count = cfg_opt_size(option);
    const char **texts = arena_alloc(reader->arena, count, sizeof *texts, reader->error);
    if (!texts)
        return false;
    for (unsigned i = 0; i < count; i++) {
        const struct word *word = cfg_opt_getnptr(option, i);
        texts[i] = word->text;
        if (i == 0)
            assignment->place = word->place;
    }
    assignment->texts = (struct text_list){texts, count};
    return true;
}

static bool copy_section(struct reader *reader, cfg_t *parsed, struct section *section)
{
    struct assignment *assignments =
        arena_alloc(reader->arena, SETTING_COUNT, sizeof *assignments, reader->error);
    *section = (struct section){
        .title = arena_copy(reader->arena, str_from(cfg_title(parsed)), reader->error),
        .place = script_place(&reader->script, parsed->line),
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
        assignments[section->count] = (struct assignment){setting, .place = section->place};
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

static bool parse_script(struct reader *reader, struct conf_file *file)
{
    cfg_t *parser = make_parser(reader);
    if (!parser)
        return false;

    current_reader = reader;
    *reader->error->message = '\0';
    bool parsed = cfg_parse_buf(parser, reader->script.text.data) == CFG_SUCCESS;
    if (!parsed && !*reader->error->message) { /* as for an empty name */
        error_set(reader->error, "expected the name of a setting");
        place_blame(script_place(&reader->script, parser->line), reader->error);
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
    bool read = script_read(&reader.script, path, arena, error) && parse_script(&reader, file);
    script_free(&reader.script);
    return read;
}
