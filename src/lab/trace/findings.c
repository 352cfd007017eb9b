#include "lab/trace/findings.h"

#include <inttypes.h>

#include "base/log.h"
#include "lab/trace/scan.h"

enum {
    LONGEST_LABEL = 60
};

static const struct {
    enum field field; /* which the operator settles by ignoring it, or FIELD_COUNT */
    const char *text;
} DOUBTS[DOUBT_COUNT] = {
    [DOUBT_NO_METHOD] = {FIELD_METHOD, "no method was found, so they count as GETs; "
                                       "--log-fields method=NAME says where it is"},
    [DOUBT_NO_STATUS] = {FIELD_STATUS, "no status was found, so they count as answered with 200; "
                                       "--log-fields status=NAME says where it is"},
    [DOUBT_KEY_GUESSED] = {FIELD_COUNT, "the field that names the object is a guess; "
                                        "--log-fields url=NAME or key=NAME settles it"},
    [DOUBT_HOST_GUESSED] = {FIELD_HOST, "the host is a guess; if it is wrong, give --log-format or "
                                        "--log-fields host=-"},
    [DOUBT_HOST_UNUSED] = {FIELD_HOST, "a word that may be the host was not used, so a path counts "
                                       "as one URL on all sites; --log-format settles it"},
    [DOUBT_HOST_IS_CLIENT] = {FIELD_HOST, "the field 'host' seems to be the client, and was not "
                                          "used; --log-fields host=host uses it"},
    [DOUBT_SIZE_GUESSED] = {FIELD_SIZE, "several numbers follow the status, and the first is "
                                        "guessed to be the size; --log-format settles it"},
    [DOUBT_QUERY_STRIPPED] = {FIELD_COUNT, "the query was not logged, so different URLs count as "
                                           "one; see Squid's strip_query_terms"},
    [DOUBT_MONTH_FIRST] = {FIELD_COUNT, "dates are guessed to have the month first"},
};

void findings_free(struct findings *findings)
{
    buffer_free(&findings->readings);
    buffer_free(&findings->warnings);
}

static bool is_told(const struct entry *entry, enum field field)
{
    return field < FIELD_CLIENT && entry->fields[field].ptr &&
           (field != FIELD_HOST || !is_blank(entry->fields[field]));
}

/* Cheap, and nearly always different for lines that were read differently. */
static uint64_t signature_of(const struct parsed_line *parsed)
{
    uint64_t signature = (uintptr_t)parsed->entry.format + parsed->wrapper_count;
    for (enum field field = 0; field < FIELD_CLIENT; field++) {
        /* These come and go from line to line. */
        bool is_optional = field == FIELD_SIZE || field == FIELD_QUERY;
        bool counts = !is_optional && is_told(&parsed->entry, field);
        signature = 131 * signature + (counts ? parsed->entry.labels[field].len + 1 : 0);
    }
    return signature;
}

static bool is_plain_trace(const struct entry *entry)
{
    for (enum field field = 0; field < FIELD_COUNT; field++)
        if (is_told(entry, field) && field_by_title(entry->labels[field]) != field)
            return false;
    return entry->fields[FIELD_KEY].ptr;
}

static void describe(const struct parsed_line *parsed, struct buffer *text)
{
    const struct entry *entry = &parsed->entry;
    buffer_append(text, str_from(entry->format));
    for (size_t depth = parsed->wrapper_count; depth-- > 0;)
        buffer_printf(text, ", wrapped in %s", parsed->wrappers[depth]);
    const char *separator = ": ";
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (!is_told(entry, field))
            continue;
        buffer_printf(text, "%s%s%s", separator, field_titles[field],
                      entry->labels[field].len ? " from " : "");
        buffer_append_printable(text, str_take(entry->labels[field], LONGEST_LABEL));
        separator = ", ";
    }
    if (!parsed->request.has_host && !entry->fields[FIELD_KEY].ptr)
        buffer_append(text, STR("; no host"));
}

static void note_reading(struct findings *findings, const char *file,
                         const struct parsed_line *parsed)
{
    uint64_t signature = signature_of(parsed);
    for (size_t i = 0; i < findings->reading_count; i++)
        if (findings->signatures[i] == signature)
            return;
    if (findings->reading_count == MOST_READINGS)
        return;
    findings->signatures[findings->reading_count++] = signature;

    size_t start = findings->readings.len;
    describe(parsed, &findings->readings);
    if (!is_plain_trace(&parsed->entry))
        log_info("%s: read as %.*s", file,
                 STR_FORMAT(str_skip(buffer_str(&findings->readings), start)));
    buffer_append_char(&findings->readings, '\n');
}

void findings_note(struct findings *findings, const char *file, const struct parsed_line *parsed)
{
    findings->requests++;
    findings->with_host += parsed->request.has_host;
    for (enum field field = 0; field < FIELD_COUNT; field++)
        findings->has_field[field] |= parsed->entry.fields[field].ptr != NULL;
    findings->has_field[FIELD_MESSAGE] |= parsed->wrapper_count > 0;
    for (unsigned doubt = 0; parsed->entry.doubts >> doubt; doubt++)
        findings->doubts[doubt] += parsed->entry.doubts >> doubt & 1;
    note_reading(findings, file, parsed);
}

void findings_warn(struct findings *findings, const char *format, ...)
{
    size_t start = findings->warnings.len;
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&findings->warnings, format, arguments);
    va_end(arguments);
    log_warning("%.*s", STR_FORMAT(str_skip(buffer_str(&findings->warnings), start)));
    buffer_append_char(&findings->warnings, '\n');
}

static void warn_of_requests(struct findings *findings, uint64_t count, const char *text)
{
    findings_warn(findings, "for %" PRIu64 " of %" PRIu64 " requests %s", count, findings->requests,
                  text);
}

bool findings_conclude(struct findings *findings, const struct vocabulary *vocabulary,
                       struct error *error)
{
    for (enum field field = 0; field < FIELD_COUNT; field++)
        if (vocabulary_mapped(vocabulary, field) && !findings->has_field[field])
            return error_set(error, "--log-fields: no request has a field named '%s'",
                             vocabulary_mapped(vocabulary, field));
    for (size_t doubt = 0; doubt < DOUBT_COUNT; doubt++) {
        enum field field = DOUBTS[doubt].field;
        if (findings->doubts[doubt] &&
            (field == FIELD_COUNT || !vocabulary_ignores(vocabulary, field)))
            warn_of_requests(findings, findings->doubts[doubt], DOUBTS[doubt].text);
    }
    /* A few requests without a Host are usual: scanners send them. */
    uint64_t without_host = findings->requests - findings->with_host;
    if (MIN(without_host, findings->with_host) > findings->requests / 100)
        warn_of_requests(findings, without_host,
                         "no host was found, unlike for the others, so one URL may count as two; "
                         "for a single site, give --log-fields host=-");
    return true;
}
