#include "config/preprocessor.h"

#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/text_decoder.h"
#include "config/lint.h"
#include "config/presets.h"

enum {
    DEEPEST_INCLUDE = 10,
    LARGEST_TEXT = 16 << 20,
};

static const char PUNCTUATION[] = "{}(),=";
static const char WILDCARDS[] = "*?[";

/* One file on its way into the text. */
struct scanner {
    struct conf_text *conf;
    struct arena *arena;
    struct error *error;
    unsigned nesting; /* of includes */
    const char *at;   /* in the file's text, which ends with a NUL */
    struct place place;
    unsigned open_braces;
    struct place first_open_brace;
};

static bool scan_file(const struct scanner *includer, const char *file);

static bool refuse(const struct scanner *scanner, struct place place, const char *cause)
{
    error_set(scanner->error, "%s", cause);
    return place_blame(place, scanner->error);
}

static bool is_at(const struct scanner *scanner, const char *text)
{
    return strncmp(scanner->at, text, strlen(text)) == 0;
}

/* Ends a line of the text, which holds the token that began at `start`. */
static void end_token(struct scanner *scanner, const char *start)
{
    struct token token = {{start, (size_t)(scanner->at - start)}, scanner->place};
    buffer_append_char(&scanner->conf->text, '\n');
    buffer_append(&scanner->conf->tokens, (struct str){(const char *)&token, sizeof token});
}

static void copy_char(struct scanner *scanner)
{
    buffer_append_char(&scanner->conf->text, *scanner->at++);
}

static void skip_char(struct scanner *scanner)
{
    scanner->place.line += *scanner->at++ == '\n';
}

/* Reads "${NAME}" or "${NAME:-default}". */
static bool take_variable(struct scanner *scanner, struct str *value)
{
    struct str rest = {scanner->at + 2, strcspn(scanner->at + 2, "}\n")};
    if (rest.ptr[rest.len] != '}')
        return refuse(scanner, scanner->place, "'${' has no closing '}'");
    scanner->at = rest.ptr + rest.len + 1;

    const char *name = arena_copy(scanner->arena, str_cut(&rest, ':'), scanner->error);
    if (!name)
        return false;
    const char *found = getenv(name);
    bool has_default = str_starts_with(rest, STR("-"));
    *value = has_default && !(found && *found) ? str_skip(rest, 1) : str_from(found);
    if (found || has_default)
        return true;
    error_set(scanner->error,
              "the environment variable %s is not set; ${%s:-VALUE} gives it a default", name,
              name);
    return place_blame(scanner->place, scanner->error);
}

/* Into a string in double quotes, in escapes, so that no byte of it has a meaning there. */
static bool copy_variable(struct scanner *scanner)
{
    struct str value = {0};
    if (!take_variable(scanner, &value))
        return false;
    for (size_t i = 0; i < value.len; i++)
        buffer_printf(&scanner->conf->text, "\\x%02x", (unsigned char)value.ptr[i]);
    return true;
}

static bool copy_string(struct scanner *scanner)
{
    char quote = *scanner->at;
    copy_char(scanner);
    while (*scanner->at != quote) {
        if (!*scanner->at || *scanner->at == '\n')
            return refuse(scanner, scanner->place, "the closing quote is missing");
        if (quote == '"' && is_at(scanner, "${")) {
            if (!copy_variable(scanner))
                return false;
            continue;
        }
        if (is_at(scanner, "\\\n")) {
            skip_char(scanner);
            skip_char(scanner);
            continue;
        }
        if (*scanner->at == '\\' && scanner->at[1])
            copy_char(scanner);
        copy_char(scanner);
    }
    copy_char(scanner);
    return true;
}

/* As in the shell, a '#' inside a word starts no comment. */
static bool is_in_word(const struct scanner *scanner)
{
    return !strchr(" \t\n;\"'", *scanner->at) && !strchr(PUNCTUATION, *scanner->at) &&
           !is_at(scanner, "+=");
}

static bool refuse_non_ascii(const struct scanner *scanner)
{
    const char *remedy = "put the value in \"...\", or retype the character";
    if (is_at(scanner, "\u00a0"))
        remedy = "it is a no-break space, so type a plain one";
    else if (is_at(scanner, "\u201c") || is_at(scanner, "\u201d") || is_at(scanner, "\u2018"))
        remedy = "it is a curly quote, so type a straight one";
    error_set(scanner->error, "a character that is not ASCII stands outside quotes: %s", remedy);
    return place_blame(scanner->place, scanner->error);
}

static bool quote_word(struct scanner *scanner)
{
    struct buffer *text = &scanner->conf->text;
    buffer_append_char(text, '"');
    while (is_in_word(scanner)) {
        if (is_at(scanner, "${")) {
            if (!copy_variable(scanner))
                return false;
            continue;
        }
        if ((unsigned char)*scanner->at > '~')
            return refuse_non_ascii(scanner);
        if (*scanner->at == '\\')
            buffer_append_char(text, '\\');
        copy_char(scanner);
    }
    buffer_append_char(text, '"');
    return true;
}

