#include "lab/trace/common_log.h"

#include "lab/trace/host.h"
#include "lab/trace/scan.h"

enum {
    EXTENDED_NUMBERS =
        9 /* follow the size in Netscape's extended format, as Traffic Server has it */
};

/* HIT, MISS, EXPIRED and the like. */
static bool is_verdict(struct str word)
{
    for (size_t i = 0; i < word.len; i++)
        if ((word.ptr[i] < 'A' || word.ptr[i] > 'Z') && word.ptr[i] != '_')
            return false;
    return true;
}

/* The first word is a virtual host if the ident, which is a dash in practice, comes third. Merely
 * counting words would be fooled by a user name with a space, or a list of forwarded addresses. An
 * address in the host's place is something else, such as a balancer's client. */
static enum common_shape read_prefix(struct str prefix, struct entry *entry)
{
    struct str first = str_cut(&prefix, ' ');
    struct str second = str_cut(&prefix, ' ');
    if (str_equal(second, STR("-")))
        return COMMON_CERTAIN;
    if (!str_starts_with(prefix, STR("- ")))
        return COMMON_POSSIBLE;

    bool has_user = str_trim(str_skip(prefix, 1)).len;
    if (has_user && host_is_name(first) && !is_verdict(first)) {
        entry_set(entry, FIELD_HOST, first, STR("the first word"));
        if (!host_is_domain(first) && !str_starts_with(first, STR("localhost")))
            entry_doubt(entry, DOUBT_HOST_GUESSED);
        return COMMON_CERTAIN;
    }
    if (!has_user && host_is_domain(second) && host_is_address(first)) {
        entry_set(entry, FIELD_HOST, second, STR("the second word"));
        entry_doubt(entry, DOUBT_HOST_GUESSED);
    }
    return COMMON_POSSIBLE;
}

/* Whether `text` starts with a closing quote and a status: `" 200 `. */
static bool ends_request(struct str text)
{
    struct str status = skip_padding(str_skip(text, 1));
    return str_starts_with(text, STR("\" ")) && count_digits(status) == STATUS_DIGITS &&
           str_starts_with(str_skip(status, STATUS_DIGITS), STR(" "));
}

/* The index of the quote that closes the request, or text.len. Servers escape a quote inside a
 * request with a backslash, in hexadecimal, or not at all. */
static size_t find_request_end(struct str text)
{
    size_t at = find_closing_quote(text, 0);
    while (at < text.len && !ends_request(str_skip(text, at)))
        at = find_closing_quote(text, at + 1);
    return at;
}

static struct str take_word(struct str *text)
{
    *text = skip_padding(*text);
    return str_cut(text, ' ');
}

static struct str without_quotes(struct str word)
{
    bool is_quoted = word.len > 1 && word.ptr[0] == '"' && word.ptr[word.len - 1] == '"';
    return is_quoted ? (struct str){word.ptr + 1, word.len - 2} : word;
}

/* Moves `text` past the request's opening quote, if at most one word comes before that. */
static bool take_request_start(struct str *text, struct str *word)
{
    if (!str_starts_with(*text, STR(" ")))
        return false;
    struct str after_word = *text;
    struct str first = take_word(&after_word);
    *word = without_quotes(first);
    bool is_whole = word->len < first.len || !str_starts_with(first, STR("\""));
    if (is_whole && str_starts_with(skip_padding(after_word), STR("\"")))
        *text = after_word;
    else
        *word = (struct str){0};
    *text = skip_padding(*text);
    bool found = str_starts_with(*text, STR("\""));
    *text = str_skip(*text, found);
    return found;
}

/* In "client - user", either word may be a domain. Elsewhere, one is likely to be the host. */
static void doubt_prefix(struct str prefix, struct entry *entry)
{
    struct str rest = prefix;
    take_word(&rest);
    if (str_equal(take_word(&rest), STR("-")) && take_word(&rest).len)
        prefix = rest;
    for (struct str word; (word = take_word(&prefix)).len;)
        if (host_is_domain(without_quotes(word)))
            entry_doubt(entry, DOUBT_HOST_UNUSED);
}

