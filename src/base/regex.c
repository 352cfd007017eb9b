#include "base/regex.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>
#include <pthread.h>

enum {
    /* PCRE2 counts anew from each place where a match may start, so the places share the steps. */
    MOST_STEPS = 1000000,
    LEAST_STEPS_FROM_ONE_PLACE = 1000,
    /* For backtracking: the stack of compiled code, or the heap of the interpreter. */
    FIRST_STACK_BYTES = 32 << 10,
    MOST_STACK_BYTES = 1 << 20,
};

/* What one thread needs for a match. */
struct matcher {
    pcre2_match_data *data;
    pcre2_match_context *context;
    pcre2_jit_stack *stack;
};

static _Thread_local struct matcher own_matcher;
static pthread_key_t matcher_key; /* only for its destructor */
static pthread_once_t matcher_key_once = PTHREAD_ONCE_INIT;

static void matcher_free(void *pointer)
{
    struct matcher *matcher = pointer;
    pcre2_match_data_free(matcher->data);
    pcre2_match_context_free(matcher->context);
    pcre2_jit_stack_free(matcher->stack);
    *matcher = (struct matcher){0};
}

static void matcher_key_create(void)
{
    pthread_key_create(&matcher_key, matcher_free);
}

static bool matcher_prepare(struct matcher *matcher)
{
    matcher->data = pcre2_match_data_create(1, NULL);
    matcher->context = pcre2_match_context_create(NULL);
    if (!matcher->data || !matcher->context) {
        matcher_free(matcher);
        return false;
    }
    matcher->stack = pcre2_jit_stack_create(FIRST_STACK_BYTES, MOST_STACK_BYTES, NULL);
    pcre2_jit_stack_assign(matcher->context, NULL, matcher->stack);
    pcre2_set_heap_limit(matcher->context, MOST_STACK_BYTES >> 10);
    pthread_once(&matcher_key_once, matcher_key_create);
    pthread_setspecific(matcher_key, matcher);
    return true;
}

static PCRE2_SPTR bytes_of(struct str text)
{
    return (PCRE2_SPTR)(text.len ? text.ptr : "");
}

struct regex *regex_compile(struct str pattern, struct error *error)
{
    int cause;
    PCRE2_SIZE offset;
    pcre2_code *code =
        pcre2_compile(bytes_of(pattern), pattern.len,
                      PCRE2_DOTALL | PCRE2_DOLLAR_ENDONLY | PCRE2_NEVER_UTF, &cause, &offset, NULL);
    if (!code) {
        PCRE2_UCHAR message[256];
        pcre2_get_error_message(cause, message, sizeof message);
        error_set(error, "the regular expression is not valid at offset %zu: %s", offset, message);
        return NULL;
    }
    /* Where the system forbids executable memory this fails, and the interpreter runs. */
    pcre2_jit_compile(code, PCRE2_JIT_COMPLETE);
    return (struct regex *)code;
}

void regex_free(struct regex *regex)
{
    pcre2_code_free((pcre2_code *)regex);
}

enum regex_result regex_match(const struct regex *regex, struct str subject)
{
    const pcre2_code *code = (const pcre2_code *)regex;
    struct matcher *matcher = &own_matcher;
    if (!matcher->data && !matcher_prepare(matcher))
        return REGEX_GAVE_UP;

    uint32_t options;
    pcre2_pattern_info(code, PCRE2_INFO_ALLOPTIONS, &options);
    size_t places = options & PCRE2_ANCHORED ? 1 : subject.len + 1;
    pcre2_set_match_limit(matcher->context,
                          (uint32_t)MAX(MOST_STEPS / places, LEAST_STEPS_FROM_ONE_PLACE));
    int result =
        pcre2_match(code, bytes_of(subject), subject.len, 0, 0, matcher->data, matcher->context);
    if (result >= 0)
        return REGEX_MATCH;
    return result == PCRE2_ERROR_NOMATCH ? REGEX_NO_MATCH : REGEX_GAVE_UP;
}
