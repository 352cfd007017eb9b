#include "compress/pump.h"

#include <event2/event.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/clock.h"

enum {
    SLICE = 32 * 1024, /* the most that a step reads, and writes */
    LEAST_GAIN_SHARE = 10,
    LEAST_GAIN = 64,
    LONGEST_AWAITED = 1024 * 1024, /* a longer whole body is sent while it is compressed */
};

/* How long bytes may wait in an encoder for more to come. A body that is whole by then is
 * compressed in one piece, and gets a Content-Length. */
static const struct timeval LONGEST_HOLD = {.tv_usec = 10000};

/* How long a reader that makes no progress may keep another waiting. */
static const struct timeval LONGEST_STALL = {.tv_sec = 2};

void conversion_release(struct conversion *conversion)
{
    if (atomic_fetch_sub_explicit(&conversion->references, 1, memory_order_acq_rel) > 1)
        return;
    stream_destroy(&conversion->result);
    object_release(conversion->object);
    object_release(conversion->rendition);
    free(conversion);
}

/* The last thing that its lane does with it. */
static void conversion_end(struct conversion *conversion, enum conversion_state state)
{
    struct compressor *compressor = conversion->compressor;
    recoder_destroy(conversion->recoder);
    pthread_mutex_lock(&compressor->lock);
    list_remove(&conversion->link);
    compressor->reserved -= recoder_estimate(&conversion->plan);
    pthread_mutex_unlock(&compressor->lock);

    conversion->state = state;
    stream_finish(&conversion->result, state == CONVERSION_DONE ? BODY_END : BODY_CUT);
    stream_reader_close(&conversion->source);
    task_cancel(&conversion->task);
    struct event *events[] = {conversion->resume, conversion->hold_timer, conversion->stall_timer};
    for (size_t i = 0; i < COUNT_OF(events); i++)
        if (events[i])
            event_free(events[i]);
    if (conversion->owner)
        conversion->release(conversion->owner);
    body_release(store_account(compressor->store), conversion->body);
    conversion_release(conversion);
}

/* Spares later requests the same attempt. */
static void conversion_note(struct conversion *conversion, unsigned char finding)
{
    if (conversion->body)
        conversion->body->findings |= finding;
    else if (conversion->object && object_is_servable(conversion->object))
        conversion->object->body->findings |= finding;
}

/* Lets clients start on the result. Its bytes are not known yet, so any new stamp has to do. */
static void conversion_stream(struct conversion *conversion)
{
    if (conversion->state != CONVERSION_WORKING)
        return;
    double unique[] = {clock_now(), (double)(uintptr_t)conversion};
    conversion->stamp = (uint32_t)crc32_z(0, (const Bytef *)unique, sizeof unique);
    conversion->state = CONVERSION_STREAMING;
    stream_wake_readers(&conversion->result);
}

/* From here on the result only passes through. */
static void conversion_let_go(struct conversion *conversion)
{
    pthread_mutex_lock(&conversion->compressor->lock);
    conversion->is_open = false;
    pthread_mutex_unlock(&conversion->compressor->lock);
    stream_let_go(&conversion->result);
    conversion_stream(conversion);
}

static void conversion_keep(struct conversion *conversion)
{
    struct store *store = conversion->compressor->store;
    struct http_recoding recoding = {conversion->plan.to, conversion->stamp};
    struct body *body = stream_gather(&conversion->result);
    conversion->rendition = body ? rendition_create(conversion->object, recoding, body) : NULL;
    body_release(store_account(store), body);
    if (conversion->rendition && !conversion->is_in_vain)
        store_add_rendition(store, conversion->object, conversion->rendition, clock_now());
}

static void conversion_complete(struct conversion *conversion)
{
    uint64_t least_gain = MAX(conversion->taken / LEAST_GAIN_SHARE, LEAST_GAIN);
    conversion->is_in_vain = conversion->plan.from == HTTP_IDENTITY &&
                             conversion->written + least_gain > conversion->taken;
    if (conversion->is_in_vain)
        conversion_note(conversion, BODY_INCOMPRESSIBLE);
    if (conversion->state == CONVERSION_WORKING)
        conversion->stamp = conversion->checksum;
    if (conversion->is_open && conversion->object)
        conversion_keep(conversion);
    conversion->compressor->counts[COMPRESSOR_DECODED] += conversion->plan.from != HTTP_IDENTITY;
    conversion->compressor->counts[COMPRESSOR_QUICK] += conversion->plan.to != HTTP_IDENTITY;
    conversion_end(conversion, CONVERSION_DONE);
}

static void conversion_fail(struct conversion *conversion)
{
    if (conversion->recoder && recoder_blames_input(conversion->recoder)) {
        conversion_note(conversion, BODY_UNDECODABLE);
        conversion->compressor->counts[COMPRESSOR_UNDECODABLE]++;
    }
    conversion_end(conversion, CONVERSION_FAILED);
}

static bool conversion_write(struct conversion *conversion, struct str bytes)
{
    conversion->written += bytes.len;
    conversion->checksum =
        (uint32_t)crc32_z(conversion->checksum, (const Bytef *)bytes.ptr, bytes.len);
    if (conversion->is_open && conversion->written > STREAM_LEAD &&
        (conversion->written > conversion->most_kept ||
         !compressor_find_room(conversion->compressor, bytes.len, clock_now()))) {
        if (conversion->body && conversion->plan.from == HTTP_IDENTITY)
            conversion_note(conversion, BODY_INCOMPRESSIBLE); /* within this budget, that is */
        conversion_let_go(conversion);
    }
    return stream_write(&conversion->result, bytes);
}