/* What follows the size is the site's own choice, and only its format string can tell what it
 * means. But a number there may be the true size, and a domain the virtual host. */
static void doubt_tail(struct str tail, struct entry *entry)
{
    size_t numbers = 0;
    for (struct str rest = tail, word; (word = take_word(&rest)).len; numbers++)
        if (count_digits(word) < word.len)
            break;
    if (numbers && numbers < EXTENDED_NUMBERS)
        entry_doubt(entry, DOUBT_SIZE_GUESSED);
    if (entry->fields[FIELD_HOST].len)
        return;

    for (size_t quoted = 0; (tail = skip_padding(tail)).len;) {
        struct str word;
        if (tail.ptr[0] == '"') {
            size_t end = find_closing_quote(tail, 1);
            word = str_skip(str_take(tail, end), 1);
            tail = str_skip(tail, end + 1);
            if (++quoted <= 2) /* the referer and the user agent */
                continue;
        } else {
            word = take_word(&tail);
            size_t equals = str_find(word, '=');
            word = equals < word.len ? without_quotes(str_skip(word, equals + 1)) : word;
        }
        if (host_is_domain(word))
            entry_doubt(entry, DOUBT_HOST_UNUSED);
    }
}

/* The client is the first word that is not the host. Combined ends with the referer and the agent.
 */
static void read_visitor(struct str prefix, struct str tail, struct entry *entry)
{
    struct str client = take_word(&prefix);
    entry_set(entry, FIELD_CLIENT,
              client.ptr == entry->fields[FIELD_HOST].ptr ? take_word(&prefix) : client, STR(""));
    for (enum field field = FIELD_REFERER; field >= FIELD_AGENT; field--) {
        tail = skip_padding(tail);
        if (!str_starts_with(tail, STR("\"")))
            return;
        size_t end = find_closing_quote(tail, 1);
        entry_set(entry, field, str_skip(str_take(tail, end), 1), STR(""));
        tail = str_skip(tail, end + 1);
    }
}

enum common_shape common_log_split(struct str line, struct entry *entry)
{
    struct str rest, after_time;
    size_t time_end = 0;
    for (;; time_end++) {
        time_end += str_find(str_skip(line, time_end), ']');
        if (time_end >= line.len)
            return COMMON_NOT;
        rest = str_skip(line, time_end + 1);
        if (take_request_start(&rest, &after_time))
            break;
    }
    const char *bracket = memrchr(line.ptr, '[', time_end);
    size_t request_end = find_request_end(rest);
    if (!bracket || request_end == rest.len)
        return COMMON_NOT;

    size_t time_start = (size_t)(bracket - line.ptr) + 1;
    *entry = (struct entry){.format = "the Common or Combined format"};
    enum common_shape shape = read_prefix(str_take(line, time_start - 1), entry);
    /* A word without a dot is more likely a cache's verdict, such as HIT. */
    if (host_is_name(after_time) && str_find(after_time, '.') < after_time.len)
        entry_set(entry, FIELD_HOST, after_time, STR("the word after the time"));
    entry_set(entry, FIELD_TIME, str_skip(str_take(line, time_end), time_start), STR(""));
    entry_set(entry, FIELD_REQUEST, str_take(rest, request_end), STR(""));
    rest = str_skip(rest, request_end + 1);
    entry_set(entry, FIELD_STATUS, take_word(&rest), STR(""));
    struct str last_fields = take_word(&rest);
    entry_set(entry, FIELD_SIZE, str_cut(&last_fields, '\t'), STR("the word after the status"));
    if (!entry->fields[FIELD_HOST].len)
        doubt_prefix(str_take(line, time_start - 1), entry);
    doubt_tail(rest, entry);
    read_visitor(str_take(line, time_start - 1), rest, entry);
    return shape;
}
