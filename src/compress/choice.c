#include "compress/choice.h"

#include "http/parser.h"
#include "http/validation.h"
#include "http/variant.h"
#include "rules/signature.h"

enum {
    SHORTEST_COMPRESSED = 512, /* below this, the added fields eat most of the gain */
    /* A body that fits one packet is compressed only once it has been asked for again. */
    SHORTEST_COMPRESSED_ON_ARRIVAL = 1400,
};

/* Sets of codings have a bit for each. */
#define CODING_BIT(coding) (1U << (coding))

struct options {
    struct http_accepted accepted;
    unsigned usable;   /* the codings in which a rendition may be sent */
    unsigned makeable; /* those in which a new one may be made */
};

static bool request_forbids_recoding(const struct http_request *request)
{
    /* Whoever signs a request may check the answer against the origin's checksum. */
    return http_forbids_transform(&request->fields) || request_signature(request) != SIGNATURE_NONE;
}

/* The length of a compressed page can betray a secret in it (BREACH). */
static bool is_private(const struct coding_offer *offer, const struct http_request *request)
{
    const uint64_t credentials = HTTP_BIT(HTTP_COOKIE) | HTTP_BIT(HTTP_AUTHORIZATION);
    const struct object *object = offer->object;
    return !object || (object->renewal <= 0 && request->fields.present & credentials) ||
           (object->variant_length && http_variant_is_personal(object_variant(object)));
}

static unsigned offered_codings(const struct coding_offer *offer,
                                const struct http_request *request)
{
    const struct route *route = offer->route;
    if (!offer->content.is_text || (!route->compress_private && is_private(offer, request)))
        return 0;
    unsigned codings = 0;
    for (size_t i = 0; i < route->compress.count; i++)
        codings |= CODING_BIT(route->compress.items[i]);
    return codings;
}

static bool is_shorter(const struct coding_offer *offer, int64_t length)
{
    return offer->length >= 0 && offer->length < length;
}

static struct options options_of(const struct coding_offer *offer,
                                 const struct http_request *request)
{
    struct options options = {.accepted = http_accepted_of(request)};
    if (!offer->content.may_recode || !offer->route->compress.count)
        return options;
    options.usable = offered_codings(offer, request) | CODING_BIT(HTTP_IDENTITY);

    unsigned findings = offer->body ? offer->body->findings : 0;
    bool is_coded = offer->content.coding != HTTP_IDENTITY;
    bool is_in_vain =
        findings & BODY_INCOMPRESSIBLE ||
        is_shorter(offer, offer->body ? SHORTEST_COMPRESSED : SHORTEST_COMPRESSED_ON_ARRIVAL);
    if (is_coded && (offer->cannot_decode || findings & BODY_UNDECODABLE))
        options.makeable = 0;
    else if (offer->cannot_encode || (is_in_vain && options.accepted.weights[HTTP_IDENTITY]))
        options.makeable = CODING_BIT(HTTP_IDENTITY);
    else
        options.makeable = options.usable;
    return options;
}

static struct object *first_rendition(const struct coding_offer *offer)
{
    return offer->object ? offer->object->renditions : NULL;
}

/* The codings that the client likes best, of those that it can be given. One that refuses them all
 * gets identity, as RFC 9110 section 12.5.3 advises. */
static unsigned favourite_codings(const struct coding_offer *offer, const struct options *options)
{
    unsigned possible = options->makeable | CODING_BIT(offer->content.coding);
    for (const struct object *each = first_rendition(offer); each; each = each->renditions)
        possible |= CODING_BIT(each->content.coding) & options->usable;

    unsigned favourites = possible & CODING_BIT(HTTP_IDENTITY);
    int best = 0;
    for (enum http_coding coding = 0; coding < HTTP_CODING_COUNT; coding++) {
        int weight = possible & CODING_BIT(coding) ? options->accepted.weights[coding] : 0;
        if (weight > best)
            favourites = 0;
        if (weight > 0 && weight >= best) {
            favourites |= CODING_BIT(coding);
            best = weight;
        }
    }
    return favourites;
}

static enum http_coding first_of(unsigned codings, const enum http_coding *order)
{
    while (*order != HTTP_IDENTITY && !(codings & CODING_BIT(*order)))
        order++;
    return *order;
}

