/* The windows of any table that is accepted are in order, and share no more than every gap. */
#include "fuzz.h"
#include "lab/theory/hazard_table.h"

#define ROUNDING 1e-6

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct hazard_table table;
    struct error error;
    if (!hazard_table_parse(&table, fuzz_text(data, size), &error))
        return 0;

    struct window windows[HAZARD_TABLE_MAX_WINDOWS];
    size_t count = hazard_table_windows(&table, 0.1, windows);
    double chance = 0, end = 0;
    for (size_t i = 0; i < count; i++) {
        CHECK(end <= windows[i].from && windows[i].from <= windows[i].until);
        end = windows[i].until;
        chance += hazard_table_chance(&table, windows[i]);
    }
    CHECK(chance >= -ROUNDING && chance <= 1 + ROUNDING);
    return 0;
}
