#include "proxy/keep.h"

#include "base/clock.h"
#include "proxy/fleet.h"

/* A client that wants only a range does not have a longer body fetched whole. */
enum {
    LONGEST_FILL_FOR_RANGE = 8 * 1024 * 1024
};

static void keep_release_claim(struct fetch *fetch)
{
    if (fetch->claimed)
        store_release_claim(fetch_store(fetch), &fetch->claim);
    fetch->claimed = false;
}

void keep_give_up(struct fetch *fetch)
{
    fetch->keeping = false;
    keep_release_claim(fetch);
    stream_let_go(&fetch->stream);
    stream_wake_readers(&fetch->stream);
}

bool keep_offer(struct fetch *fetch, double now)
{
    struct object *object = fetch->answer.object;
    /* A previous object of the same id is replaced in one step, so no request finds neither. */
    if (fetch->previous && fetch->previous->id != object->id)
        fetch_forget_previous(fetch, now);
    object_release(fetch->previous);
    fetch->previous = NULL;
    object->refetch_cost = fleet_refetch_cost(fetch);
    worker_report(fetch->worker); /* the policy judges a newcomer by its requests */
    return store_insert(fetch_store(fetch), object, &fetch->claim, now);
}

/* Whether a body may be this long. If not, later requests are spared the attempt. */
static bool keep_allows(struct fetch *fetch, uint64_t length, double now)
{
    bool too_large = length > fetch->site->config->max_object_size;
    if (!too_large && !(fetch->partial && length > LONGEST_FILL_FOR_RANGE))
        return true;
    struct hint hint = fetch_hint(fetch, now);
    hint.passes_ranges = true;
    if (too_large) {
        hint.reason = "too-large";
        hint.unshareable = true;
        hint.length = 0;
    }
    fetch_set_hint(fetch, hint, now);
    return false;
}

/* A short body takes no more room than it would in passing through. */
static bool keep_has_room(struct fetch *fetch, uint64_t length, uint64_t more)
{
    return length <= STREAM_LEAD || store_has_room(fetch_store(fetch), more);
}

/* A body of known length arrives in its final place. */
static bool keep_reserve(struct fetch *fetch, uint64_t length, double now)
{
    struct store *store = fetch_store(fetch);
    struct object *object = fetch->answer.object;
    bool is_wanted = fetch->previous || stream_reader_count(&fetch->stream) > 1;
    bool has_room =
        keep_has_room(fetch, length, length) || (is_wanted && store_make_room(store, length, now));
    object->body = body_create(store_account(store), length);
    if (!object->body)
        return false;
    if (!has_room)
        fetch->offered = keep_offer(fetch, now);
    if (has_room || fetch->offered || fleet_wants_body(fetch, length))
        return stream_use(&fetch->stream, object->body);
    body_release(object->body); /* or its pages would count until the last reader leaves */
    object->body = NULL;
    return false;
}

/* A body of unknown length gets the room that it took the last time. */
static void keep_expect(struct fetch *fetch, double now)
{
    uint64_t length =
        fetch->previous ? fetch->previous->body->length : fetch_hint(fetch, now).length;
    if (!keep_has_room(fetch, length, length + STREAM_LEAD))
        store_make_room(fetch_store(fetch), length + STREAM_LEAD, now);
}

void keep_begin(struct fetch *fetch, double now)
{
    const struct fetch_answer *answer = &fetch->answer;
    uint64_t length = answer->has_body && answer->length > 0 ? (uint64_t)answer->length : 0;
    fetch->keeping = true;
    if (answer->confirmed) {
        answer->object->body = body_retain(answer->confirmed->body);
    } else if (answer->has_body && answer->length < 0) {
        keep_expect(fetch, now);
    } else if (!keep_allows(fetch, length, now) || !keep_reserve(fetch, length, now)) {
        fetch_forget_previous(fetch, now);
        keep_give_up(fetch);
    }
}

void keep_grow(struct fetch *fetch, size_t count)
{
    if (!fetch->keeping)
        return;
    if (fetch->answer.length >= 0) {
        if (fetch->offered && !fetch->answer.object->indexed)
            keep_give_up(fetch); /* evicted or purged */
        return;
    }
    double now = clock_now();
    if (!keep_allows(fetch, fetch->received, now) ||
        !keep_has_room(fetch, fetch->received, count)) {
        fetch_forget_previous(fetch, now);
        keep_give_up(fetch);
    }
}

static bool keep_store(struct fetch *fetch, double now)
{
    struct object *object = fetch->answer.object;
    if (!object->body)
        object->body = stream_gather(&fetch->stream);
    if (!object->body)
        return false;
    if (fetch->offered) {
        object->complete = true;
        return object->indexed;
    }
    /* A pre-fetch has to start early enough for the body too. */
    object->fetch_seconds += (float)(now - object->received);
    object->complete = true;
    return keep_offer(fetch, now);
}

static void keep_note_length(struct fetch *fetch, double now)
{
    if (fetch->received <= STREAM_LEAD || !keep_allows(fetch, fetch->received, now))
        return;
    struct hint hint = fetch_hint(fetch, now);
    hint.length = fetch->received;
    fetch_set_hint(fetch, hint, now);
}

void keep_end(struct fetch *fetch, bool whole)
{
    const struct fetch_answer *answer = &fetch->answer;
    double now = clock_now();
    if (whole && answer->object && answer->length < 0)
        keep_note_length(fetch, now);
    if (whole && answer->object && fetch->keeping)
        fetch->keeping = keep_store(fetch, now);
    else if (fetch->offered)
        store_remove(fetch_store(fetch), answer->object, now);
    keep_release_claim(fetch);
}