static bool skip_block_comment(struct scanner *scanner)
{
    const char *end = strstr(scanner->at + 2, "*/");
    if (!end)
        return refuse(scanner, scanner->place, "the comment that starts here has no closing '*/'");
    while (scanner->at < end + 2)
        skip_char(scanner);
    return true;
}

/* Without this check, the next line's name would be taken for the value. */
static bool lacks_value(const char *after_equals)
{
    return strchr("#\n", after_equals[strspn(after_equals, " \t")]) &&
           !strchr("{\"'", after_equals[strspn(after_equals, " \t\n")]);
}

static bool refuse_missing_value(const struct scanner *scanner)
{
    size_t count = scanner->conf->tokens.len / sizeof(struct token);
    const struct setting *setting =
        setting_named(conf_text_token(scanner->conf, count - 1).spelling);
    if (!setting)
        return refuse(scanner, scanner->place, "no value follows '='");
    lint_refuse_empty(setting, "no value follows '='", scanner->error);
    error_wrap(scanner->error, "%s", setting->name);
    return place_blame(scanner->place, scanner->error);
}

static bool copy_punctuation(struct scanner *scanner)
{
    if (*scanner->at == '+')
        copy_char(scanner);
    if (*scanner->at == '=' && lacks_value(scanner->at + 1))
        return refuse_missing_value(scanner);
    if (*scanner->at == '{' && scanner->open_braces++ == 0)
        scanner->first_open_brace = scanner->place;
    if (*scanner->at == '}' && scanner->open_braces-- == 0)
        return refuse(scanner, scanner->place, "this '}' closes nothing");
    copy_char(scanner);
    return true;
}

static void skip_blanks(struct scanner *scanner)
{
    scanner->at += strspn(scanner->at, " \t");
}

static bool take_char(struct scanner *scanner, char wanted)
{
    skip_blanks(scanner);
    bool found = *scanner->at == wanted;
    scanner->at += found;
    return found;
}

/* Reads `("name")`, with either kind of quotes or none. */
static bool take_include_argument(struct scanner *scanner, struct buffer *name)
{
    bool opened = take_char(scanner, '(');
    char end = ')';
    if (take_char(scanner, '"') || take_char(scanner, '\''))
        end = scanner->at[-1];
    while (*scanner->at != end && !strchr("\n", *scanner->at)) {
        struct str piece = {scanner->at, 1};
        if (end == '\'' || !is_at(scanner, "${"))
            scanner->at++;
        else if (!take_variable(scanner, &piece))
            return false;
        buffer_append(name, piece);
    }
    if (name->failed)
        return error_set(scanner->error, "out of memory");
    return (opened && name->len && take_char(scanner, end) &&
            (end == ')' || take_char(scanner, ')'))) ||
           refuse(scanner, scanner->place, "write an include as include(\"FILE\")");
}

/* The pattern may match no file in its directory. Only the part after the includer's own directory,
 * which is `literal` bytes long, has wildcards. */
static bool include_matches(const struct scanner *scanner, const char *path, size_t literal)
{
    char *pattern = arena_alloc(scanner->arena, strlen(path) + literal + 1, 1, scanner->error);
    if (!pattern)
        return false;
    for (size_t i = 0, length = 0; path[i]; i++) {
        if (i < literal && (path[i] == '\\' || strchr(WILDCARDS, path[i])))
            pattern[length++] = '\\';
        pattern[length++] = path[i];
    }

    glob_t matches;
    int status = glob(pattern, GLOB_ERR, NULL, &matches);
    bool included = status == 0 || status == GLOB_NOMATCH ||
                    error_set(scanner->error, "cannot list %s: %s", path, strerror(errno));
    if (status == GLOB_NOMATCH && strpbrk(path + literal, ",|{($\\"))
        place_warn(scanner->place,
                   "no file matches %s: an include takes one pattern, in which only "
                   "*, ? and [...] are special",
                   path);
    for (size_t i = 0; status == 0 && included && i < matches.gl_pathc; i++)
        included = scan_file(scanner, matches.gl_pathv[i]);
    globfree(&matches);
    return included;
}

/* A file beside the includer goes before a preset of the same name. */
static const char *find_included(const struct scanner *scanner, struct str name)
{
    const char *path = place_resolve(scanner->place, name, scanner->arena, scanner->error);
    struct stat status;
    if (!path || !preset_is_name(name) || (stat(path, &status) == 0 && !S_ISDIR(status.st_mode)))
        return path;
    path = preset_find(name, scanner->arena, scanner->error);
    if (!path)
        place_blame(scanner->place, scanner->error);
    return path;
}

