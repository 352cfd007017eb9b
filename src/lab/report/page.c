#include "lab/report/page.h"

#include <inttypes.h>
#include <math.h>
#include <time.h>

#include "lab/chart.h"
#include "lab/markup.h"
#include "lab/simulation.h"

static const char HEAD[] =
    "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
    "<meta http-equiv='Content-Security-Policy' "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name='viewport' content='width=device-width, initial-scale=1'>\n<style>\n"
    "body { margin: 0; background: #f4f6f8; color: #24292f;"
    " font: 15px/1.55 system-ui, sans-serif }\n"
    "main { max-width: 800px; margin: auto; padding: 28px 16px }\n"
    "h1 { margin: 0; font-size: 27px; line-height: 1.25 }\n"
    "h2 { margin: 0 0 8px; font-size: 19px }\n"
    "section { margin: 18px 0; padding: 22px 26px; background: white; border: 1px solid #dde1e6;"
    " border-radius: 10px; overflow-x: auto }\n"
    "section > svg { width: 100%; min-width: 520px; height: auto }\n"
    ".note { color: #57606a; font-size: 13px; overflow-wrap: anywhere }\n"
    ".cards { display: flex; flex-wrap: wrap; gap: 12px; margin: 16px 0 }\n"
    ".cards div { flex: 1 1 160px; padding: 12px 16px; background: #eef4fb; border-radius: 8px }\n"
    ".cards b { display: block; color: #0b63b6; font-size: 30px; line-height: 1.25 }\n"
    "pre { padding: 12px 16px; background: #1f2933; color: #f0f3f6; border-radius: 8px }\n"
    "table { width: 100%; border-collapse: collapse; font-size: 13.5px;"
    " font-variant-numeric: tabular-nums }\n"
    "th, td { padding: 5px 8px; border-bottom: 1px solid #e6e8eb; text-align: right }\n"
    "td { white-space: nowrap }\n"
    "th:first-child, td:first-child { text-align: left; white-space: normal }\n"
    "td code { overflow-wrap: anywhere; unicode-bidi: isolate }\n"
    ".chosen { background: #eef4fb; font-weight: 600 }\n"
    ".bar { display: flex; height: 26px; margin: 14px 0; border-radius: 6px; overflow: hidden }\n"
    ".dot { display: inline-block; width: 11px; height: 11px; margin-right: 7px;"
    " border-radius: 3px }\n"
    "</style>\n";

static const struct {
    const char *name;
    const char *colour;
    const char *meaning;
} RHYTHMS[RHYTHM_COUNT] = {
    [RHYTHM_REGULAR] = {"Regular", "#0b63b6", "polled or scheduled; can be fetched just in time"},
    [RHYTHM_BURSTY] = {"Bursty", "#d55e00", "worth keeping just after a request"},
    [RHYTHM_MEMORYLESS] = {"Memoryless", "#009e73", "no pattern found; popularity decides"},
    [RHYTHM_UNKNOWN] = {"Rare", "#aab1b9", "too few requests to tell"},
};

enum {
    LONGEST_URL = 300,
    MEGABYTE = 1 << 20,
};

static const double EARLIEST_CALENDAR_TIME = 5e8; /* a trace that starts before has its own clock */

static void write_introduction(const struct trace_summary *summary, struct str subject,
                               struct buffer *html)
{
    buffer_append(html, str_from(HEAD));
    buffer_append(html, STR("<title>Forecache report: "));
    markup_append_text(html, subject);
    buffer_append(html, STR("</title>\n</head>\n<body>\n<main>\n"
                            "<h1>What Forecache would do for this site</h1>\n<p class='note'>"));
    markup_append_text(html, subject);
    buffer_printf(html, ": %s cacheable requests for %s URLs (%s in all) over %s",
                  markup_count(summary->requests).text, markup_count(summary->objects).text,
                  markup_bytes((double)summary->object_bytes).text,
                  markup_duration(summary->seconds).text);

