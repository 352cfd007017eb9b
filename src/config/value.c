/* Values that are not text: switches, quantities, addresses and choices. */
#include "config/value.h"

#include <limits.h>

#include "base/units.h"
#include "config/value_lint.h"

/* The place of `word` among words with '|' between them, or -1. */
static int word_index(const char *words, const char *word)
{
    struct str rest = str_from(words);
    for (int index = 0; rest.len; index++)
        if (str_equal_nocase(str_cut(&rest, '|'), str_from(word)))
            return index;
    return -1;
}

static bool parse_bool(const struct value_input *input, void *value, struct error *error)
{
    int index = word_index("false|true|off|on|no|yes|0|1", input->text);
    if (index < 0)
        return error_set(error, "'%s' is neither true nor false", input->text);
    *(bool *)value = index % 2;
    return true;
}

static bool parse_choice(const struct value_input *input, void *value, struct error *error)
{
    int index = word_index(input->type->name, input->text);
    if (index < 0)
        return error_set(error, "'%s' is not one of %s", input->text, input->type->name);
    *(unsigned *)value = (unsigned)index;
    return true;
}

static bool check_range(const struct value_input *input, double quantity, const char *unit,
                        struct error *error)
{
    if (quantity < input->range.least)
        return error_set(error, "'%s' is too small: the least is %.10g%s", input->text,
                         input->range.least, unit);
    if (input->range.most > 0 && quantity > input->range.most)
        return error_set(error, "'%s' is too large: the most is %.10g%s", input->text,
                         input->range.most, unit);
    return true;
}

static bool parse_count(const struct value_input *input, void *value, struct error *error)
{
    uint64_t count;
    if (!str_to_uint(str_from(input->text), &count) || count > UINT_MAX)
        return error_set(error, "'%s' is not a whole number from 0 to %u", input->text, UINT_MAX);
    *(unsigned *)value = (unsigned)count;
    return check_range(input, (double)count, "", error);
}

static bool parse_number(const struct value_input *input, void *value, struct error *error)
{
    return units_parse_number(str_from(input->text), value, error) &&
           check_range(input, *(double *)value, "", error);
}

static bool parse_duration(const struct value_input *input, void *value, struct error *error)
{
    return units_parse_duration(str_from(input->text), value, error) &&
           check_range(input, *(double *)value, "s", error);
}

static bool parse_optional_duration(const struct value_input *input, void *value,
                                    struct error *error)
{
    struct http_optional_span *span = value;
    span->is_set = *input->text;
    return !span->is_set || parse_duration(input, &span->seconds, error);
}

static bool parse_error_status(const struct value_input *input, void *value, struct error *error)
{
    uint64_t status;
    if (!str_to_uint(str_from(input->text), &status) || status < 400 || status > 599)
        return error_set(error,
                         "'%s' is not a status from 400 to 599; list each by its number, "
                         "as in {502, 503}",
                         input->text);
    *(unsigned *)value = (unsigned)status;
    return true;
}

static bool parse_size(const struct value_input *input, void *value, struct error *error)
{
    return units_parse_size(str_from(input->text), value, error) &&
           check_range(input, (double)*(uint64_t *)value, " bytes", error);
}

static bool parse_address(const struct value_input *input, void *value, struct error *error)
{
    return address_parse(str_from(input->text), value, error);
}

static bool parse_optional_address(const struct value_input *input, void *value,
                                   struct error *error)
{
    return !*input->text || word_index("off", input->text) == 0 ||
           parse_address(input, value, error);
}

static bool parse_network(const struct value_input *input, void *value, struct error *error)
{
    return network_parse(str_from(input->text), value, error);
}

const struct value_type VALUE_BOOL = {"true|false", sizeof(bool), .parse = parse_bool};
const struct value_type VALUE_COUNT = {"N", sizeof(unsigned), .parse = parse_count};
const struct value_type VALUE_NUMBER = {"NUMBER", sizeof(double), .parse = parse_number};
const struct value_type VALUE_DURATION = {"DURATION", sizeof(double), .parse = parse_duration,
                                          .lint = lint_duration};
const struct value_type VALUE_OPTIONAL_DURATION = {"DURATION", sizeof(struct http_optional_span),
                                                   .parse = parse_optional_duration,
                                                   .lint = lint_duration};
const struct value_type VALUE_ERROR_STATUS = {"STATUS", sizeof(unsigned),
                                              .parse = parse_error_status};
const struct value_type VALUE_SIZE = {"SIZE", sizeof(uint64_t), .parse = parse_size,
                                      .lint = lint_size};
const struct value_type VALUE_NETWORK = {"NETWORK", sizeof(struct network), .parse = parse_network,
                                         .lint = lint_network};
const struct value_type VALUE_ADDRESS = {"HOST:PORT", sizeof(struct address),
                                         .parse = parse_address};
const struct value_type VALUE_OPTIONAL_ADDRESS = {"HOST:PORT|off", sizeof(struct address),
                                                  .parse = parse_optional_address};

/* The words stand in the order of their enum. */
#define CHOICE(words)                                  \
    {                                                  \
        words, sizeof(unsigned), .parse = parse_choice \
    }
const struct value_type VALUE_OBJECTIVE = CHOICE("hits|bytes|latency");
const struct value_type VALUE_SET_COOKIE = CHOICE("pass|strip|store");
const struct value_type VALUE_ORIGIN_HOST = CHOICE("auto|client|origin");
const struct value_type VALUE_LOOP_HEADER = CHOICE("via|cdn-loop");
const struct value_type VALUE_REDIRECT_STATUS = CHOICE("301|302|303|307|308");
const struct value_type VALUE_LOG_FORMAT = CHOICE("combined|json");

static bool parse_coding(const struct value_input *input, void *value, struct error *error)
{
    enum http_coding coding = word_index("brotli", input->text) == 0
                                  ? HTTP_BROTLI
                                  : http_coding_find(str_from(input->text));
    if (coding == HTTP_IDENTITY || coding == HTTP_CODING_UNKNOWN)
        return error_set(error, "'%s' is not one of %s; {} turns compression off", input->text,
                         input->type->name);
    *(enum http_coding *)value = coding;
    return true;
}

const struct value_type VALUE_CODING = {"gzip|br|zstd", sizeof(enum http_coding),
                                        .parse = parse_coding};
