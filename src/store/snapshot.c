#include "store/snapshot.h"

#include <endian.h>
#include <errno.h>
#include <math.h>

#include "base/log.h"
#include "http/packed_freshness.h"
#include "store/host.h"

#define MAGIC "Forecache state\n"

enum {
    FORMAT_VERSION = 2,
    FIRST_WITH_PREFERENCES = 2,
};

/* The first value of each record. They come in this order. */
enum record_kind {
    RECORD_HEADER = 0,
    RECORD_MODEL = 1,
    RECORD_OBJECT = 2,
    RECORD_END = 3,
};

struct writer {
    FILE *file;
    struct buffer record;
    uint64_t object_count;
    int failure; /* an errno, or 0 */
};

static void record_begin(struct writer *writer, enum record_kind kind)
{
    buffer_clear(&writer->record);
    pack_open(&writer->record, FORMAT_VERSION);
    pack_number(&writer->record, kind);
}

static void writer_put(struct writer *writer, const void *bytes, size_t length)
{
    if (!writer->failure && fwrite(bytes, 1, length, writer->file) != length)
        writer->failure = errno;
}

static void record_end(struct writer *writer)
{
    pack_seal(&writer->record);
    if (writer->record.failed)
        writer->failure = ENOMEM;
    uint64_t length = htole64(writer->record.len);
    writer_put(writer, &length, sizeof length);
    writer_put(writer, writer->record.data, writer->record.len);
}

static void write_header(struct writer *writer, const struct store *store,
                         const struct snapshot_times *times)
{
    writer_put(writer, MAGIC, strlen(MAGIC));
    record_begin(writer, RECORD_HEADER);
    pack_real(&writer->record, times->now);
    pack_real(&writer->record, times->wall);
    pack_real(&writer->record, times->heard_until);
    pack_text(&writer->record, (struct str){(const char *)&store->seed, sizeof store->seed});
    pack_text(&writer->record, str_from(store->policy->name));
    record_end(writer);
}

static bool model_append(void *model, const void *bytes, size_t length)
{
    buffer_append(model, (struct str){bytes, length});
    return !((struct buffer *)model)->failed;
}

/* It is gathered in memory first, so that no worker waits for the disk. */
static void write_model(struct writer *writer, struct store *store, bool history, double now)
{
    struct buffer model = {0};
    host_enter(store);
    if (store->policy->save &&
        !store->policy->save(store->model, history, now, model_append, &model))
        writer->failure = ENOMEM;
    host_leave(store);
    record_begin(writer, RECORD_MODEL);
    pack_text(&writer->record, buffer_str(&model));
    buffer_free(&model);
    record_end(writer);
}

static void write_object(struct writer *writer, const struct object *object)
{
    struct buffer *record = &writer->record;
    record_begin(writer, RECORD_OBJECT);
    pack_text(record, object_key(object));
    pack_text(record, object_variant(object));
    pack_text(record, object_head(object));
    pack_text(record, body_str(object->body));
    pack_real(record, object->born);
    pack_real(record, object->received);
    pack_freshness_spans(record, &object->freshness);
    pack_span(record, object->renewal);
    pack_span(record, object->fetch_seconds);
    pack_freshness_flags(record, &object->freshness, object->prefetchable);
    pack_text(record, object->negotiation ? negotiation_preferences(object->negotiation) : STR(""));
    record_end(writer);
    writer->object_count++;
}

static bool head_has_all_tags(const struct object *object)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    return !object_tag_count(object) || object_parse_for_reuse(object, &response);
}

static void write_shard(struct writer *writer, const struct shard *shard)
{
    for (size_t chain = 0; chain < shard->chain_count && !writer->failure; chain++)
        for (const struct object *object = shard->chains[chain]; object; object = object->next)
            if (object_is_servable(object) && head_has_all_tags(object))
                write_object(writer, object);
}

bool snapshot_write(struct store *store, FILE *file, bool whole, const struct snapshot_times *times,
                    struct error *error)
{
    struct writer writer = {.file = file};
    write_header(&writer, store, times);
    write_model(&writer, store, whole, times->now);
    for (size_t i = 0; whole && i < INDEX_SHARDS; i++)
        write_shard(&writer, &store->index.shards[i]);
    record_begin(&writer, RECORD_END);
    pack_number(&writer.record, writer.object_count);
    record_end(&writer);
    buffer_free(&writer.record);
    return !writer.failure || error_set(error, "%s", strerror(writer.failure));
}

struct reader {
    struct store *store;
    FILE *file;
    struct buffer record;
    struct unpacker in;
    uint8_t version; /* of the record */
    struct negotiation_cache negotiations;
    struct snapshot_times *times;
    double shift; /* from the writer's clock to ours */
    double heard_until;
    bool same_policy;
    uint64_t left_out; /* objects that could not be put together */
};

/* The buffer grows only as bytes really arrive, so a damaged length cannot exhaust memory. */
static bool record_fill(struct reader *reader, uint64_t length)
{
    enum {
        STEP = 1024 * 1024
    };
    buffer_clear(&reader->record);
    while (reader->record.len < length) {
        size_t count = MIN(length - reader->record.len, STEP);
        char *place = buffer_reserve(&reader->record, count);
        if (!place || fread(place, 1, count, reader->file) != count)
            return false;
        reader->record.len += count;
    }
    return true;
}

