#include "lab/trace/vocabulary.h"

#include <stdlib.h>

#include "base/check.h"

enum {
    SLOTS = 1024 /* of the hash table, which is under half full */
};

/* The JSON objects that the known names lie in, folded. */
static const struct str CONTAINERS[] = {
    STR_INIT("request"),
    STR_INIT("response"),
    STR_INIT("url"),
    STR_INIT("http"),
    STR_INIT("httprequest"),
    STR_INIT("httpresponse"),
    STR_INIT("httpresponsebody"),
};

struct slot {
    const struct field_name *known;
    struct folded_name name;
};

struct vocabulary {
    char *mapping; /* a copy, cut into the spellings of `mapped` */
    struct field_name mapped[FIELD_COUNT];
    struct folded_name mapped_names[FIELD_COUNT];
    bool is_ignored[FIELD_COUNT];
    struct slot slots[SLOTS];
};

/* The @ stays, as Logstash has both `timestamp`, from the line, and `@timestamp`, its own. */
void folded_name_append(struct folded_name *name, struct str text)
{
    size_t length = name->length;
    for (size_t i = 0; i < text.len && length < sizeof name->text; i++) {
        char c = char_lower(text.ptr[i]);
        name->text[length] = c;
        length += (c >= 'a' && c <= 'z') || char_is_digit(c) || c == '@';
    }
    name->length = length;
}

static struct str as_str(const struct folded_name *name)
{
    return (struct str){name->text, name->length};
}

/* The slot that has the name, or the empty one where it belongs. */
static size_t find_slot(const struct vocabulary *vocabulary, const struct folded_name *name)
{
    size_t at = 0;
    for (size_t i = 0; i < name->length; i++)
        at = 31 * at + (unsigned char)name->text[i];
    for (;; at++) {
        const struct slot *slot = &vocabulary->slots[at % SLOTS];
        if (!slot->known || str_equal(as_str(&slot->name), as_str(name)))
            return at % SLOTS;
    }
}

/* False if the name is taken. */
static bool add_name(struct vocabulary *vocabulary, const struct field_name *known)
{
    struct folded_name name = {0};
    folded_name_append(&name, str_from(known->spelling));
    struct slot *slot = &vocabulary->slots[find_slot(vocabulary, &name)];
    if (slot->known)
        return false;
    *slot = (struct slot){known, name};
    return true;
}

static bool map_field(struct vocabulary *vocabulary, char *pair, struct error *error)
{
    struct str name = str_from(pair);
    struct str title = str_trim(str_cut(&name, '='));
    enum field field = field_by_title(title);
    name = str_trim(name);
    if (field == FIELD_COUNT || !name.len)
        return error_set(error,
                         "'%s' is not FIELD=NAME, where FIELD is time, date, key, url, request, "
                         "query, host, method, status, size, client, agent, referer, kind or "
                         "message",
                         pair);
    if (vocabulary->mapped[field].spelling || vocabulary->is_ignored[field])
        return error_set(error, "%s is given twice", field_titles[field]);
    vocabulary->is_ignored[field] = str_equal(name, STR("-"));
    if (vocabulary->is_ignored[field])
        return true;

    pair[name.ptr + name.len - pair] = '\0';
    vocabulary->mapped[field] = (struct field_name){.spelling = name.ptr, .field = field};
    struct folded_name *folded = &vocabulary->mapped_names[field];
    folded_name_append(folded, name);
    if (!folded->length || folded->length > LONGEST_NAME)
        return error_set(error, "'%s' must have 1 to %d letters and digits of ASCII", name.ptr,
                         LONGEST_NAME);
    return add_name(vocabulary, &vocabulary->mapped[field]) ||
           error_set(error, "'%s' is given for two fields", name.ptr);
}

static bool names_object(enum field field)
{
    return field == FIELD_KEY || field == FIELD_TARGET || field == FIELD_REQUEST;
}

/* A key, a URL and a request line are rivals, so to map one is to rule out the others. */
static bool is_overruled(const struct vocabulary *vocabulary, enum field field)
{
    for (enum field other = 0; other < FIELD_COUNT; other++)
        if (vocabulary->mapped[other].spelling &&
            (other == field || (names_object(other) && names_object(field))))
            return true;
    return vocabulary->is_ignored[field];
}

static bool fill(struct vocabulary *vocabulary, struct error *error)
{
    CHECK(known_name_count + FIELD_COUNT < SLOTS / 2);
    char *rest = vocabulary->mapping;
    for (char *pair; (pair = strsep(&rest, ","));)
        if (*pair && !map_field(vocabulary, pair, error))
            return error_wrap(error, "--log-fields");
    for (size_t i = 0; i < known_name_count; i++)
        if (!is_overruled(vocabulary, known_names[i].field))
            add_name(vocabulary, &known_names[i]);
    return true;
}

struct vocabulary *vocabulary_create(const char *mapping, struct error *error)
{
    struct vocabulary *vocabulary = calloc(1, sizeof *vocabulary);
    if (!vocabulary || !(vocabulary->mapping = strdup(mapping ? mapping : "")))
        error_set(error, "out of memory");
    else if (fill(vocabulary, error))
        return vocabulary;
    vocabulary_destroy(vocabulary);
    return NULL;
}

void vocabulary_destroy(struct vocabulary *vocabulary)
{
    if (vocabulary)
        free(vocabulary->mapping);
    free(vocabulary);
}

const struct field_name *vocabulary_find(const struct vocabulary *vocabulary,
                                         const struct folded_name *name)
{
    return vocabulary->slots[find_slot(vocabulary, name)].known;
}

const struct field_name *vocabulary_find_text(const struct vocabulary *vocabulary, struct str name)
{
    struct folded_name folded = {0};
    folded_name_append(&folded, name);
    return vocabulary_find(vocabulary, &folded);
}

bool vocabulary_looks_inside(const struct vocabulary *vocabulary, const struct folded_name *name)
{
    for (size_t i = 0; i < COUNT_OF(CONTAINERS); i++)
        if (str_equal(CONTAINERS[i], as_str(name)))
            return true;
    for (size_t field = 0; field < FIELD_COUNT; field++) {
        struct str mapped = as_str(&vocabulary->mapped_names[field]);
        if (mapped.len > name->length && str_starts_with(mapped, as_str(name)))
            return true;
    }
    return false;
}

const char *vocabulary_mapped(const struct vocabulary *vocabulary, enum field field)
{
    return vocabulary->mapped[field].spelling;
}

bool vocabulary_ignores(const struct vocabulary *vocabulary, enum field field)
{
    return vocabulary->is_ignored[field];
}
