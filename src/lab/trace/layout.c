#include "lab/trace/layout.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>
#include <stdlib.h>

#include "lab/trace/scan.h"

enum {
    MOST_GROUPS = 24,
    NUMBER_BYTES = 2, /* before each name in PCRE2's table */
    /* Backtracking stops here, so that reading stays linear whatever the format and the line. */
    STEPS_A_BYTE = 20,
    STEPS_A_LINE = 1000,
};

struct group {
    enum field field; /* FIELD_COUNT for a group that means nothing */
    struct str label;
};

struct layout {
    const char *name;
    pcre2_code *code;
    pcre2_match_data *match;
    pcre2_match_context *limits;
    struct group groups[MOST_GROUPS]; /* by number */
};

static void name_groups(struct layout *layout)
{
    uint32_t count, entry_size;
    PCRE2_SPTR names;
    pcre2_pattern_info(layout->code, PCRE2_INFO_NAMECOUNT, &count);
    pcre2_pattern_info(layout->code, PCRE2_INFO_NAMEENTRYSIZE, &entry_size);
    pcre2_pattern_info(layout->code, PCRE2_INFO_NAMETABLE, (void *)&names);
    for (size_t number = 0; number < MOST_GROUPS; number++)
        layout->groups[number].field = FIELD_COUNT;
    for (; count > 0; count--, names += entry_size) {
        size_t number = (size_t)names[0] << 8 | names[1];
        struct str label = str_from((const char *)names + NUMBER_BYTES);
        enum field field = field_by_title(str_cut(&label, '_'));
        if (number < MOST_GROUPS)
            layout->groups[number] = (struct group){field, label};
    }
}

struct layout *layout_create(const char *name, const char *pattern, struct error *error)
{
    struct layout *layout = calloc(1, sizeof *layout);
    if (!layout) {
        error_set(error, "out of memory");
        return NULL;
    }
    int failure = PCRE2_ERROR_NOMEMORY;
    PCRE2_SIZE offset;
    layout->name = name;
    layout->code = pcre2_compile((PCRE2_SPTR)pattern, PCRE2_ZERO_TERMINATED,
                                 PCRE2_ANCHORED | PCRE2_DOTALL | PCRE2_NO_AUTO_CAPTURE |
                                     PCRE2_DUPNAMES | PCRE2_NO_START_OPTIMIZE,
                                 &failure, &offset, NULL);
    layout->match = pcre2_match_data_create(MOST_GROUPS, NULL);
    layout->limits = pcre2_match_context_create(NULL);
    if (!layout->code || !layout->match || !layout->limits) {
        PCRE2_UCHAR cause[128];
        pcre2_get_error_message(layout->code ? PCRE2_ERROR_NOMEMORY : failure, cause, sizeof cause);
        error_set(error, "%s", (const char *)cause);
        layout_destroy(layout);
        return NULL;
    }
    pcre2_jit_compile(layout->code, PCRE2_JIT_COMPLETE); /* or else it is interpreted */
    name_groups(layout);
    return layout;
}

void layout_destroy(struct layout *layout)
{
    if (!layout)
        return;
    pcre2_match_context_free(layout->limits);
    pcre2_match_data_free(layout->match);
    pcre2_code_free(layout->code);
    free(layout);
}

void layout_label(struct layout *layout, enum field field, struct str label)
{
    for (size_t number = 0; number < MOST_GROUPS; number++)
        if (layout->groups[number].field == field)
            layout->groups[number].label = label;
}

bool layout_split(struct layout *layout, struct str line, struct entry *entry)
{
    pcre2_set_match_limit(layout->limits, (uint32_t)(STEPS_A_LINE + STEPS_A_BYTE * line.len));
    int count = pcre2_match(layout->code, (PCRE2_SPTR)line.ptr, line.len, 0, 0, layout->match,
                            layout->limits);
    if (count <= 0)
        return false;

    *entry = (struct entry){.format = layout->name};
    const PCRE2_SIZE *ends = pcre2_get_ovector_pointer(layout->match);
    for (size_t number = 1; number < (size_t)count; number++) {
        const struct group *group = &layout->groups[number];
        if (group->field == FIELD_COUNT || ends[2 * number] == PCRE2_UNSET)
            continue;
        struct str value = str_skip(str_take(line, ends[2 * number + 1]), ends[2 * number]);
        if (!entry->fields[group->field].ptr || !is_blank(value))
            entry_set(entry, group->field, value, group->label);
    }
    return true;
}