static bool record_next(struct reader *reader, enum record_kind *kind, struct error *error)
{
    uint64_t length;
    if (fread(&length, sizeof length, 1, reader->file) != 1 ||
        !record_fill(reader, le64toh(length)))
        return error_set(error, "%s",
                         ferror(reader->file) || reader->record.failed ? strerror(errno)
                                                                       : "it is cut short");
    reader->version = reader->record.len ? (uint8_t)reader->record.data[0] : 0;
    reader->in =
        unpack_open(buffer_str(&reader->record), MIN(MAX(reader->version, 1), FORMAT_VERSION));
    *kind = (enum record_kind)unpack_number(&reader->in, RECORD_END);
    if (!reader->in.failed)
        return true;
    if (reader->version > FORMAT_VERSION)
        return error_set(error, "it is damaged, or from a later release");
    return error_set(error, "a checksum is wrong");
}

static bool read_header(struct reader *reader)
{
    struct store *store = reader->store;
    double now = unpack_real(&reader->in);
    double wall = unpack_real(&reader->in);
    reader->shift = reader->times->now - fmax(reader->times->wall - wall, 0) - now;
    reader->heard_until = unpack_real(&reader->in) + reader->shift;
    struct str seed = unpack_text(&reader->in);
    reader->same_policy = str_equal(unpack_text(&reader->in), str_from(store->policy->name));
    if (seed.len != sizeof store->seed || !isfinite(reader->heard_until))
        return false;
    memcpy(&store->seed, seed.ptr, seed.len); /* the history knows objects by their ids */
    return true;
}

static bool read_model(struct reader *reader)
{
    struct store *store = reader->store;
    struct str model = unpack_text(&reader->in);
    if (!model.len)
        return true;
    if (!reader->same_policy || !store->policy->load) {
        log_warning("the saved model is another policy's, so this one learns afresh");
        return true;
    }
    if (store->policy->load(store->model, model.ptr, model.len, reader->times->now))
        return true;
    log_warning("the policy cannot read its saved model, and learns afresh");
    return host_create_model(store);
}

static void read_object(struct reader *reader)
{
    struct store *store = reader->store;
    struct unpacker *in = &reader->in;
    double now = reader->times->now;
    struct url url = store_url(store, unpack_text(in));
    struct str variant = unpack_text(in);
    struct str head = unpack_text(in);
    struct str body = unpack_text(in);

    struct object *object = store_assemble_object(store, &url, variant, head, body);
    if (!object) {
        reader->left_out++;
        in->rest = STR("");
        return;
    }
    bool prefetchable;
    object->born = moment_in_past(unpack_real(in) + reader->shift, now);
    object->received = moment_in_past(unpack_real(in) + reader->shift, now);
    unpack_freshness_spans(in, &object->freshness);
    object->renewal = unpack_span(in);
    object->fetch_seconds = unpack_span(in);
    unpack_freshness_flags(in, &object->freshness, &prefetchable);
    struct str preferences = reader->version >= FIRST_WITH_PREFERENCES ? unpack_text(in) : STR("");
    if (prefetchable)
        store_allow_prefetch(store, object, &reader->negotiations, preferences, NULL);
    if (!in->failed)
        store_insert(store, object, NULL, now);
    object_release(object);
    reader->times->heard_until = reader->heard_until;
}

static bool read_records(struct reader *reader, struct error *error)
{
    for (uint64_t number = 0;; number++) {
        enum record_kind kind = RECORD_END;
        if (!record_next(reader, &kind, error))
            return false;
        bool valid = number < RECORD_OBJECT ? kind == number : kind >= RECORD_OBJECT;
        if (valid && kind == RECORD_HEADER)
            valid = read_header(reader);
        else if (valid && kind == RECORD_MODEL)
            valid = read_model(reader);
        else if (valid && kind == RECORD_OBJECT)
            read_object(reader);
        else if (valid)
            valid = unpack_number(&reader->in, UINT64_MAX) == number - RECORD_OBJECT;

        if (!valid || reader->in.failed || reader->in.rest.len)
            return error_set(error, "record %ju cannot be used", (uintmax_t)number);
        if (kind == RECORD_END)
            return true;
    }
}

bool snapshot_read(struct store *store, FILE *file, struct snapshot_times *times,
                   struct error *error)
{
    char magic[sizeof MAGIC] = "";
    if (fread(magic, 1, strlen(MAGIC), file) != strlen(MAGIC) || strcmp(magic, MAGIC) != 0)
        return error_set(error, "it is not a state file of Forecache's");
    struct reader reader = {.store = store, .file = file, .times = times};
    bool read = read_records(&reader, error);
    buffer_free(&reader.record);
    negotiation_cache_clear(&reader.negotiations);
    if (read && reader.left_out)
        log_warning(
            "%ju saved objects are left out: their heads cannot be read, or memory is short",
            (uintmax_t)reader.left_out);
    return read;
}
