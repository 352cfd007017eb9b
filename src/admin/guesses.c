#include "admin/guesses.h"

#include "prefetch/guesser.h"
#include "proxy/proxy.h"

json_t *guesses_json(const struct call *call)
{
    struct predictor_status status =
        predictor_status(guesser_predictor(call->host->proxy->guesser));
    json_t *kinds = json_object();
    for (enum guess_kind kind = 0; kind < GUESS_KINDS; kind++)
        json_object_set_new(kinds, guess_kind_name(kind),
                            json_pack("{sI sI}", "made", (json_int_t)status.made[kind], "used",
                                      (json_int_t)status.used[kind]));
    return kinds;
}

json_t *guess_cause_json(const struct call *call, struct str key)
{
    static const char *const CAUSES[GUESS_KINDS] = {
        [GUESS_ASSET] = "it is an asset of",
        [GUESS_NEXT] = "clients go on to it from",
        [GUESS_SEQUENCE] = "it continues the numbering of",
        [GUESS_LINK] = "it is named in a Link field of",
        [GUESS_PLAYLIST] = "it is among the newest segments of",
    };
    const struct predictor *predictor = guesser_predictor(call->host->proxy->guesser);
    struct guess_cause cause;
    if (!predictor_explain(predictor, predictor_hash(predictor, key), &cause))
        return json_null();
    struct str trigger = cause.trigger.len ? cause.trigger : STR("another URL");
    struct buffer text = {0};
    buffer_printf(&text, "It was fetched because %s %.*s: %.0f s ago, with a %.0f%% chance of use.",
                  CAUSES[cause.kind], STR_FORMAT(trigger), call->now - cause.time,
                  100 * cause.chance);
    json_t *json = json_from_bytes(buffer_str(&text));
    buffer_free(&text);
    return json;
}