    time_t start = (time_t)summary->start;
    struct tm calendar;
    char date[32];
    if (summary->start > EARLIEST_CALENDAR_TIME && gmtime_r(&start, &calendar) &&
        strftime(date, sizeof date, "%F %R", &calendar))
        buffer_printf(html, " from %s UTC", date);
    if (summary->uncacheable_lines || summary->bad_lines)
        buffer_printf(html,
                      ". Left out: %s requests other than GETs answered with 200 or 304, and %s "
                      "bad lines",
                      markup_count(summary->uncacheable_lines).text,
                      markup_count(summary->bad_lines).text);
    buffer_append(html, STR(".</p>\n"));
}

static void write_verdict(const struct outcome *ours, const struct outcome *ordinary,
                          struct buffer *html)
{
    double fewer_misses = 100 * (ours->hit_ratio - ordinary->hit_ratio) / (1 - ordinary->hit_ratio);
    double more_load = 100 * (ours->origin_load / ordinary->origin_load - 1);
    if (!isfinite(fewer_misses + more_load) || fabs(fewer_misses) < 1) {
        buffer_append(html, STR("<h2>About the same hit ratio as an ordinary cache</h2>\n"));
        return;
    }
    buffer_printf(html, "<h2>%.0f%% %s requests would wait for the origin, ", fabs(fewer_misses),
                  fewer_misses > 0 ? "fewer" : "more");
    if (fabs(more_load) < 1)
        buffer_append(html, STR("at the same origin load</h2>\n"));
    else
        buffer_printf(html, "at %.0f%% %s origin load</h2>\n", fabs(more_load),
                      more_load > 0 ? "more" : "less");
}

static void write_card(struct buffer *html, const char *name, double ours, double ordinary)
{
    buffer_printf(html,
                  "<div>%s<b>%.1f%%</b><span class='note'>ordinary cache: %.1f%%</span></div>\n",
                  name, 100 * ours, 100 * ordinary);
}

static void write_summary(const struct study *study, const struct trace_summary *summary,
                          struct buffer *html)
{
    const struct outcome *ours = &study->at_cost[study->recommended_cost];
    const struct outcome *ordinary = &study->ordinary;
    buffer_append(html, STR("<section>\n"));
    write_verdict(ours, ordinary, html);
    buffer_append(html, STR("<div class='cards'>\n"));
    write_card(html, "Fresh hits", ours->hit_ratio, ordinary->hit_ratio);
    write_card(html, "Bytes from the cache", ours->byte_hit_ratio, ordinary->byte_hit_ratio);
    write_card(html, "Origin load", ours->origin_load, ordinary->origin_load);
    buffer_printf(
        html,
        "</div>\n<p>The ordinary cache is LRU without pre-fetching. Both have %s for "
        "bodies. Origin load counts misses and pre-fetches; with no cache it is 100%%. A "
        "log does not say how long a response stays fresh, so <strong>every response is "
        "taken to be cacheable for %s</strong>; <code>--max-age</code> changes that.</p>\n",
        markup_bytes((double)study->options.memory).text,
        markup_duration(study->options.max_age).text);

    buffer_printf(html,
                  "<h2>Recommended settings</h2>\n<pre id='conf'># forecache.conf\npolicy = %s\n"
                  "memory = %" PRIu64 "m\nprefetch_cost = %g\n</pre>\n",
                  study->policies[0], study_budget(study, summary) / MEGABYTE,
                  study->costs[study->recommended_cost]);
    buffer_append(html, STR("<p class='note'>"));
    if (study->memory_is_recommended)
        buffer_printf(
            html,
            "The room for bodies is the least tried at which each cache comes within %g point of "
            "its most fresh hits. ",
            100 * STUDY_HIT_RATIO_SLACK);
    buffer_printf(html,
                  "<code>memory</code> adds an allowance for heads, index and history. "
                  "<code>prefetch_cost</code> gives the most hits for at most %g%% more origin "
                  "load than the ordinary cache.</p>\n</section>\n",
                  100 * STUDY_EXTRA_LOAD);
}

static void write_outcome_cells(const struct outcome *outcome, struct buffer *html)
{
    buffer_printf(html, "<td>%.1f%%</td><td>%.1f%%</td><td>%.3f</td></tr>\n",
                  100 * outcome->hit_ratio, 100 * outcome->origin_load, outcome->prefetch_load);
}

