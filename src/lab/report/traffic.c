#include "lab/chart.h"
#include "lab/markup.h"
#include "lab/report/redaction.h"
#include "lab/report/sections.h"
#include "lab/simulation.h"

enum {
    LONGEST_URL = 300
};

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

static const char *const OMISSIONS[OMISSION_COUNT] = {
    [OMITTED_HEAD] = "HEADs",
    [OMITTED_POST] = "POSTs",
    [OMITTED_OTHER_METHOD] = "Other methods, and malformed requests",
    [OMITTED_RANGE] = "Ranges (206)",
    [OMITTED_REDIRECT] = "Redirects (3xx)",
    [OMITTED_NOT_FOUND] = "Not found (404, 410)",
    [OMITTED_CLIENT_ERROR] = "Other client errors (4xx)",
    [OMITTED_SERVER_ERROR] = "Server errors (5xx)",
    [OMITTED_OTHER_STATUS] = "Other statuses, or no response",
};

static void write_share(const char *verdict, const char *name, uint64_t count, uint64_t lines,
                        struct buffer *html)
{
    if (count)
        buffer_printf(html, "<tr><td>%s</td><td>%s</td><td>%s</td><td>%.1f%%</td></tr>\n", name,
                      verdict, markup_count(count).text, 100 * ratio_of(count, lines));
}

void section_omissions(const struct study *study, const struct trace_summary *summary,
                       struct buffer *html)
{
    uint64_t requests = summary->requests + summary->uncacheable_lines;
    uint64_t lines = requests + summary->bad_lines;
    buffer_append(html, STR("<section id='counted'>\n<h2>What was counted, and what was left out"
                            "</h2>\n<table id='lines'>\n<tr><th>Kind of line</th><th></th>"
                            "<th>Lines</th><th>Share</th></tr>\n"));
    write_share("counted", "GETs answered with 200 or 304", summary->requests - summary->heads,
                lines, html);
    write_share("counted", "HEADs answered with 200 or 304", summary->heads, lines, html);
    for (size_t i = 0; i < OMISSION_COUNT; i++)
        write_share("left out", OMISSIONS[i], summary->omissions[i], lines, html);
    write_share("left out", "Lines that could not be read", summary->bad_lines, lines, html);
    buffer_append(html, STR("</table>\n"));
    if (summary->uncacheable_lines)
        buffer_printf(html,
                      "<p>If all that was left out went to the origin, the hit ratio over all "
                      "requests would be <strong>%.1f%%</strong>. The proxy can in fact serve "
                      "ranges, redirects and 404s from its cache.</p>\n",
                      100 * study_recommended(study)->hit_ratio *
                          ratio_of(summary->requests, requests));
    for (struct str rest = summary->readings; rest.len;) {
        buffer_append(html, STR("<p class='note'>Read as "));
        markup_append_text(html, str_cut(&rest, '\n'));
        buffer_append(html, STR(".</p>\n"));
    }
    buffer_append(html, STR("</section>\n"));
}

void section_rhythms(const struct rhythm_survey *survey, uint64_t requests, struct buffer *html)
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

void section_predictable(const struct rhythm_survey *survey, const struct trace *trace,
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
        redaction_append(html, url, LONGEST_URL);
        buffer_printf(html, "</code></td><td>%s</td><td>%s</td><td>%.0f%%</td></tr>\n",
                      markup_count(row->requests).text, markup_duration(row->mean_gap).text,
                      100 * (1 - row->variation));
    }
    buffer_append(html, STR("</table>\n</section>\n"));
}

void section_curves(const struct study *study, struct buffer *html)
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
                        {.label = "requests per mean gap", .logarithmic = true},
                        series,
                        study->curve_count},
        html);
    buffer_append(html, STR("</section>\n"));
}
