#include "varnish/pauses.h"

#include "base/macros.h"

struct pause {
    struct key_record record;
    double until;
};

void pauses_init(struct pauses *pauses)
{
    *pauses = (struct pauses){.table = KEY_TABLE_OF(struct pause)};
}

void pauses_add(struct pauses *pauses, uint64_t resource, double until)
{
    struct pause *pause = key_table_find(&pauses->table, resource);
    if (pause || (pause = key_table_add(&pauses->table, resource)))
        pause->until = until;
}

bool pauses_cover(const struct pauses *pauses, uint64_t resource, double time)
{
    const struct pause *pause = key_table_find(&pauses->table, resource);
    return pause && time < pause->until;
}

void pauses_sweep(struct pauses *pauses, uint32_t count, double now)
{
    for (count = MIN(count, key_table_count(&pauses->table)); count > 0; count--) {
        pauses->sweep_position = (pauses->sweep_position + 1) % key_table_count(&pauses->table);
        struct pause *pause = key_table_at(&pauses->table, pauses->sweep_position);
        if (pause->until <= now)
            key_table_remove(&pauses->table, pause);
    }
}

uint64_t pauses_bytes(const struct pauses *pauses)
{
    return key_table_count(&pauses->table) * sizeof(struct pause);
}
