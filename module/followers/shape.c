#include "followers/shape.h"

enum {
    LONGEST_EXTENSION = 5,
    LONGEST_NUMBER = 18,
    MOST_RUNS_IN_A_WORD = 2, /* as in s01e02; more make a hash or a token */
};

struct shape shape_of(struct str url)
{
    size_t slash = str_find(url, '/');
    if (slash && str_starts_with(str_skip(url, slash - 1), STR("://")))
        slash += 2 + str_find(str_skip(url, slash + 2), '/');
    if (slash >= url.len)
        return (struct shape){0};

    struct shape shape = {.site = str_take(url, slash), .target = str_skip(url, slash)};
    shape.path = str_take(shape.target, str_find(shape.target, '?'));
    size_t folder = 1 + str_find(str_skip(shape.path, 1), '/');
    shape.folder = str_take(shape.path, folder < shape.path.len ? folder : 0);
    size_t dot = shape.path.len - 1;
    while (shape.path.ptr[dot] != '.' && shape.path.ptr[dot] != '/')
        dot--;
    if (shape.path.ptr[dot] == '.' && shape.path.len - dot - 1 <= LONGEST_EXTENSION)
        shape.extension = str_skip(shape.path, dot + 1);
    return shape;
}

bool url_names_asset(struct str url)
{
    static const char *const EXTENSIONS[] = {
        "avif", "bmp", "css", "eot", "gif", "ico",  "jpeg", "jpg",   "js",
        "mjs",  "otf", "png", "svg", "ttf", "webp", "woff", "woff2", "xbm",
    };
    struct str extension = shape_of(url).extension;
    for (size_t i = 0; extension.len && i < COUNT_OF(EXTENSIONS); i++)
        if (str_equal_nocase(extension, str_from(EXTENSIONS[i])))
            return true;
    return false;
}

struct scope shape_scope(const struct predictor *predictor, const struct shape *shape)
{
    uint64_t broad = key_of(hash_bytes(&predictor->seed, shape->site),
                            hash_bytes(&predictor->seed, shape->extension));
    return (struct scope){broad, key_of(broad, hash_bytes(&predictor->seed, shape->folder))};
}

static bool is_alphanumeric(char c)
{
    return char_is_digit(c) || (char_lower(c) >= 'a' && char_lower(c) <= 'z');
}

/* Adds the word's numbers to those found, the last first. */
static size_t add_numbers(struct str word, struct str numbers[MOST_NUMBERS], size_t found)
{
    size_t count = found, runs = 0;
    for (size_t end = word.len, start; end > 0; end = start - (start > 0)) {
        for (start = end; start > 0 && char_is_digit(word.ptr[start - 1]);)
            start--;
        runs += start < end;
        if (start < end && end - start <= LONGEST_NUMBER && count < MOST_NUMBERS)
            numbers[count++] = str_skip(str_take(word, end), start);
    }
    return runs <= MOST_RUNS_IN_A_WORD ? count : found;
}

size_t shape_find_numbers(const struct shape *shape, struct str numbers[MOST_NUMBERS])
{
    struct str text = shape->target;
    size_t count = 0;
    for (size_t end = text.len, start; end > 0 && count < MOST_NUMBERS; end = start - 1) {
        for (start = end; is_alphanumeric(text.ptr[start - 1]);) /* the text begins with a slash */
            start--;
        struct str word = str_skip(str_take(text, end), start);
        if (word.len && (word.ptr != shape->extension.ptr || char_is_digit(word.ptr[0])))
            count = add_numbers(str_skip(word, text.ptr[start - 1] == '%' ? 2 : 0), numbers, count);
    }
    return count;
}
