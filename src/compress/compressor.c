#include "compress/compressor.h"

#include <stdlib.h>

#include "compress/hard.h"
#include "compress/pump.h"

enum {
    WORKERS_PER_LANE = 2
};

struct compressor *compressor_create(struct store *store, unsigned workers, struct error *error)
{
    unsigned lane_count = howmany(workers, WORKERS_PER_LANE);
    struct compressor *compressor =
        calloc(1, sizeof *compressor + lane_count * sizeof *compressor->lanes);
    if (!compressor) {
        error_set(error, "out of memory");
        return NULL;
    }
    compressor->store = store;
    compressor->lane_count = lane_count;
    pthread_mutex_init(&compressor->lock, NULL);
    list_init(&compressor->conversions);

    bool started = lane_start(&compressor->hard_lane, "compress-hard", true, error);
    for (unsigned i = 0; started && i < lane_count; i++)
        started = lane_start(&compressor->lanes[i], "compress", false, error);
    if (!started) {
        compressor_destroy(compressor);
        return NULL;
    }
    hard_job_init(compressor);
    return compressor;
}

void compressor_destroy(struct compressor *compressor)
{
    if (!compressor)
        return;
    compressor->is_stopping = true;
    lane_stop(&compressor->hard_lane);
    for (unsigned i = 0; i < compressor->lane_count; i++)
        lane_stop(&compressor->lanes[i]);

    LIST_EACH (link, &compressor->conversions)
        pump_abandon(CONTAINER_OF(link, struct conversion, link));
    hard_job_clear(compressor);
    lane_free(&compressor->hard_lane);
    for (unsigned i = 0; i < compressor->lane_count; i++)
        lane_free(&compressor->lanes[i]);
    pthread_mutex_destroy(&compressor->lock);
    free(compressor);
}

uint64_t compressor_read(const struct compressor *compressor, enum compressor_count count)
{
    return compressor->counts[count];
}
