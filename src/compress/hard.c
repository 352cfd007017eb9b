#include "compress/hard.h"

#include <math.h>
#include <zlib.h>

#include "base/clock.h"
#include "compress/state.h"
#include "store/inspect.h"

enum {
    /* The policy is asked at the first of these counts of hits, and then at intervals. */
    FIRST_REVIEW = 16,
    REVIEW_INTERVAL = 32,

    /* The cost and the saving both grow with the length, so one count serves for all bodies. */
    REQUESTS_TO_REPAY = 100,

    LONGEST_TEXT = 4 * 1024 * 1024,
    SLICE = 16 * 1024,
    BUDGET_SHARE = 4,
    LEAST_GAIN_SHARE = 32,
};

/* How far ahead a rate of requests is trusted. */
static const double HORIZON_SECONDS = 3600;

void hard_job_clear(struct compressor *compressor)
{
    struct hard_job *job = &compressor->hard_job;
    body_release(store_account(compressor->store), job->result);
    object_release(job->object);
    job->result = NULL;
    job->object = NULL;
    job->is_busy = false;
}

/* A body that has been asked for often is likely to be asked for as often again. That covers the
 * policies that forecast nothing, and bodies that outlive their lifetime by revalidation. */
static double requests_expected(struct store *store, const struct object *object, double now)
{
    double span = fmin(object_fresh_until(object) - now, HORIZON_SECONDS);
    return fmax(span / store_mean_gap(store, object->id, now), object->body->hits);
}

static void on_review(struct task *task)
{
    struct compressor *compressor = CONTAINER_OF(task, struct compressor, hard_job.review);
    struct hard_job *job = &compressor->hard_job;
    double now = clock_now();
    uint64_t needed = recoder_estimate(&job->plan) + 2 * job->length_to_beat;
    if (requests_expected(compressor->store, job->object, now) >= REQUESTS_TO_REPAY &&
        needed <= job->budget / BUDGET_SHARE && compressor_find_room(compressor, needed, now))
        task_post(&job->work);
    else
        hard_job_clear(compressor);
}

/* Returns how much of `scratch` it has filled, or 0 if that is not enough. */
static size_t compress_into(struct compressor *compressor, struct recoder *recoder,
                            struct body *scratch)
{
    struct str rest = body_str(compressor->hard_job.object->body);
    struct codec_step step = {.output = scratch->bytes, .room = scratch->length};
    for (enum codec_result result = CODEC_DONE;
         result != CODEC_FAILED && step.room && !compressor->is_stopping;) {
        if (result == CODEC_DONE) {
            step.input = str_take(rest, SLICE);
            rest = str_skip(rest, SLICE);
            step.goal = rest.len ? CODEC_CONTINUE : CODEC_FINISH;
        }
        result = recoder_run(recoder, &step);
        if (result == CODEC_DONE && step.goal == CODEC_FINISH)
            return scratch->length - step.room;
    }
    return 0;
}

/* This thread may be kept waiting for a core, so it takes none of the store's locks. */
static void on_work(struct task *task)
{
    struct compressor *compressor = CONTAINER_OF(task, struct compressor, hard_job.work);
    struct hard_job *job = &compressor->hard_job;
    struct memory_account *account = store_account(compressor->store);
    struct recoder *recoder = recoder_create(account, &job->plan);
    struct body *scratch =
        body_create(account, job->length_to_beat - job->length_to_beat / LEAST_GAIN_SHARE);
    size_t length = recoder && scratch ? compress_into(compressor, recoder, scratch) : 0;
    recoder_destroy(recoder);
    job->result = length ? body_create(account, length) : NULL;
    if (job->result)
        memcpy(job->result->bytes, scratch->bytes, length);
    body_release(account, scratch);
    task_post(&job->keep);
}

static void on_keep(struct task *task)
{
    struct compressor *compressor = CONTAINER_OF(task, struct compressor, hard_job.keep);
    struct hard_job *job = &compressor->hard_job;
    struct body *result = job->result;

    /* A revalidation may have put another object around the body in the meantime. */
    struct object *object = store_get(compressor->store, job->object->id);
    if (result && object && object_is_servable(object) && object->body == job->object->body) {
        uint32_t stamp = (uint32_t)crc32_z(0, (const Bytef *)result->bytes, result->length);
        struct object *rendition =
            rendition_create(object, (struct http_recoding){job->plan.to, stamp}, result);
        if (rendition)
            store_add_rendition(compressor->store, object, rendition, clock_now());
        object_release(rendition);
    }
    object_release(object);
    job->object->body->findings |= (unsigned char)(BODY_COMPRESSED_HARD << job->plan.to);
    compressor->counts[COMPRESSOR_HARD]++;
    hard_job_clear(compressor);
}

void hard_job_init(struct compressor *compressor)
{
    struct hard_job *job = &compressor->hard_job;
    task_init(&job->review, compressor->lanes[0].mailbox, on_review);
    task_init(&job->work, compressor->hard_lane.mailbox, on_work);
    task_init(&job->keep, compressor->lanes[0].mailbox, on_keep);
}

/* Nothing is queued. A body whose turn finds the job busy has another turn, and the most popular
 * have theirs soonest. */
void compressor_note_hit(struct compressor *compressor, const struct config *config,
                         struct object *object, const struct coding_choice *choice)
{
    struct body *body = object->body;
    struct hard_job *job = &compressor->hard_job;
    if (choice->finest == HTTP_IDENTITY || body->length > LONGEST_TEXT ||
        body->findings & (BODY_UNDECODABLE | BODY_COMPRESSED_HARD << choice->finest) ||
        ++body->hits % REVIEW_INTERVAL != FIRST_REVIEW || atomic_exchange(&job->is_busy, true))
        return;
    job->object = object_retain(object);
    job->plan =
        (struct recoder_plan){object->content.coding, choice->finest, CODEC_HARD,
                              (int64_t)body->length, MIN(LONGEST_TEXT, config->max_object_size)};
    job->length_to_beat = (choice->rendition ? choice->rendition->body : body)->length;
    job->budget = config->memory;
    task_post(&job->review);
}
