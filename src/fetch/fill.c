#include "fetch/fill.h"

#include "base/clock.h"

/* A client that wants only a range or the head does not have a longer body fetched whole. */
enum {
    LONGEST_FILL_FOR_PART = 8 * 1024 * 1024
};

/* A body that declares no length has room made for up to this many times the last one's. */
enum {
    GROWTH_ALLOWED = 2
};

/* The least that the body will have. */
static uint64_t fill_known_length(const struct fill *fill)
{
    return MAX(fill->received, (uint64_t)MAX(fill->answer->length, 0));
}

bool fill_suits_part(const struct fetch_order *order, int64_t length)
{
    return length <= (int64_t)MIN(order->site->config->max_object_size, LONGEST_FILL_FOR_PART);
}

void fill_remove_previous(struct fill *fill, double now)
{
    if (fill->previous)
        store_remove(order_store(fill->order), fill->previous, now);
    object_release(fill->previous);
    fill->previous = NULL;
}

/* Moves to a final state. No reader can join then, so the stream need not keep what is read. */
static void fill_settle(struct fill *fill, enum fill_state state)
{
    fill->state = state;
    store_release_claim(order_store(fill->order), &fill->claim);
    stream_let_go(fill->stream);
}

void fill_give_up(struct fill *fill)
{
    if (!fill_has_claim(fill))
        return;
    if (fill->state == FILL_ADMITTED)
        store_remove(order_store(fill->order), fill->answer->object, clock_now());
    fill_settle(fill, FILL_PASSING);
    tier_search_narrow(&fill->tiers, NULL, 0);
    stream_wake_readers(fill->stream);
}

/* The response is cacheable, but there is no room for it. A client has seen it, and so should not
 * be given an older one next; but no client is to lose a fresh object to a pre-fetch. */
static void fill_overflow(struct fill *fill, double now)
{
    if (fill->order->purpose != FETCH_PREFETCH)
        fill_remove_previous(fill, now);
    fill_give_up(fill);
}

static void fill_prepare_offer(struct fill *fill, double now)
{
    struct object *object = fill->answer->object;
    /* A previous object of the same id is replaced in one step, so no request finds neither. */
    if (fill->previous && fill->previous->id != object->id)
        fill_remove_previous(fill, now);
    object_release(fill->previous);
    fill->previous = NULL;
    object->refetch_percent =
        tier_search_refetch_percent(&fill->tiers, object, fill_known_length(fill));
    worker_report(fill->order->worker); /* the policy judges a newcomer by its requests */
}

/* Offers the answer's object to the store, in place of the previous one. True if it is held. */
static bool fill_offer(struct fill *fill, double now)
{
    fill_prepare_offer(fill, now);
    return store_insert(order_store(fill->order), fill->answer->object, &fill->claim, now);
}

/* Whether a body may be this long. If not, later requests are spared the attempt. */
static bool fill_allows(struct fill *fill, uint64_t length, double now)
{
    bool too_large = length > fill->order->site->config->max_object_size;
    if (!too_large && !(fill->order->partial && length > LONGEST_FILL_FOR_PART))
        return true;
    struct url_note note = order_note(fill->order, now);
    note.passes_ranges = true;
    if (too_large) {
        note.reason = "too-large";
        note.unshareable = true;
        note.length = length;
    }
    order_set_note(fill->order, note, now);
    return false;
}

/* A short body takes no more room than it would in passing through. */
static bool fill_has_room(struct fill *fill, uint64_t length, uint64_t more)
{
    return length <= STREAM_LEAD || store_has_room(order_store(fill->order), more);
}

/* Whether a body that the policy has refused is to be kept all the same. */
static bool fill_is_for_tier(const struct fill *fill, uint64_t length)
{
    return tier_search_wants(&fill->tiers, fill->answer->object, length) &&
           tier_can_be_spared(order_store(fill->order), length);
}

/* A body of known length arrives in its final place. */
static bool fill_reserve(struct fill *fill, uint64_t length, double now)
{
    struct store *store = order_store(fill->order);
    struct object *object = fill->answer->object;
    bool is_wanted = fill->previous || stream_reader_count(fill->stream) > 1;
    bool has_room =
        fill_has_room(fill, length, length) || (is_wanted && store_make_room(store, length, now));
    if (!has_room) {
        fill_prepare_offer(fill, now);
        if (store_admit(store, object, length, &fill->claim, now))
            fill->state = FILL_ADMITTED;
    }
    if (!object->body && (has_room || fill_is_for_tier(fill, length)))
        object->body = body_create(store_account(store), length);
    return object->body && stream_use(fill->stream, object->body);
}

