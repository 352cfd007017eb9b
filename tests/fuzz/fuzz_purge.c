/* Any purge request is understood or refused with a cause, and a pattern that is taken for a list
 * of tags does match them. */
#include "fuzz.h"

#include "base/regex.h"
#include "http/parser.h"
#include "rules/purge_pattern.h"
#include "rules/purge_request.h"

static const struct config *config_with_query_rules(void)
{
    static struct config *config;
    if (!config) {
        const char *settings[] = {"origin=http://127.0.0.1:1", "ignore_query=utm_*"};
        struct error error;
        config = config_load(&(struct config_source){.overrides = {settings, COUNT_OF(settings)}},
                             &error);
        CHECK(config);
    }
    return config;
}

static void check_tags(struct str pattern)
{
    struct buffer words = {0};
    struct error error;
    struct regex *regex =
        pattern_read_tags(pattern, &words) ? regex_compile(pattern, &error) : NULL;
    bool can_be_split = !memmem(pattern.ptr, pattern.len, "\\|", 2);
    for (struct str rest = buffer_str(&words); regex && can_be_split && rest.len;)
        CHECK(regex_match(regex, str_cut(&rest, '|')) != REGEX_NO_MATCH);
    regex_free(regex);
    buffer_free(&words);
}

static void check_purges(const struct purge_list *list, const struct http_request *request)
{
    size_t position = 0;
    for (struct purge purge; purge_list_next(list, &position, &purge);) {
        struct ban_matcher matcher;
        struct error error;
        CHECK(purge.scope == PURGE_PREFIX || (purge.text.len && ban_is_empty(&purge.ban)));
        ban_compile(&matcher, &purge.ban, &error);
        ban_covers_key(&matcher, STR("http://a.test:81/caf%c3%A9?b=1"));
        ban_covers_head(&matcher, &(struct http_response){.fields = request->fields});
        ban_matcher_free(&matcher);
    }
    CHECK(position > 0);
}

/* The input is a method, a space, a target, a line feed and field lines. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str rest = fuzz_text(data, size), target = str_cut(&rest, '\n');
    struct http_field items[HTTP_MAX_FIELDS];
    struct http_request request = {.version = HTTP_2,
                                   .method_name = str_cut(&target, ' '),
                                   .authority = STR("a.test"),
                                   .fields = HTTP_FIELDS_OVER(items)};
    struct http_refusal refusal;
    request.target = target;
    if (!http_parse_fields(rest, &request.fields) || !http_request_accept(&request, &refusal))
        return 0;
    for (size_t i = 0; i < request.fields.count; i++)
        check_tags(items[i].value);

    struct purge_list list = {0};
    struct error error = {{0}};
    struct http_url url = {false, request.authority, request.target};
    if (purge_read(config_with_query_rules(), &request, &url, &list, &error) == PURGE_UNDERSTOOD)
        check_purges(&list, &request);
    else
        CHECK(*error.message);
    purge_list_free(&list);
    return 0;
}