static bool scan_include(struct scanner *scanner)
{
    struct buffer name = {0};
    const char *path = NULL;
    scanner->at += strlen("include");
    if (take_include_argument(scanner, &name))
        path = find_included(scanner, buffer_str(&name));
    size_t name_length = name.len;
    buffer_free(&name);
    if (!path)
        return false;
    if (scanner->nesting > DEEPEST_INCLUDE)
        return refuse(scanner, scanner->place,
                      "includes are nested too deeply; does a file include itself?");
    size_t literal = strlen(path) - name_length;
    bool included = strpbrk(path + literal, WILDCARDS) ? include_matches(scanner, path, literal)
                                                       : scan_file(scanner, path);
    if (!included && (path[literal] == '~' || strchr(path + literal, '$')))
        place_warn(scanner->place, "an include expands neither ~ nor $NAME: write \"${HOME}\" or "
                                   "\"${NAME}\", in double quotes");
    return included || place_blame(scanner->place, scanner->error);
}

/* In an INI file, a line that starts with ';' is a comment. */
static void skip_semicolon(struct scanner *scanner)
{
    size_t count = scanner->conf->tokens.len / sizeof(struct token);
    struct place last = conf_text_token(scanner->conf, count - 1).place;
    scanner->at += strspn(scanner->at, "; \t");
    if ((last.file != scanner->place.file || last.line != scanner->place.line) &&
        is_in_word(scanner) && !strchr("#/", *scanner->at))
        place_warn(scanner->place, "';' starts no comment, so this line counts: write '#'");
}

static bool copy_token(struct scanner *scanner)
{
    const char *start = scanner->at;
    bool copied;
    if (strchr("\"'", *start))
        copied = copy_string(scanner);
    else
        copied = is_in_word(scanner) ? quote_word(scanner) : copy_punctuation(scanner);
    end_token(scanner, start);
    return copied;
}

static bool scan_next(struct scanner *scanner)
{
    if (is_at(scanner, "/*"))
        return skip_block_comment(scanner);
    if (is_at(scanner, "include(") || is_at(scanner, "include "))
        return scan_include(scanner);

    if (is_at(scanner, "#") || is_at(scanner, "//"))
        scanner->at += strcspn(scanner->at, "\n");
    else if (is_at(scanner, ";"))
        skip_semicolon(scanner);
    else if (strchr(" \t\n", *scanner->at))
        skip_char(scanner);
    else
        return copy_token(scanner);
    return true;
}

static bool scan_text(struct scanner *scanner, const struct buffer *text)
{
    if (text->failed)
        return error_set(scanner->error, "out of memory");
    scanner->at = arena_copy(scanner->arena, buffer_str(text), scanner->error);
    if (!scanner->at)
        return false;
    if (strlen(scanner->at) != text->len)
        return error_set(scanner->error, "%s is not a text file", scanner->place.file);

    scanner->conf->bytes_read += text->len;
    while (*scanner->at)
        if (!scan_next(scanner))
            return false;
    return !scanner->open_braces ||
           refuse(scanner, scanner->first_open_brace, "this '{' is never closed");
}

static bool read_text(const char *file, size_t limit, struct buffer *text, struct error *error)
{
    FILE *stream = fopen(file, "re");
    if (!stream)
        return error_set(error, "cannot read %s: %s", file, strerror(errno));

    struct text_decoder decoder = {0};
    char bytes[BUFSIZ];
    size_t count;
    while (!text->failed && text->len <= limit && (count = fread(bytes, 1, sizeof bytes, stream)))
        text_decoder_feed(&decoder, (struct str){bytes, count}, text);
    bool read = !ferror(stream) || error_set(error, "cannot read %s: %s", file, strerror(errno));
    text_decoder_finish(&decoder, text);
    fclose(stream);
    return read &&
           (text->len <= limit ||
            error_set(error, "%s makes the settings longer than %d MB", file, LARGEST_TEXT >> 20));
}

static bool scan_file(const struct scanner *includer, const char *file)
{
    struct scanner scanner = {
        .conf = includer->conf,
        .arena = includer->arena,
        .error = includer->error,
        .nesting = includer->nesting + 1,
        .place = {arena_copy(includer->arena, str_from(file), includer->error), 1},
    };
    size_t room = LARGEST_TEXT - MIN(scanner.conf->bytes_read, LARGEST_TEXT);
    struct buffer text = {0};
    bool scanned = scanner.place.file && read_text(file, room, &text, scanner.error) &&
                   scan_text(&scanner, &text);
    buffer_free(&text);
    return scanned;
}

bool conf_text_read(struct conf_text *conf, const char *file, struct arena *arena,
                    struct error *error)
{
    if (!scan_file(&(struct scanner){.conf = conf, .arena = arena, .error = error}, file))
        return false;
    return (buffer_terminate(&conf->text) && !conf->tokens.failed) ||
           error_set(error, "out of memory");
}

void conf_text_free(struct conf_text *conf)
{
    buffer_free(&conf->text);
    buffer_free(&conf->tokens);
}

struct token conf_text_token(const struct conf_text *conf, size_t index)
{
    struct token token = {0};
    size_t count = conf->tokens.len / sizeof token;
    if (count)
        memcpy(&token, conf->tokens.data + MIN(index, count - 1) * sizeof token, sizeof token);
    if (index >= count)
        token.spelling = STR("");
    return token;
}
