#include "hazard/archive.h"

#define CANDIDATES 4

/* Each kind that may be sought holds a quarter of the records, so this many draws all but surely
 * find one. */
#define MAX_DRAWS 128

void archive_add(struct archive *archive, uint64_t key, const struct history *history)
{
    struct archived *archived = key_table_add(&archive->records, key);
    if (!archived)
        return;
    archived->history = *history;
    archive->singles += history->requests == 1;
}

void archive_remove(struct archive *archive, struct archived *archived)
{
    archive->singles -= archived->history.requests == 1;
    key_table_remove(&archive->records, archived);
}

/* Seconds for each visit, the present wait included. */
static float sparseness(const struct history *history, double now)
{
    return (history->span + history_age(history, now)) / history->visits;
}

struct archived *archive_choose(const struct archive *archive, struct random *random, double now)
{
    uint32_t count = key_table_count(&archive->records);
    bool single = archive->singles > count / 4;
    /* Singles differ only in age, and a random choice lets some live long enough to show that
     * their kind returns late. */
    int wanted = single ? 1 : CANDIDATES;
    struct archived *chosen = NULL;
    struct archived *drawn = NULL;
    for (int draws = 0; draws < MAX_DRAWS && wanted > 0; draws++) {
        drawn = key_table_at(&archive->records, random_below(random, count));
        if ((drawn->history.requests == 1) != single)
            continue;
        wanted--;
        if (!chosen || sparseness(&drawn->history, now) > sparseness(&chosen->history, now))
            chosen = drawn;
    }
    return chosen ? chosen : drawn;
}
