#include <inttypes.h>
#include <math.h>

#include "lab/markup.h"
#include "lab/report/sections.h"

enum {
    MEGABYTE = 1 << 20
};

static const double LEAST_SHOWN_GAIN = 0.001; /* the cards would not show a smaller one */

/* The recommendation never has a point less than the ordinary cache, which is a candidate too. */
static void write_headline(const struct outcome *ours, const struct outcome *ordinary,
                           struct buffer *html)
{
    double gain = ours->hit_ratio - ordinary->hit_ratio;
    double fewer_misses = 100 * gain / (1 - ordinary->hit_ratio);
    double more_load = 100 * (ours->origin_load / ordinary->origin_load - 1);
    if (gain >= LEAST_SHOWN_GAIN && fewer_misses >= 1)
        buffer_printf(html, "<h2>%.0f%% fewer requests would wait for the origin", fewer_misses);
    else
        buffer_append(html, STR("<h2>About the same hit ratio as an ordinary cache"));
    if (isfinite(more_load) && fabs(more_load) >= 1)
        buffer_printf(html, ", at %.0f%% %s origin load</h2>\n", fabs(more_load),
                      more_load > 0 ? "more" : "less");
    else
        buffer_append(html, STR(", at the same origin load</h2>\n"));
}

static void write_card(struct buffer *html, const char *name, double ours, double ordinary)
{
    buffer_printf(html,
                  "<div>%s<b>%.1f%%</b><span class='note'>ordinary cache: %.1f%%</span></div>\n",
                  name, 100 * ours, 100 * ordinary);
}

static void write_assumptions(const struct study *study, struct buffer *html)
{
    buffer_printf(html,
                  "<p>These figures are for the settings below. The ordinary cache is LRU without "
                  "pre-fetching, and both have %s for bodies. Origin load is origin requests per "
                  "client request, pre-fetches included.</p>\n"
                  "<p>A log does not say how long a response stays fresh, so <strong>every "
                  "response is taken to be cacheable for %s</strong>; <code>--max-age</code> "
                  "changes that.",
                  markup_bytes((double)study->options.memory).text,
                  markup_duration(study->options.max_age).text);
    for (size_t i = 1; i < study->lifetime_count; i++) {
        const struct lifetime_outcomes *longer = &study->lifetimes[i];
        if (longer->recommended.hit_ratio <
            study_recommended(study)->hit_ratio + STUDY_HIT_RATIO_SLACK)
            continue;
        buffer_printf(html, " With %s, the hit ratio would be %.1f%% and the origin load %.1f%%.",
                      markup_duration(longer->max_age).text, 100 * longer->recommended.hit_ratio,
                      100 * longer->recommended.origin_load);
        break;
    }
    buffer_append(html, STR("</p>\n"));
}

static void write_settings(const struct study *study, const struct trace_summary *summary,
                           struct buffer *html)
{
    buffer_printf(html,
                  "<h2>Recommended settings</h2>\n<pre id='conf'># forecache.conf\npolicy = %s\n"
                  "memory = %" PRIu64 "m\nprefetch_cost = %g\n</pre>\n<p class='note'>",
                  study->policies[study->chosen_policy], study_budget(study, summary) / MEGABYTE,
                  study->chosen_policy ? 1 : study->costs[study->chosen_cost]);
    if (study->chosen_policy)
        buffer_printf(html, "On this log, <code>%s</code> does better than the default policy. ",
                      study->policies[study->chosen_policy]);
    buffer_printf(html,
                  "<code>memory</code> is more than the %s for bodies because it also covers "
                  "headers, the index and history, and because under 32 MB is never advised. "
                  "Any room to spare can add hits. The "
                  "tables below highlight these settings.</p>\n",
                  markup_bytes((double)study->options.memory).text);
}

void section_verdict(const struct study *study, const struct trace_summary *summary,
                     struct buffer *html)
{
    const struct outcome *ours = study_recommended(study), *ordinary = study_ordinary(study);
    buffer_append(html, STR("<section>\n"));
    write_headline(ours, ordinary, html);
    buffer_append(html, STR("<div class='cards'>\n"));
    write_card(html, "Hit ratio", ours->hit_ratio, ordinary->hit_ratio);
    write_card(html, "Bytes from the cache", ours->byte_hit_ratio, ordinary->byte_hit_ratio);
    write_card(html, "Origin load", ours->origin_load, ordinary->origin_load);
    buffer_append(html, STR("</div>\n"));
    write_assumptions(study, html);
    write_settings(study, summary, html);
    buffer_append(html, STR("</section>\n"));
}
