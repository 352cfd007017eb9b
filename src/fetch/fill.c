#include "fetch/fill.h"

#include "base/clock.h"
#include "tier/redis/redis_tier.h"

/* A client that wants only a range does not have a longer body fetched whole. */
enum {
    LONGEST_FILL_FOR_RANGE = 8 * 1024 * 1024
};

/* A body that declares no length has room made for up to this many times the last one's. */
enum {
    GROWTH_ALLOWED = 2
};

/* Moves to a final state. No reader can join then, so the stream need not keep what is read. */
static void keep_settle(struct fetch *fetch, enum keep_state state)
{
    fetch->keep = state;
    store_release_claim(fetch_store(fetch), &fetch->claim);
    stream_let_go(&fetch->stream);
}

void keep_give_up(struct fetch *fetch)
{
    if (!fetch_has_claim(fetch))
        return;
    if (fetch->keep == KEEP_ADMITTED)
        store_remove(fetch_store(fetch), fetch->answer.object, clock_now());
    keep_settle(fetch, KEEP_PASSING);
    stream_wake_readers(&fetch->stream);
}

static void keep_prepare_offer(struct fetch *fetch, double now)
{
    struct object *object = fetch->answer.object;
    /* A previous object of the same id is replaced in one step, so no request finds neither. */
    if (fetch->previous && fetch->previous->id != object->id)
        fetch_forget_previous(fetch, now);
    object_release(fetch->previous);
    fetch->previous = NULL;
    object->refetch_percent = redis_tier_refetch_percent(fetch);
    worker_report(fetch->worker); /* the policy judges a newcomer by its requests */
}

/* Offers the answer's object to the store, in place of the previous one. True if it is held. */
static bool keep_offer(struct fetch *fetch, double now)
{
    keep_prepare_offer(fetch, now);
    return store_insert(fetch_store(fetch), fetch->answer.object, &fetch->claim, now);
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
        hint.length = length;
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
    if (!has_room) {
        keep_prepare_offer(fetch, now);
        if (store_admit(store, object, length, &fetch->claim, now))
            fetch->keep = KEEP_ADMITTED;
    }
    if (!object->body && (has_room || redis_tier_wants_body(fetch, length)))
        object->body = body_create(store_account(store), length);
    return object->body && stream_use(&fetch->stream, object->body);
}

/* A body of unknown length is expected to be about as long as the last time. */
static void keep_expect(struct fetch *fetch, double now)
{
    uint64_t largest = fetch->site->config->max_object_size;
    uint64_t last = fetch->previous ? fetch->previous->body->length : fetch_hint(fetch, now).length;
    bool may_fit = last <= largest;
    fetch->allowance = may_fit ? last * GROWTH_ALLOWED : 0;
    if (!may_fit || (!last && !store_has_room(fetch_store(fetch), largest)))
        fetch->keep = KEEP_HOPING;
}

void keep_begin(struct fetch *fetch, double now)
{
    const struct fetch_answer *answer = &fetch->answer;
    uint64_t length = answer->has_body && answer->length > 0 ? (uint64_t)answer->length : 0;
    fetch->keep = KEEP_GATHERING;
    if (answer->confirmed) {
        answer->object->body = body_retain(answer->confirmed->body);
    } else if (answer->has_body && answer->length < 0) {
        keep_expect(fetch, now);
    } else if (!keep_allows(fetch, length, now) || !keep_reserve(fetch, length, now)) {
        fetch_forget_previous(fetch, now);
        keep_give_up(fetch);
    }
}

void keep_adopt(struct fetch *fetch, double now)
{
    keep_settle(fetch, keep_offer(fetch, now) ? KEEP_STORED : KEEP_PASSING);
}

/* Room is made a step at a time: other fills would take what was made in advance. */
static bool keep_find_room(struct fetch *fetch, size_t count, double now)
{
    return keep_has_room(fetch, fetch->received, count) ||
           (fetch->received <= fetch->allowance &&
            store_make_room(fetch_store(fetch), count + STREAM_LEAD, now));
}

void keep_grow(struct fetch *fetch, size_t count)
{
    if (fetch->keep == KEEP_ADMITTED && !fetch->answer.object->indexed)
        keep_give_up(fetch); /* evicted or purged */
    if (!fetch_keeps_body(fetch) || fetch->answer.length >= 0)
        return;
    double now = clock_now();
    if (!keep_allows(fetch, fetch->received, now) || !keep_find_room(fetch, count, now)) {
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
    if (fetch->keep == KEEP_ADMITTED) {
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
    if (!keep_allows(fetch, fetch->received, now))
        return;
    struct hint hint = fetch_hint(fetch, now);
    uint64_t length = fetch->received > STREAM_LEAD ? fetch->received : 0;
    if (length != hint.length) {
        hint.length = length;
        fetch_set_hint(fetch, hint, now);
    }
}

void keep_complete(struct fetch *fetch)
{
    if (!fetch->answer.object)
        return;
    double now = clock_now();
    if (fetch->answer.length < 0)
        keep_note_length(fetch, now);
    if (fetch_has_claim(fetch))
        keep_settle(fetch, keep_store(fetch, now) ? KEEP_STORED : KEEP_PASSING);
}

bool keep_is_assured(const struct fetch *fetch)
{
    enum keep_state state = fetch->keep;
    return state == KEEP_STORED || ((state == KEEP_GATHERING || state == KEEP_ADMITTED) &&
                                    !claim_is_void(&fetch->claim, fetch->answer.object));
}