/* A body of unknown length is expected to be about as long as the last time. */
static void fill_expect(struct fill *fill, double now)
{
    uint64_t largest = fill->order->site->config->max_object_size;
    uint64_t last =
        fill->previous ? fill->previous->body->length : order_note(fill->order, now).length;
    bool may_fit = last <= largest;
    fill->allowance = may_fit ? last * GROWTH_ALLOWED : 0;
    if (!may_fit || (!last && !store_has_room(order_store(fill->order), largest)))
        fill->state = FILL_HOPING;
}

void fill_begin(struct fill *fill, double now)
{
    const struct fetch_answer *answer = fill->answer;
    uint64_t length = answer->has_body && answer->length > 0 ? (uint64_t)answer->length : 0;
    fill->state = FILL_GATHERING;
    if (answer->confirmed) {
        answer->object->body = body_retain(answer->confirmed->body);
    } else if (answer->has_body && answer->length < 0) {
        fill_expect(fill, now);
    } else if (!fill_allows(fill, length, now) || !fill_reserve(fill, length, now)) {
        fill_overflow(fill, now);
    }
    tier_search_narrow(&fill->tiers, answer->object, fill_known_length(fill));
}

void fill_adopt(struct fill *fill, double now)
{
    fill_settle(fill, fill_offer(fill, now) ? FILL_STORED : FILL_PASSING);
}

/* Room is made a step at a time: other fills would take what was made in advance. */
static bool fill_find_room(struct fill *fill, size_t count, double now)
{
    return fill_has_room(fill, fill->received, count) ||
           (fill->received <= fill->allowance &&
            store_make_room(order_store(fill->order), count + STREAM_LEAD, now));
}

static void fill_grow(struct fill *fill, size_t count)
{
    if (fill->state == FILL_ADMITTED && !fill->answer->object->indexed)
        fill_give_up(fill); /* evicted or purged */
    if (!fill_keeps_body(fill) || fill->answer->length >= 0)
        return;
    double now = clock_now();
    if (!fill_allows(fill, fill->received, now) || !fill_find_room(fill, count, now))
        fill_overflow(fill, now);
    tier_search_narrow(&fill->tiers, fill->answer->object, fill->received);
}

bool fill_write(struct fill *fill, struct str bytes)
{
    fill->received += bytes.len;
    fill_grow(fill, bytes.len);
    return stream_write(fill->stream, bytes);
}

static bool fill_store(struct fill *fill, double now)
{
    struct object *object = fill->answer->object;
    if (!object->body)
        object->body = stream_gather(fill->stream);
    if (!object->body)
        return false;
    if (fill->state == FILL_ADMITTED) {
        object->complete = true;
        return object->indexed;
    }
    /* A pre-fetch has to start early enough for the body too. */
    object->fetch_seconds += (float)(now - object->received);
    object->complete = true;
    return fill_offer(fill, now);
}

static void fill_note_length(struct fill *fill, double now)
{
    if (!fill_allows(fill, fill->received, now))
        return;
    struct url_note note = order_note(fill->order, now);
    uint64_t length = fill->received > STREAM_LEAD ? fill->received : 0;
    if (length != note.length) {
        note.length = length;
        order_set_note(fill->order, note, now);
    }
}

void fill_complete(struct fill *fill)
{
    if (!fill->answer->object)
        return;
    double now = clock_now();
    if (fill->answer->length < 0)
        fill_note_length(fill, now);
    if (fill_has_claim(fill))
        fill_settle(fill, fill_store(fill, now) ? FILL_STORED : FILL_PASSING);
}

void fill_finish(struct fill *fill)
{
    const struct object *object = fill->answer->object;
    if (object && claim_is_void(&fill->claim, object))
        tier_search_cancel(&fill->tiers);
    else
        tier_search_finish(&fill->tiers, object && object_is_servable(object) ? object : NULL);
    fill_give_up(fill);
}

bool fill_is_assured(const struct fill *fill)
{
    enum fill_state state = fill->state;
    return state == FILL_STORED || ((state == FILL_GATHERING || state == FILL_ADMITTED) &&
                                    !claim_is_void(&fill->claim, fill->answer->object));
}
