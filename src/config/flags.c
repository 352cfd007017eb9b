#include "config/flags.h"

#include <stdio.h>

#include "config/names.h"
#include "config/settings.h"

/* The flags that are not settings. They come first in the order of flag_describe. */
enum {
    FLAG_CONFIG,
    FLAG_CHECK,
    FLAG_SET,
    FLAG_HELP,
    FLAG_VERSION,
};

static const struct flag_description OWN_FLAGS[] = {
    [FLAG_CONFIG] = {"--config", "-c", "FILE",
                     .help = "Reads settings from a file. Flags override it."},
    [FLAG_CHECK] = {"--check", .help = "Checks the settings and the certificates, and exits."},
    [FLAG_SET] = {"--set", NULL, "NAME=VALUE",
                  .help = "Gives any top-level setting. For a list, use commas or repeat it."},
    [FLAG_HELP] = {"--help", "-h", .help = "Describes the flags and the settings, and exits."},
    [FLAG_VERSION] = {"--version", .help = "Prints the version, and exits."},
};

bool flag_describe(size_t index, struct flag_description *flag)
{
    if (index < COUNT_OF(OWN_FLAGS)) {
        *flag = OWN_FLAGS[index];
        return true;
    }
    index -= COUNT_OF(OWN_FLAGS);
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++) {
        if (!setting->has_flag || index-- > 0)
            continue;
        *flag = (struct flag_description){
            .argument = setting->type->name, .help = setting->help, .setting = setting};
        snprintf(flag->name, sizeof flag->name, "--%s", setting->name);
        for (char *c = flag->name; (c = strchr(c, '_'));)
            *c = '-';
        return true;
    }
    return false;
}

static bool refuse_flag(struct str name, struct error *error)
{
    if (!str_starts_with(name, STR("-")))
        return error_set(error, "'%.*s' is not a flag; a file is given with -c FILE",
                         STR_FORMAT(name));
    const struct setting *meant = setting_named(str_from(name_meant_by(name)));
    if (!meant || !(meant->scope & SCOPES_OF_TOP_LEVEL))
        return error_set(error, "unknown flag %.*s; --help lists them all", STR_FORMAT(name));
    return error_set(error, "unknown flag %.*s; a setting is given with --set %s=VALUE",
                     STR_FORMAT(name), meant->name);
}

static bool find_flag(struct str name, size_t *index, struct flag_description *flag,
                      struct error *error)
{
    for (*index = 0; flag_describe(*index, flag); ++*index)
        if (str_equal(name, str_from(flag->name)) ||
            (flag->letter && str_equal(name, str_from(flag->letter))))
            return true;
    return refuse_flag(name, error);
}

/* `setting` is NULL for --set, whose value already starts with "NAME=". */
static bool add_override(struct flags *flags, const char **overrides, const struct setting *setting,
                         char *value, struct error *error)
{
    size_t size = (setting ? strlen(setting->name) : 0) + strlen(value) + sizeof "=";
    char *override = arena_alloc(&flags->arena, size, 1, error);
    if (!override)
        return false;
    snprintf(override, size, "%s%s%s", setting ? setting->name : "", setting ? "=" : "", value);
    overrides[flags->source.overrides.count++] = override;

    struct str text = str_from(override);
    struct error unknown; /* config_load reports it */
    setting = setting_find(str_trim(str_cut(&text, '=')), SCOPES_OF_TOP_LEVEL, &unknown);
    if (setting && setting->is_secret)
        memset(value + strlen(value) - text.len, '*', text.len);
    return true;
}

static bool set_file(struct flags *flags, const char *file, struct error *error)
{
    if (flags->source.file)
        return error_set(error, "-c is given twice; one file can include() another");
    flags->source.file = file;
    return true;
}

static void set_action(struct flags *flags, size_t flag)
{
    if (flag == FLAG_HELP)
        flags->action = FLAGS_HELP;
    else if (flags->action == FLAGS_RUN)
        flags->action = flag == FLAG_CHECK ? FLAGS_CHECK : FLAGS_VERSION;
}

bool flags_parse(struct flags *flags, int argc, char **argv, struct error *error)
{
    *flags = (struct flags){0};
    const char **overrides = arena_alloc(&flags->arena, (size_t)argc, sizeof *overrides, error);
    if (!overrides)
        return false;
    flags->source.overrides.items = overrides;

    for (int i = 1; i < argc; i++) {
        struct str name = {argv[i], strcspn(argv[i], "=")};
        char *value = argv[i][name.len] ? argv[i] + name.len + 1 : NULL;
        struct flag_description flag;
        size_t index;
        if (!find_flag(name, &index, &flag, error))
            return false;
        if (!flag.argument) {
            if (value)
                return error_set(error, "%s takes no value", flag.name);
            set_action(flags, index);
            continue;
        }
        if (!value && (i + 1 == argc || str_starts_with(str_from(argv[i + 1]), STR("--"))))
            return error_set(error, "%.*s needs a value: %s", STR_FORMAT(name), flag.argument);
        value = value ? value : argv[++i];
        if (!(index == FLAG_CONFIG ? set_file(flags, value, error)
                                   : add_override(flags, overrides, flag.setting, value, error)))
            return false;
    }
    return true;
}

void flags_free(struct flags *flags)
{
    arena_free(&flags->arena);
}
