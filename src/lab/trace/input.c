#include "lab/trace/input.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "lab/trace/unpacker.h"

enum {
    CHUNK_SIZE = 64 * 1024
};

struct input {
    FILE *file;
    bool is_plain; /* from here to the end */
    const struct unpacker *unpacker;
    void *member;      /* the unpacker's state, or NULL between members */
    struct str unused; /* of `raw` */
    char raw[CHUNK_SIZE];
    char unpacked[CHUNK_SIZE];
};

struct input *input_open(const char *path, struct error *error)
{
    struct input *input = calloc(1, sizeof *input);
    if (!input) {
        error_set(error, "out of memory");
        return NULL;
    }
    input->unused.ptr = input->raw;
    input->file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    if (input->file)
        return input;
    error_set(error, "%s", strerror(errno));
    free(input);
    return NULL;
}

static void end_member(struct input *input)
{
    if (input->member)
        input->unpacker->end(input->member);
    input->member = NULL;
}

void input_close(struct input *input)
{
    if (input->file != stdin)
        fclose(input->file);
    end_member(input);
    free(input);
}

/* Afterwards there is enough to recognise a packing by, unless the file ends sooner. */
static bool top_up(struct input *input, struct error *error)
{
    size_t kept = input->unused.len;
    if (kept >= LONGEST_MAGIC)
        return true;
    memmove(input->raw, input->unused.ptr, kept);
    size_t added = fread(input->raw + kept, 1, sizeof input->raw - kept, input->file);
    input->unused = (struct str){input->raw, kept + added};
    return !ferror(input->file) || error_set(error, "%s", strerror(errno));
}

/* May give no bytes. */
static bool unpack(struct input *input, struct str *bytes, struct error *error)
{
    const struct unpacker *unpacker = input->unpacker;
    if (!input->member && !(input->member = unpacker->begin()))
        return error_set(error, "out of memory");
    struct unpacker_step step = {input->unused, input->unpacked, sizeof input->unpacked};
    enum unpacking result = unpacker->step(input->member, &step);
    bool is_stuck = step.packed.len == input->unused.len && step.room == sizeof input->unpacked;
    input->unused = step.packed;
    *bytes = (struct str){input->unpacked, sizeof input->unpacked - step.room};

    if (result == UNPACKING_NO_MEMORY)
        return error_set(
            error,
            "the %s data needs too much memory (the limit is 1 GB); %s may be able to pipe it in",
            unpacker->name, unpacker->command);
    if (result == UNPACKING_ENDED)
        end_member(input);
    else if (result == UNPACKING_DAMAGED || is_stuck)
        return error_set(error, "the %s data is %s; %s can pipe in what there is", unpacker->name,
                         result == UNPACKING_DAMAGED ? "damaged" : "cut short", unpacker->command);
    return true;
}

bool input_read(struct input *input, struct str *bytes, struct error *error)
{
    do {
        if (!top_up(input, error))
            return false;
        if (!input->is_plain && !input->member) {
            input->unpacker = unpacker_find(input->unused);
            input->is_plain = !input->unpacker;
        }
        if (input->is_plain) {
            *bytes = input->unused;
            input->unused.len = 0;
            return true;
        }
        if (!unpack(input, bytes, error))
            return false;
    } while (!bytes->len);
    return true;
}