/* Takes the shortest body that there is in one of the codings, or else has one made. */
static void choose_among(struct coding_choice *choice, const struct coding_offer *offer,
                         const struct options *options, unsigned codings)
{
    /* Zstandard is by far the quickest, and gzip suits the most clients. */
    static const enum http_coding QUICKEST[] = {HTTP_ZSTD, HTTP_GZIP, HTTP_BROTLI, HTTP_IDENTITY};
    if (codings != CODING_BIT(HTTP_IDENTITY))
        codings &= ~CODING_BIT(HTTP_IDENTITY);

    bool has_original = codings & CODING_BIT(offer->content.coding);
    uint64_t shortest = has_original && offer->body ? offer->body->length : UINT64_MAX;
    for (struct object *each = first_rendition(offer); each; each = each->renditions) {
        if (codings & options->usable & CODING_BIT(each->content.coding) &&
            each->body->length < shortest) {
            shortest = each->body->length;
            choice->rendition = each;
        }
    }
    if (choice->rendition) {
        choice->source = SEND_RENDITION;
        choice->coding = choice->rendition->content.coding;
    } else if (!has_original) {
        choice->source = codings & options->makeable ? SEND_CONVERSION : SEND_NOTHING;
        choice->coding = first_of(codings & options->makeable, QUICKEST);
    }
}

/* Whether the answer will be a 304, which the original's head is enough for. */
static bool client_holds_copy(const struct coding_offer *offer, const struct http_request *request,
                              bool original_will_do)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response original = {.fields = HTTP_FIELDS_OVER(fields)};
    return http_parse_response(offer->head, &original) && original.status / 100 == 2 &&
           (http_held_recoding(request, &original).len ||
            (original_will_do && http_is_not_modified(request, &original)));
}

/* A range has to be of the bytes that the client holds the rest of. Those are the rendition's that
 * If-Range names, or else the ones that depend on nothing that was done here. */
static unsigned codings_for_range(struct coding_choice *choice, const struct coding_offer *offer,
                                  const struct http_request *request, unsigned favourites)
{
    struct str validator = http_fields_get(&request->fields, HTTP_IF_RANGE);
    struct http_recoding held;
    if (http_tag_is_recoded(validator, &held)) {
        for (struct object *each = first_rendition(offer); each; each = each->renditions)
            if (each->content.coding == held.coding && each->id == held.stamp &&
                favourites & CODING_BIT(held.coding))
                choice->rendition = each;
        return favourites;
    }
    if (validator.len && !str_starts_with(validator, STR("\""))) {
        choice->ignores_range = favourites != CODING_BIT(HTTP_IDENTITY);
        return favourites;
    }
    if (choice->original_will_do)
        return CODING_BIT(offer->content.coding);
    return http_accepted_of(request).weights[HTTP_IDENTITY] ? CODING_BIT(HTTP_IDENTITY)
                                                            : favourites;
}

/* Whether the origin has answered the request's own Accept-Encoding with it. */
static bool is_for_request(const struct coding_offer *offer)
{
    return offer->is_own || !offer->object || !object_serves_any_coding(offer->object);
}

/* For a coded body that the client does not ask for. If that is what the origin gives it, it is
 * turned away only if decoding has failed, and it has said what it accepts. */
static enum coding_source last_resort(const struct coding_offer *offer,
                                      const struct http_request *request, bool would_decode)
{
    if (!is_for_request(offer))
        return SEND_NOTHING;
    return would_decode && http_fields_has(&request->fields, HTTP_ACCEPT_ENCODING) ? SEND_ERROR
                                                                                   : SEND_ORIGINAL;
}

struct coding_choice coding_choose(const struct coding_offer *offer,
                                   const struct http_request *request)
{
    static const enum http_coding FINEST[] = {HTTP_BROTLI, HTTP_ZSTD, HTTP_GZIP, HTTP_IDENTITY};
    struct coding_choice choice = {.coding = offer->content.coding, .original_will_do = true};
    if (coding_is_settled(offer->content, offer->route) || offer->length == 0 ||
        (!offer->route->compress.count && is_for_request(offer)))
        return choice;

    struct options options = options_of(offer, request);
    bool is_coded = choice.coding != HTTP_IDENTITY;
    bool has_others = is_coded ? options.usable != 0
                               : options.usable != CODING_BIT(HTTP_IDENTITY) &&
                                     !is_shorter(offer, SHORTEST_COMPRESSED);
    choice.adds_vary = has_others && !offer->content.varies;
    choice.original_will_do = options.accepted.weights[choice.coding] > 0;
    if (http_fields_has(&request->fields, HTTP_IF_NONE_MATCH) && !offer->is_unconditional &&
        client_holds_copy(offer, request, choice.original_will_do))
        return choice;

    unsigned codings = favourite_codings(offer, &options);
    if (codings != CODING_BIT(HTTP_IDENTITY) || is_coded) {
        if (request_forbids_recoding(request)) {
            if (is_coded && !choice.original_will_do)
                choice.source = last_resort(offer, request, false);
            return choice;
        }
        if (options.usable && http_fields_has(&request->fields, HTTP_RANGE))
            codings = codings_for_range(&choice, offer, request, codings);
        else
            choice.finest = first_of(codings & options.usable, FINEST);
    }
    if (choice.rendition)
        choice.source = SEND_RENDITION;
    else
        choose_among(&choice, offer, &options, codings);
    if (choice.source == SEND_NOTHING)
        choice.source = last_resort(offer, request, options.usable != 0);
    return choice;
}
