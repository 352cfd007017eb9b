#include "proxy/recode.h"

#include "http/parser.h"
#include "proxy/deliver.h"

/* Once decoding has let it down, an exchange wants the origin's answer to its own request. */
static bool refuses_to_decode(const struct exchange *exchange, const struct object *object)
{
    return exchange->needs_own_coding && object && object_serves_any_coding(object);
}

bool recode_passes_over(struct exchange *exchange, struct object *object)
{
    if (object->content.coding == HTTP_IDENTITY)
        return false;
    struct coding_offer offer = coding_offer_of(object, exchange->resource.route);
    offer.cannot_decode = refuses_to_decode(exchange, object);
    bool is_useless = coding_choose(&offer, exchange->whole_request).source == SEND_NOTHING;
    exchange->needs_own_coding |= is_useless;
    return is_useless;
}

static void retain_fetch(void *fetch)
{
    fetch_retain(fetch);
}

static void release_fetch(void *fetch)
{
    fetch_release(fetch);
}

static struct conversion_progress conversion_await(struct exchange *exchange,
                                                   const struct coding_offer *offer,
                                                   const struct coding_choice *choice)
{
    struct recoding *recoding = &exchange->recoding;
    struct fetch *fetch = exchange->waiter.fetch;
    if (recoding->coding != choice->coding)
        conversion_leave(&recoding->client);
    recoding->coding = choice->coding;
    struct conversion_order order = {
        .config = exchange->site->config,
        .offer = offer,
        .coding = choice->coding,
        .is_optional = choice->original_will_do || choice->coding != HTTP_IDENTITY,
        .arriving = &exchange->waiter.reader,
        .is_being_stored = fetch && fill_keeps_body(&fetch->fill),
        .retain = retain_fetch,
        .release = release_fetch,
        .owner = fetch,
    };
    if (!recoding->client.conversion &&
        !conversion_start(exchange->worker->cache->compressor, &order, &recoding->client,
                          &exchange->waiter.task))
        return (struct conversion_progress){.state = CONVERSION_FAILED};
    return conversion_progress(recoding->client.conversion);
}

static struct str recoded_head(struct exchange *exchange, struct str head,
                               struct http_recoding recoding)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response original = {.fields = HTTP_FIELDS_OVER(fields)};
    buffer_clear(&exchange->text);
    if (http_parse_response(head, &original))
        http_write_recoded_head(&exchange->text, &original, recoding);
    else
        exchange->text.failed = true;
    return buffer_str(&exchange->text);
}

/* `progress` counts only if the choice is a conversion. */
static struct form form_for(struct exchange *exchange, const struct coding_offer *offer,
                            struct coding_choice choice, const struct conversion_progress *progress)
{
    struct form form;
    if (choice.source == SEND_CONVERSION && !progress->rendition) {
        choice.ignores_range = true;
        form = (struct form){.head = recoded_head(exchange, offer->head, progress->recoding),
                             .length = progress->length,
                             .reader = &exchange->recoding.client.reader};
    } else {
        if (choice.source == SEND_CONVERSION)
            choice.rendition = progress->rendition;
        form = form_of(offer, &choice);
        /* The first client's head may have fields that the stored one lacks. */
        bool is_stored_head = offer->object && offer->head.ptr == object_head(offer->object).ptr;
        if (choice.rendition && !is_stored_head)
            form.head = recoded_head(exchange, offer->head, rendition_recoding(choice.rendition));
    }
    if (choice.ignores_range)
        http_fields_remove(&exchange->whole_request->fields, HTTP_BIT(HTTP_RANGE));
    return form;
}

/* Each conversion that fails narrows the offer, until only the original is left. */
static enum recode_result recode(struct exchange *exchange, struct coding_offer *offer,
                                 struct form *form)
{
    struct recoding *recoding = &exchange->recoding;
    if (recoding->object != offer->object) {
        conversion_leave(&recoding->client);
        *recoding = (struct recoding){.object = offer->object};
    }
    struct coding_choice choice;
    struct conversion_progress progress = {0};
    for (;;) {
        offer->cannot_encode = recoding->cannot_encode;
        offer->cannot_decode =
            recoding->cannot_decode || refuses_to_decode(exchange, offer->object);
        choice = coding_choose(offer, exchange->whole_request);
        if (choice.source != SEND_CONVERSION)
            break;
        progress = conversion_await(exchange, offer, &choice);
        if (progress.state == CONVERSION_WORKING)
            return RECODE_DEFERRED;
        if (progress.state != CONVERSION_FAILED &&
            !(progress.is_in_vain && choice.original_will_do))
            break;
        conversion_leave(&recoding->client);
        *(choice.coding == HTTP_IDENTITY ? &recoding->cannot_decode : &recoding->cannot_encode) =
            true;
    }

    if (choice.source == SEND_NOTHING) {
        exchange->needs_own_coding = true;
        return RECODE_ELSEWHERE;
    }
    if (choice.source == SEND_ERROR) {
        deliver_error(exchange, 502, "undecodable",
                      "the origin's response is in a coding that the request does not accept, and "
                      "is damaged or too large to decode");
        return RECODE_DEFERRED;
    }
    *form = form_for(exchange, offer, choice, &progress);
    return RECODE_READY;
}

enum recode_result recode_stored(struct exchange *exchange, struct object *object,
                                 struct form *form)
{
    struct coding_offer offer = coding_offer_of(object, exchange->resource.route);
    return recode(exchange, &offer, form);
}

/* A response that is not cacheable is the origin's answer to this very request, so a coding that it
 * has is left alone. */
static struct http_content passing_content(const struct route *route, const struct fetch *fetch)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    const struct fetch_answer *answer = &fetch->answer;
    if (!(answer->confirmed || (route->compress_private && answer->has_body)) ||
        !http_parse_response(buffer_str(&answer->head), &response))
        return (struct http_content){0};
    struct http_content content = http_content_of(&response);
    return answer->confirmed || content.coding == HTTP_IDENTITY ? content
                                                                : (struct http_content){0};
}

enum recode_result recode_answer(struct exchange *exchange, struct str head, struct form *form)
{
    const struct route *route = exchange->resource.route;
    const struct fetch *fetch = exchange->waiter.fetch;
    const struct fetch_answer *answer = &fetch->answer;
    struct coding_offer offer = {
        .route = route,
        .content = answer->object ? answer->object->content : passing_content(route, fetch),
        .head = head,
        .length = answer->length,
        .object = answer->object,
        .body = answer->confirmed ? answer->confirmed->body : NULL,
        .is_own = exchange->leads && !answer->confirmed,
        .is_unconditional = !answer->confirmed && !order_asks_for_whole(&fetch->order),
    };
    return recode(exchange, &offer, form);
}
