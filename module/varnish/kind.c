#include "varnish/kind.h"

#include <inttypes.h>
#include <stdio.h>

#include "http/negotiation.h"
#include "varnish/varnishd.h"

/* Varnish itself puts Accept-Encoding into Vary when it compresses, though not after a 304, so that
 * member is left out. Content-Encoding still counts. */
static void add_line(struct http_fields *fields, const char *line)
{
    struct str value = str_from(line);
    struct str name = str_cut(&value, ':');
    if (str_equal_nocase(name, STR("Vary"))) {
        for (struct str member; http_value_next(&value, &member);)
            if (!str_equal_nocase(member, STR("Accept-Encoding")))
                http_fields_add(fields, name, member);
    } else if (name.len) {
        http_fields_add(fields, name, str_trim(value));
    }
}

static struct kind kind_of(const struct hash_seed *seed, const struct http_response *response)
{
    char room[256];
    struct buffer text = BUFFER_OVER(room);
    http_kind_write(&text, response);
    struct kind kind = {0};
    struct str rest = buffer_str(&text);
    for (size_t i = 0; rest.len; i++)
        kind.aspects[MIN(i, KIND_ASPECTS - 1)] += (uint32_t)hash_bytes(seed, str_cut(&rest, '\n'));
    buffer_free(&text);
    return kind;
}

struct kind kind_of_head(const struct hash_seed *seed, const struct http *response)
{
    struct http_field items[HTTP_MAX_FIELDS];
    struct http_response head = {http_GetStatus(response), .fields = HTTP_FIELDS_OVER(items)};
    for (unsigned i = HTTP_HDR_FIRST; i < response->nhd; i++)
        add_line(&head.fields, response->hd[i].b);
    return kind_of(seed, &head);
}

struct kind kind_of_copy(const struct hash_seed *seed, struct worker *worker, struct objcore *copy)
{
    struct http_field items[HTTP_MAX_FIELDS];
    struct http_response head = {HTTP_GetStatusPack(worker, copy),
                                 .fields = HTTP_FIELDS_OVER(items)};
    for (const char *line = NULL; HTTP_IterHdrPack(worker, copy, &line);)
        add_line(&head.fields, line);
    return kind_of(seed, &head);
}

bool kind_is_mix_of(const struct kind *kind, const struct kind *first, const struct kind *second)
{
    for (size_t i = 0; i < KIND_ASPECTS; i++)
        if (kind->aspects[i] != first->aspects[i] && kind->aspects[i] != second->aspects[i])
            return false;
    return true;
}

uint32_t kind_digest(const struct hash_seed *seed, const struct kind *kind)
{
    return (uint32_t)hash_bytes(seed, (struct str){(const char *)kind, sizeof *kind}) | 1;
}

void outcome_format(const struct outcome *outcome, char text[OUTCOME_TEXT_SIZE])
{
    int length =
        snprintf(text, OUTCOME_TEXT_SIZE, "%d %" PRIu32, outcome->repeated, outcome->edited);
    for (size_t i = 0; i < KIND_ASPECTS; i++)
        length += snprintf(text + length, OUTCOME_TEXT_SIZE - (size_t)length, " %" PRIu32,
                           outcome->received.aspects[i]);
}

static uint32_t take_number(struct str *rest)
{
    uint64_t number;
    return str_to_uint(str_cut(rest, ' '), &number) ? (uint32_t)number : 0;
}

struct outcome outcome_parse(struct str text)
{
    struct outcome outcome = {.repeated = take_number(&text)};
    outcome.edited = take_number(&text);
    for (size_t i = 0; i < KIND_ASPECTS; i++)
        outcome.received.aspects[i] = take_number(&text);
    return outcome;
}