static void timer_set_once(struct event *timer, const struct timeval *span)
{
    if (!evtimer_pending(timer, NULL))
        evtimer_add(timer, span);
}

/* Gives the step its input and its goal. */
static enum body_state conversion_load(struct conversion *conversion)
{
    struct codec_step *step = &conversion->step;
    enum body_state state;
    if (conversion->body) {
        step->input = str_skip(body_str(conversion->body), conversion->taken);
        state = step->input.len ? BODY_DATA : BODY_END;
    } else {
        stream_advance(&conversion->source, conversion->taken - conversion->source.position);
        state = stream_peek(&conversion->source, &step->input);
    }
    step->input = str_take(step->input, SLICE);
    step->goal = state == BODY_END    ? CODEC_FINISH
                 : state == BODY_WAIT ? CODEC_FLUSH
                                      : CODEC_CONTINUE;
    conversion->taken += step->input.len;
    conversion->is_unflushed |= state == BODY_DATA;

    /* Until it streams, its clients keep their places at the start of a source that is arriving,
     * and the origin may be paused for them. */
    if (conversion->body
            ? conversion->plan.from == HTTP_IDENTITY && conversion->taken > LONGEST_AWAITED
            : conversion->taken >= STREAM_LEAD)
        conversion_stream(conversion);
    return state;
}

/* A decoder has to show some output first, so that a body that is not in its stated coding at all
 * is found out before a head has been sent for it. */
static void conversion_flushed(struct conversion *conversion)
{
    conversion->is_unflushed = conversion->flush_is_due = false;
    if (conversion->plan.from == HTTP_IDENTITY || conversion->written)
        conversion_stream(conversion);
}

/* False if it has to wait, or has ended. */
static bool conversion_step(struct conversion *conversion)
{
    struct codec_step *step = &conversion->step;
    if (stream_is_full(&conversion->result)) {
        timer_set_once(conversion->stall_timer, &LONGEST_STALL);
        return false;
    }
    enum body_state state = conversion->is_mid_step ? BODY_DATA : conversion_load(conversion);
    if (state == BODY_WAIT && !conversion->flush_is_due) {
        if (conversion->is_unflushed)
            timer_set_once(conversion->hold_timer, &LONGEST_HOLD);
        return false;
    }

    char output[SLICE];
    step->output = output;
    step->room = sizeof output;
    enum codec_result result =
        state == BODY_CUT ? CODEC_FAILED : recoder_run(conversion->recoder, step);
    step->output = NULL;
    if (result == CODEC_FAILED ||
        !conversion_write(conversion, (struct str){output, sizeof output - step->room})) {
        conversion_fail(conversion);
        return false;
    }
    conversion->is_mid_step = result == CODEC_AGAIN;
    if (result == CODEC_DONE && step->goal == CODEC_FINISH) {
        conversion_complete(conversion);
        return false;
    }
    if (result == CODEC_DONE && step->goal == CODEC_FLUSH)
        conversion_flushed(conversion);
    return true;
}

/* Without clients it goes on only if nothing but its own work stands between it and the store. */
static bool conversion_is_wanted(struct conversion *conversion)
{
    uint64_t arrived;
    if (stream_reader_count(&conversion->result) > 0 ||
        (conversion->is_open && conversion->object &&
         (conversion->body || stream_progress(conversion->source.stream, &arrived) == BODY_END)))
        return true;
    pthread_mutex_lock(&conversion->compressor->lock);
    bool has_client = stream_reader_count(&conversion->result) > 0; /* one may just have joined */
    conversion->is_open &= has_client;
    pthread_mutex_unlock(&conversion->compressor->lock);
    return has_client;
}

static void on_resume(evutil_socket_t socket UNUSED, short what UNUSED, void *argument)
{
    static const struct timeval AT_ONCE = {0};
    const int steps_per_turn = 4;
    struct conversion *conversion = argument;
    if (!conversion_is_wanted(conversion)) {
        conversion_end(conversion, CONVERSION_FAILED);
        return;
    }
    for (int i = 0; i < steps_per_turn; i++)
        if (!conversion_step(conversion))
            return;
    evtimer_add(conversion->resume, &AT_ONCE);
}

static void on_held_enough(evutil_socket_t socket, short what, void *argument)
{
    struct conversion *conversion = argument;
    conversion->flush_is_due = true;
    on_resume(socket, what, conversion);
}

static void on_stall_check(evutil_socket_t socket, short what, void *argument)
{
    struct conversion *conversion = argument;
    stream_cut_stalled(&conversion->result);
    on_resume(socket, what, conversion);
}

void pump_run(struct task *task)
{
    struct conversion *conversion = CONTAINER_OF(task, struct conversion, task);
    if (!conversion->recoder) {
        /* The source may have posted the task while its creator was still at work. */
        pthread_mutex_lock(&conversion->compressor->lock);
        pthread_mutex_unlock(&conversion->compressor->lock);
        struct event_base *base = conversion->lane->base;
        conversion->resume = evtimer_new(base, on_resume, conversion);
        conversion->hold_timer = evtimer_new(base, on_held_enough, conversion);
        conversion->stall_timer = evtimer_new(base, on_stall_check, conversion);
        conversion->recoder =
            recoder_create(store_account(conversion->compressor->store), &conversion->plan);
    }
    if (conversion->resume && conversion->hold_timer && conversion->stall_timer &&
        conversion->recoder && !conversion->has_lost_source)
        on_resume(-1, 0, conversion);
    else
        conversion_fail(conversion);
}

void pump_abandon(struct conversion *conversion)
{
    conversion_end(conversion, CONVERSION_FAILED);
}
