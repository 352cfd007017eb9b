#include "prefetch/declarations.h"

#include "compress/codec.h"
#include "http/link.h"
#include "http/negotiation.h"
#include "http/parser.h"
#include "http/playlist.h"
#include "http/syntax.h"
#include "prefetch/request.h"

enum {
    LONGEST_DECODED = 1024 * 1024,
    DECODING_STEP = 16 * 1024,
};

struct reading {
    struct predictor *predictor;
    struct cache_worker *worker;
    struct http_url base;
    struct str preferences; /* of the request for the response */

    size_t count;
    struct declared declared[PREDICTOR_MOST_DECLARED];
    struct buffer keys[PREDICTOR_MOST_DECLARED];
    struct buffer forms[PREDICTOR_MOST_DECLARED];
};

/* With nothing like it to go by, a URL is asked for as the response was. Only what continues that
 * response is of its media type, so anything else accepts all. */
static void write_first_form(struct buffer *out, struct str preferences, bool continues,
                             bool may_be_page)
{
    struct buffer lines = {0};
    for (struct str rest = preferences; rest.len;) {
        struct str line = str_cut(&rest, '\n');
        if (continues || !str_starts_with_nocase(line, STR("Accept:"))) {
            buffer_append(&lines, line);
            buffer_append_char(&lines, '\n');
        }
    }
    buffer_append(&lines, continues ? STR("") : STR("Accept: */*\r\n"));
    recipe_write(out, &(struct recipe){.preferences = buffer_str(&lines),
                                       .kind = may_be_page ? HTTP_KIND_ANY : HTTP_KIND_NO_PAGE});
    out->failed |= lines.failed;
    buffer_free(&lines);
}

static bool write_key(struct reading *reading, struct str reference, struct buffer *key)
{
    if (!reference.len || reference.len > PREDICTOR_LONGEST_URL ||
        http_scan_target(reference.ptr, reference.ptr + reference.len) !=
            reference.ptr + reference.len)
        return false;
    struct buffer target = {0};
    struct resource resource;
    bool found =
        http_resolve_target(&target, &reading->base, reference) && !target.failed &&
        resource_locate(
            &resource, worker_site(reading->worker)->config, reading->worker->cache->store,
            &(struct http_url){reading->base.tls, reading->base.authority, buffer_str(&target)},
            key);
    buffer_free(&target);
    return found && key->len <= PREDICTOR_LONGEST_URL;
}

static void reading_add(struct reading *reading, enum relation relation, struct str reference,
                        bool may_be_page)
{
    if (reading->count == PREDICTOR_MOST_DECLARED)
        return;
    struct buffer *key = &reading->keys[reading->count], *form = &reading->forms[reading->count];
    if (!write_key(reading, reference, key))
        return;
    buffer_clear(form);
    write_first_form(form, reading->preferences, relation == RELATION_NEXT,
                     may_be_page && !url_names_asset(buffer_str(key)));
    if (!form->failed)
        reading->declared[reading->count++] =
            (struct declared){relation, predictor_hash(reading->predictor, buffer_str(key)),
                              buffer_str(key), buffer_str(form)};
}

static void read_link(struct reading *reading, const struct http_link *link, bool is_in_page)
{
    bool is_document = str_equal_nocase(link->as, STR("document"));
    if (link->has_anchor)
        return;
    if (http_link_has_relation(link, STR("preload")) ||
        http_link_has_relation(link, STR("modulepreload")))
        reading_add(reading, RELATION_PRELOAD, link->reference, is_document);
    else if (http_link_has_relation(link, STR("next")))
        reading_add(reading, RELATION_NEXT, link->reference, is_in_page);
    else if (http_link_has_relation(link, STR("prefetch")))
        reading_add(reading, RELATION_PREFETCH, link->reference,
                    is_document || (is_in_page && !link->as.len));
}

static void read_links(struct reading *reading, struct str head)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!http_parse_response(head, &response))
        return;
    bool is_page = str_starts_with_nocase(http_fields_get(&response.fields, HTTP_CONTENT_TYPE),
                                          STR("text/html"));
    struct http_link link;
    for (size_t i = 0; i < response.fields.count; i++)
        if (str_equal_nocase(fields[i].name, STR("Link")))
            for (struct str rest = fields[i].value; http_link_next(&rest, &link);)
                read_link(reading, &link, is_page);
}

static bool decode(struct codec *codec, struct str coded, struct buffer *out)
{
    struct codec_step step = {.input = coded, .goal = CODEC_FINISH};
    enum codec_result result = CODEC_AGAIN;
    while (result == CODEC_AGAIN && out->len < LONGEST_DECODED &&
           (step.output = buffer_reserve(out, DECODING_STEP))) {
        step.room = DECODING_STEP;
        result = codec->run(codec, &step);
        out->len += DECODING_STEP - step.room;
    }
    return result == CODEC_DONE;
}

static void read_playlist(struct reading *reading, struct str text, enum http_coding coding)
{
    struct buffer decoded = {0};
    if (coding != HTTP_IDENTITY) {
        struct codec *codec =
            codec_decoder_create(store_account(reading->worker->cache->store), coding);
        text = codec && decode(codec, text, &decoded) ? buffer_str(&decoded) : STR("");
        if (codec)
            codec->destroy(codec);
    }
    struct str newest[PLAYLIST_NEWEST];
    for (size_t i = 0, count = playlist_find_newest(text, newest); i < count; i++)
        reading_add(reading, RELATION_SEGMENT, newest[i], false);
    buffer_free(&decoded);
}

void declarations_read(struct predictor *predictor, struct cache_worker *worker,
                       const struct observation *observation, const struct sighting *sighting,
                       double now)
{
    const struct object *object = observation->object;
    struct str head = object ? object_head(object) : observation->texts[OBSERVED_HEAD];
    struct str playlist = observation->texts[OBSERVED_PLAYLIST];
    if (!playlist.len && !http_head_has_link(head))
        return;
    struct reading reading = {
        .predictor = predictor,
        .worker = worker,
        .preferences =
            object ? recipe_of(object).preferences : observation->texts[OBSERVED_PREFERENCES],
    };
    if (!http_key_split(sighting->url, &reading.base))
        return;
    if (playlist.len)
        read_playlist(&reading, playlist, observation->coding);
    else
        read_links(&reading, head);
    predictor_declare(predictor, sighting, reading.declared, reading.count, now);
    for (size_t i = 0; i < PREDICTOR_MOST_DECLARED; i++) {
        buffer_free(&reading.keys[i]);
        buffer_free(&reading.forms[i]);
    }
}