static void write_costs(const struct study *study, struct buffer *html)
{
    double loads[STUDY_COSTS], hits[STUDY_COSTS];
    for (size_t i = 0; i < STUDY_COSTS; i++) {
        loads[i] = study->at_cost[i].origin_load;
        hits[i] = study->at_cost[i].hit_ratio;
    }
    size_t chosen = study->recommended_cost;
    const struct chart_series series[] = {
        {"recommended", CHART_RINGS, 3, &loads[chosen], &hits[chosen], 1},
        {"ordinary cache", CHART_POINTS, 2, &study->ordinary.origin_load,
         &study->ordinary.hit_ratio, 1},
        {"Forecache, as prefetch_cost falls", CHART_LINE_AND_POINTS, 1, loads, hits, STUDY_COSTS},
    };
    buffer_append(html, STR("<section>\n<h2>What pre-fetching buys</h2>\n<p>A lower "
                            "<code>prefetch_cost</code> refreshes more objects before they are "
                            "asked for. Clients wait less, and the origin works more.</p>\n"));
    chart_render(&(struct chart){"Fresh hits against origin load",
                                 {.label = "origin load", .unit = CHART_PERCENT},
                                 {.label = "fresh hits", .unit = CHART_PERCENT},
                                 series,
                                 COUNT_OF(series)},
                 html);

    buffer_append(html, STR("<table id='costs'>\n<tr><th>prefetch_cost</th><th>Fresh hits</th>"
                            "<th>Origin load</th><th>Pre-fetches a request</th></tr>\n"
                            "<tr><td>ordinary cache</td>"));
    write_outcome_cells(&study->ordinary, html);
    for (size_t i = 0; i < STUDY_COSTS; i++) {
        buffer_printf(html, "<tr%s><td>%g</td>", i == chosen ? " class='chosen'" : "",
                      study->costs[i]);
        write_outcome_cells(&study->at_cost[i], html);
    }
    buffer_append(html, STR("</table>\n</section>\n"));
}

static void write_memory(const struct study *study, struct buffer *html)
{
    struct chart_series series[STUDY_POLICIES];
    for (size_t i = 0; i < study->policy_count; i++)
        series[i] =
            (struct chart_series){study->policies[i], CHART_LINE_AND_POINTS, 0,
                                  study->sizes,       study->hit_ratios[i],  study->size_count};
    buffer_append(html,
                  STR("<section>\n<h2>What memory buys</h2>\n<p>Here nothing expires and "
                      "nothing is pre-fetched, so the policies differ only in what they keep, "
                      "and the origin load is 100% less the hit ratio. The <code>ttl</code> "
                      "policy drops idle objects however much room there is.</p>\n"));
    chart_render(
        &(struct chart){"Hit ratio against memory",
                        {.label = "room for bodies", .unit = CHART_BYTES, .logarithmic = true},
                        {.label = "hit ratio", .unit = CHART_PERCENT},
                        series,
                        study->policy_count},
        html);

    buffer_append(html, STR("<table id='memory'>\n<tr><th>Policy</th>"));
    for (size_t size = 0; size < study->size_count; size++)
        buffer_printf(html, "<th>%s</th>", markup_bytes(study->sizes[size]).text);
    for (size_t i = 0; i < study->policy_count; i++) {
        buffer_printf(html, "</tr>\n<tr%s><td>%s</td>", i ? "" : " class='chosen'",
                      study->policies[i]);
        for (size_t size = 0; size < study->size_count; size++)
            buffer_printf(html, "<td>%.1f%%</td>", 100 * study->hit_ratios[i][size]);
    }
    buffer_append(html, STR("</tr>\n</table>\n</section>\n"));
}

static void write_rhythms(const struct rhythm_survey *survey, uint64_t requests,
                          struct buffer *html)
{
    buffer_append(html, STR("<section>\n<h2>How the traffic arrives</h2>\n<div class='bar'>"));
    for (size_t i = 0; i < RHYTHM_COUNT; i++)
        buffer_printf(html, "<div style='width: %.2f%%; background: %s'></div>",
                      100 * ratio_of(survey->requests[i], requests), RHYTHMS[i].colour);
    buffer_append(html, STR("</div>\n<table id='rhythms'>\n"
                            "<tr><th>Kind of URL</th><th>Requests</th><th>URLs</th></tr>\n"));
    for (size_t i = 0; i < RHYTHM_COUNT; i++)
        buffer_printf(html,
                      "<tr><td><span class='dot' style='background: %s'></span>%s: %s</td>"
                      "<td>%.1f%%</td><td>%s</td></tr>\n",
                      RHYTHMS[i].colour, RHYTHMS[i].name, RHYTHMS[i].meaning,
                      100 * ratio_of(survey->requests[i], requests),
                      markup_count(survey->objects[i]).text);
    buffer_append(html, STR("</table>\n</section>\n"));
}

