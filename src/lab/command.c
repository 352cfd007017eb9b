#include "lab/command.h"

#include <math.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "base/log.h"
#include "base/units.h"

enum {
    EXIT_MISTAKE = 2,
    HELP_COLUMN = 28,
};

void command_refuse(const struct invocation *call, const char *format, ...)
{
    struct error error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.message, sizeof error.message, format, arguments);
    va_end(arguments);
    log_error("%s (see %s --help)", error.message, call->name);
    exit(EXIT_MISTAKE);
}

static bool asks_for_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static _Noreturn void list_commands(const struct invocation *call,
                                    const struct command *const *commands, size_t count, int status)
{
    FILE *stream = status == EXIT_SUCCESS ? stdout : stderr;
    fprintf(stream, "usage: %s COMMAND [OPTION]...\n\n", call->name);
    for (size_t i = 0; i < count; i++)
        fprintf(stream, "  %-14s %s\n", commands[i]->name, commands[i]->summary);
    fprintf(stream, "\n%s COMMAND --help lists a command's options.\n", call->name);
    exit(status);
}

bool command_dispatch(const struct invocation *call, const struct command *const *commands,
                      size_t count, struct error *error)
{
    if (!call->count)
        list_commands(call, commands, count, EXIT_MISTAKE);
    if (asks_for_help(call->words[0]) || strcmp(call->words[0], "help") == 0)
        list_commands(call, commands, count, EXIT_SUCCESS);

    for (size_t i = 0; i < count; i++) {
        if (strcmp(call->words[0], commands[i]->name) != 0)
            continue;
        char name[128];
        snprintf(name, sizeof name, "%s %s", call->name, commands[i]->name);
        struct invocation inner = {commands[i], name, call->words + 1, call->count - 1};
        return commands[i]->run(&inner, error);
    }
    command_refuse(call, "there is no command '%s'", call->words[0]);
}

static bool lists_choice(const struct command_option *option, size_t index)
{
    return option->choices && option->choices[index] &&
           (!option->usable_choices || index < option->usable_choices);
}

static _Noreturn void list_options(const struct invocation *call,
                                   const struct command_option *options, size_t count)
{
    const char *operands = call->command->operands;
    printf("usage: %s%s%s [OPTION]...\n%s\n\n", call->name, operands ? " " : "",
           operands ? operands : "", call->command->summary);
    for (const struct command_option *option = options; option < options + count; option++) {
        int width = printf("  --%s %s", option->name, option->flag ? "" : option->placeholder);
        printf("%*s%s\n", MAX(HELP_COLUMN - width, 1), "", option->help);
        for (size_t i = 0; lists_choice(option, i); i++)
            printf("%*s%s%s", i ? 0 : HELP_COLUMN, "", option->choices[i],
                   lists_choice(option, i + 1) ? " | " : "\n");
    }
    exit(EXIT_SUCCESS);
}

static bool check_range(const struct command_option *option, double value, struct error *error)
{
    if ((option->positive || option->above != 0) && value <= option->above)
        return error_set(error, "must be greater than %.15g", option->above);
    if (option->below != 0 && value >= option->below)
        return error_set(error, "must be less than %.15g", option->below);
    if (option->at_most != 0 && value > option->at_most)
        return error_set(error, "must be at most %.15g", option->at_most);
    return true;
}

static bool parse_count(struct str text, uint64_t *count, struct error *error)
{
    double number;
    if (str_to_uint(text, count))
        return true;
    if (!units_parse_number(text, &number, error) || number != floor(number) || number > 0x1p53)
        return error_set(error, "'%.*s' is not a whole number, such as 1000 or 1e6",
                         STR_FORMAT(text));
    *count = (uint64_t)number;
    return true;
}

static bool parse_choice(const struct command_option *option, struct str text, struct error *error)
{
    for (unsigned i = 0; option->choices[i]; i++) {
        if (str_equal_nocase(text, str_from(option->choices[i]))) {
            *option->choice = i;
            return true;
        }
    }
    struct buffer names = {0};
    for (size_t i = 0; lists_choice(option, i); i++)
        buffer_printf(&names, "%s%s", i ? ", " : "", option->choices[i]);
    error_set(error, "'%.*s' is none of %.*s", STR_FORMAT(text), STR_FORMAT(buffer_str(&names)));
    buffer_free(&names);
    return false;
}

static bool store_value(const struct command_option *option, const char *value, struct error *error)
{
    struct str text = str_from(value);
    if (option->number)
        return units_parse_number(text, option->number, error) &&
               check_range(option, *option->number, error);
    if (option->seconds)
        return units_parse_duration(text, option->seconds, error) &&
               check_range(option, *option->seconds, error);
    if (option->count)
        return parse_count(text, option->count, error) &&
               check_range(option, (double)*option->count, error);
    if (option->bytes)
        return units_parse_size(text, option->bytes, error) &&
               check_range(option, (double)*option->bytes, error);
    if (option->choice)
        return parse_choice(option, text, error);
    *option->text = value;
    return true;
}

/* Takes the option at `*at`, and moves `*at` on if its value is the next word. */
static void take_option(const struct invocation *call, size_t *at,
                        const struct command_option *options, size_t count)
{
    const char *word = call->words[*at];
    const char *equals = strchr(word, '=');
    struct str rest = str_from(word);
    struct str name = str_skip(str_cut(&rest, '='), 2);
    const struct command_option *option = NULL;
    for (size_t i = 0; i < count; i++)
        if (word[1] == '-' && str_equal(name, str_from(options[i].name)))
            option = &options[i];

    if (!option)
        command_refuse(call, "there is no option %s", word);
    if (option->flag) {
        if (equals)
            command_refuse(call, "--%s takes no value", option->name);
        *option->flag = true;
        return;
    }
    if (!equals && *at + 1 == call->count)
        command_refuse(call, "--%s needs a value", option->name);
    struct error error;
    if (!store_value(option, equals ? equals + 1 : call->words[++*at], &error))
        command_refuse(call, "--%s: %s", option->name, error.message);
}

void command_parse(struct invocation *call, const struct command_option *options, size_t count)
{
    size_t operands = 0;
    bool options_ended = false;
    for (size_t at = 0; at < call->count; at++) {
        char *word = call->words[at];
        if (options_ended || word[0] != '-' || !word[1])
            call->words[operands++] = word;
        else if (strcmp(word, "--") == 0)
            options_ended = true;
        else if (asks_for_help(word))
            list_options(call, options, count);
        else
            take_option(call, &at, options, count);
    }
    call->count = operands;
    if (operands && !call->command->operands)
        command_refuse(call, "'%s' is not an option", call->words[0]);
    if (!operands && call->command->operands)
        command_refuse(call, "%s is missing", call->command->operands);
}
