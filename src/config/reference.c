#include "config/reference.h"

#include "config/flags.h"
#include "config/settings.h"

enum {
    PLAIN_WIDTH = 80,
    PLAIN_INDENT = 6,
};

static void print_wrapped(FILE *out, struct str text)
{
    size_t column = 0;
    while (text.len) {
        struct str word = str_cut(&text, ' ');
        if (column && column + 1 + word.len > PLAIN_WIDTH) {
            fputc('\n', out);
            column = 0;
        }
        int gap = column ? 1 : PLAIN_INDENT;
        fprintf(out, "%*s%.*s", gap, "", STR_FORMAT(word));
        column += (size_t)gap + word.len;
    }
    fputc('\n', out);
}

/* Puts a backslash before each of the `special` characters. */
static void print_escaped(FILE *out, struct str text, const char *special)
{
    for (size_t i = 0; i < text.len; i++) {
        if (strchr(special, text.ptr[i]))
            fputc('\\', out);
        fputc(text.ptr[i], out);
    }
}

static void print_heading(FILE *out, enum reference_style style, const char *heading)
{
    static const char *const AROUND[][2] = {
        [REFERENCE_PLAIN] = {"\n", ":\n"},
        [REFERENCE_MARKDOWN] = {"\n### ", "\n\n| Setting | Meaning |\n|---|---|\n"},
        [REFERENCE_ROFF] = {".SS ", "\n"},
    };
    fprintf(out, "%s%s%s", AROUND[style][0], heading, AROUND[style][1]);
}

/* Prints a term and its meaning, and frees both. */
static bool print_entry(FILE *out, enum reference_style style, struct buffer *term,
                        struct buffer *meaning)
{
    switch (style) {
    case REFERENCE_PLAIN:
        fprintf(out, "  %.*s\n", STR_FORMAT(buffer_str(term)));
        print_wrapped(out, buffer_str(meaning));
        break;
    case REFERENCE_MARKDOWN:
        fputs("| `", out);
        print_escaped(out, buffer_str(term), "|");
        fputs("` | ", out);
        print_escaped(out, buffer_str(meaning), "|*");
        fputs(" |\n", out);
        break;
    case REFERENCE_ROFF:
        fputs(".TP\n\\fB", out);
        print_escaped(out, buffer_str(term), "-");
        fputs("\\fR\n", out);
        print_escaped(out, buffer_str(meaning), "-");
        fputc('\n', out);
        break;
    }
    bool whole = !term->failed && !meaning->failed;
    buffer_free(term);
    buffer_free(meaning);
    return whole;
}

static void describe_setting(struct buffer *meaning, const struct setting *setting)
{
    const char *fallback = setting->fallback ? setting->fallback : setting->unset;
    buffer_printf(meaning, "%s Default: %s.", setting->help, fallback ? fallback : "none");
}

bool reference_print_flags(FILE *out, enum reference_style style)
{
    struct flag_description flag;
    for (size_t i = 0; flag_describe(i, &flag); i++) {
        struct buffer term = {0}, meaning = {0};
        if (flag.letter)
            buffer_printf(&term, "%s, ", flag.letter);
        buffer_append(&term, str_from(flag.name));
        if (flag.argument)
            buffer_printf(&term, " %s", flag.argument);
        if (flag.setting)
            describe_setting(&meaning, flag.setting);
        else
            buffer_append(&meaning, str_from(flag.help));
        if (!print_entry(out, style, &term, &meaning))
            return false;
    }
    return true;
}

bool reference_print_settings(FILE *out, enum reference_style style)
{
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++) {
        struct buffer term = {0}, meaning = {0};
        if (setting->heading)
            print_heading(out, style, setting->heading);
        buffer_printf(&term, setting->is_list ? "%s = {%s, ...}" : "%s = %s", setting->name,
                      setting->type->name);
        describe_setting(&meaning, setting);
        if (setting->scope == SCOPE_ROUTE)
            buffer_append(&meaning, STR(" Also for each route."));
        if (setting->needs_restart)
            buffer_append(&meaning, STR(" Needs a restart."));
        if (!print_entry(out, style, &term, &meaning))
            return false;
    }
    return true;
}
