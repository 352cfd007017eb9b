#include "compress/conversion.h"

#include <stdlib.h>

#include "base/clock.h"
#include "compress/pump.h"

/* Of the budget: the most for the state of all optional conversions, and of one that is alone. As
 * each holds its state until it ends, this bounds the backlog of work too. */
enum {
    SHARED_BUDGET_SHARE = 8,
    SOLE_BUDGET_SHARE = 4,
};

/* Joins the conversion that the order asks for, if there is one. Needs the compressor's lock. */
static bool conversion_join(struct compressor *compressor, const struct conversion_order *order,
                            struct conversion_client *client, struct task *task)
{
    if (!order->offer->object)
        return false;
    LIST_EACH (link, &compressor->conversions) {
        struct conversion *conversion = CONTAINER_OF(link, struct conversion, link);
        if (conversion->object == order->offer->object && conversion->plan.to == order->coding &&
            conversion->is_open) {
            conversion->references++;
            client->conversion = conversion;
            stream_reader_open(&client->reader, &conversion->result, task);
            return true;
        }
    }
    return false;
}

/* Needs the compressor's lock, for which the lane waits before it begins. */
static bool conversion_create(struct compressor *compressor, const struct conversion_order *order,
                              const struct recoder_plan *plan, struct conversion_client *client,
                              struct task *task)
{
    const struct coding_offer *offer = order->offer;
    struct conversion *conversion = malloc(sizeof *conversion);
    if (!conversion)
        return false;
    *conversion = (struct conversion){
        .references = 2, /* the client's and the lane's */
        .compressor = compressor,
        .object = offer->object ? object_retain(offer->object) : NULL,
        .plan = *plan,
        .is_open = true,
        .lane = &compressor->lanes[compressor->turn++ % compressor->lane_count],
        .body = offer->body ? body_retain(offer->body) : NULL,
        .release = order->release,
        .owner = offer->body ? NULL : order->owner,
        .most_kept = offer->body || order->is_being_stored ? order->config->max_object_size : 0,
        .is_unflushed = true, /* the head is waiting too */
    };
    task_init(&conversion->task, conversion->lane->mailbox, pump_run);
    stream_init(&conversion->result, store_account(compressor->store), &conversion->task);
    stream_reader_open(&client->reader, &conversion->result, task);
    if (conversion->owner) {
        order->retain(order->owner);
        conversion->has_lost_source =
            !stream_reader_open_beside(&conversion->source, order->arriving, &conversion->task);
    }
    client->conversion = conversion;
    list_append(&compressor->conversions, &conversion->link);
    compressor->reserved += recoder_estimate(plan);
    task_post(&conversion->task);
    return true;
}

bool conversion_start(struct compressor *compressor, const struct conversion_order *order,
                      struct conversion_client *client, struct task *task)
{
    const struct config *config = order->config;
    struct recoder_plan plan = {order->offer->content.coding, order->coding, CODEC_QUICK,
                                order->offer->length, MIN(MOST_DECODED, config->max_object_size)};
    uint64_t needed = recoder_estimate(&plan);

    pthread_mutex_lock(&compressor->lock);
    bool started = conversion_join(compressor, order, client, task);
    uint64_t reserved = compressor->reserved;
    pthread_mutex_unlock(&compressor->lock);
    if (started)
        return true;

    uint64_t allowed = config->memory / (reserved ? SHARED_BUDGET_SHARE : SOLE_BUDGET_SHARE);
    if ((!order->is_optional || reserved + needed <= allowed) &&
        compressor_find_room(compressor, needed, clock_now())) {
        pthread_mutex_lock(&compressor->lock);
        started = conversion_join(compressor, order, client, task) ||
                  conversion_create(compressor, order, &plan, client, task);
        pthread_mutex_unlock(&compressor->lock);
    }
    if (!started)
        compressor->counts[COMPRESSOR_SKIPPED]++;
    return started;
}

struct conversion_progress conversion_progress(struct conversion *conversion)
{
    struct conversion_progress progress = {.state = conversion->state, .length = -1};
    if (progress.state == CONVERSION_STREAMING || progress.state == CONVERSION_DONE)
        progress.recoding = (struct http_recoding){conversion->plan.to, conversion->stamp};
    if (progress.state == CONVERSION_DONE) {
        progress.length = (int64_t)conversion->written;
        progress.is_in_vain = conversion->is_in_vain;
        progress.rendition = conversion->rendition;
    }
    return progress;
}

void conversion_leave(struct conversion_client *client)
{
    if (!client->conversion)
        return;
    stream_reader_close(&client->reader);
    conversion_release(client->conversion);
    client->conversion = NULL;
}