static void write_predictable(const struct rhythm_survey *survey, const struct trace *trace,
                              struct buffer *html)
{
    buffer_append(html, STR("<section>\n<h2>The most predictable URLs</h2>\n"));
    if (!survey->predictable_count) {
        buffer_append(html, STR("<p>No URL is requested at regular intervals.</p>\n</section>\n"));
        return;
    }
    buffer_append(html, STR("<p>Regularity compares each gap between requests with the next. It is "
                            "100% for a clock and 0% for chance.</p>\n<table id='predictable'>\n"
                            "<tr><th>URL</th><th>Requests</th><th>Mean gap</th><th>Regularity</th>"
                            "</tr>\n"));
    for (size_t i = 0; i < survey->predictable_count; i++) {
        const struct predictable_object *row = &survey->predictable[i];
        struct str url = trace_key(trace, row->object);
        buffer_append(html, STR("<tr><td><code>"));
        markup_append_text(html, str_take(url, LONGEST_URL));
        buffer_printf(html, "</code>%s</td><td>%s</td><td>%s</td><td>%.0f%%</td></tr>\n",
                      url.len > LONGEST_URL ? "&hellip;" : "", markup_count(row->requests).text,
                      markup_duration(row->mean_gap).text, 100 * (1 - row->variation));
    }
    buffer_append(html, STR("</table>\n</section>\n"));
}

static void write_curves(const struct study *study, struct buffer *html)
{
    buffer_append(html, STR("<section>\n<h2>What the policy learned</h2>\n"));
    if (!study->curve_count) {
        buffer_append(html, STR("<p>The log is too short for any hazard curve.</p>\n</section>\n"));
        return;
    }
    struct chart_series series[STUDY_CURVES];
    for (size_t i = 0; i < study->curve_count; i++) {
        const struct learned_curve *curve = &study->curves[i];
        series[i] = (struct chart_series){curve->label, CHART_LINE,    0,
                                          curve->age,   curve->hazard, curve->points};
    }
    buffer_append(html,
                  STR("<p>A hazard curve tells how likely a request is now, given the time "
                      "since the last one. Where it falls, an idle object is worth less and "
                      "less. A peak near 1 is a timer, which can be pre-fetched. A flat curve "
                      "is pure chance. These groups of URLs had the most requests.</p>\n"));
    chart_render(
        &(struct chart){"Learned hazard curves",
                        {.label = "time since the last request, in mean gaps", .logarithmic = true},
                        {.label = "requests a mean gap", .logarithmic = true},
                        series,
                        study->curve_count},
        html);
    buffer_append(html, STR("</section>\n"));
}

static void write_method(const struct study_options *options, struct buffer *html)
{
    buffer_append(html, STR("<p class='note'>Simulated by forecache-lab " PACKAGE_VERSION
                            " with the proxy's own policy code, from an empty cache. "));
    if (options->origin_latency > 0)
        buffer_printf(html, "A fetch takes %s. ", markup_duration(options->origin_latency).text);
    if (options->warmup > 0)
        buffer_printf(html, "The first %g%% of the requests are not counted. ",
                      100 * options->warmup);
    buffer_append(html, STR("A log does not show cookies or private responses, so a real cache may "
                            "be allowed to store less.</p>\n</main>\n</body>\n</html>\n"));
}

void page_render(const struct study *study, const struct trace *trace, struct str subject,
                 struct buffer *html)
{
    const struct trace_summary *summary = trace_summary(trace);
    write_introduction(summary, subject, html);
    write_summary(study, summary, html);
    write_costs(study, html);
    write_memory(study, html);
    write_rhythms(&study->rhythms, summary->requests, html);
    write_predictable(&study->rhythms, trace, html);
    write_curves(study, html);
    write_method(&study->options, html);
}
