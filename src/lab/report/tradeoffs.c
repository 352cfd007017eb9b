/* Wherever a chart or a table shows something better than the recommendation, the text beside it
 * says why that was passed over. */
#include "lab/chart.h"
#include "lab/markup.h"
#include "lab/report/sections.h"

static const double LEAST_SHOWN_LEAD = 0.0005; /* which rounds to a tenth of a point */

static const char *chosen_if(bool is_chosen)
{
    return is_chosen ? " class='chosen'" : "";
}

/* The hit ratio, over the origin load. */
static void write_cell(const struct outcome *outcome, bool is_chosen, struct buffer *html)
{
    buffer_printf(html, "<td%s>%.1f%%<small>load %.1f%%</small></td>", chosen_if(is_chosen),
                  100 * outcome->hit_ratio, 100 * outcome->origin_load);
}

void section_lifetimes(const struct study *study, const struct trace_summary *summary,
                       struct buffer *html)
{
    struct phrase room = markup_bytes((double)study->options.memory);
    bool could_grow = study->chosen_size + 1 < study->size_count;
    buffer_printf(html,
                  "<section>\n<h2>What a longer lifetime buys</h2>\n<p>The hit ratio and the "
                  "origin load, if responses stayed fresh for longer. The origin's "
                  "<code>Cache-Control</code> sets that. Clients then see changes later, unless "
                  "you purge.</p>\n<table id='lifetimes'>\n<tr><th>Lifetime</th>"
                  "<th>Ordinary cache, %s</th><th>Forecache, %s</th>",
                  room.text, room.text);
    if (could_grow)
        buffer_printf(html, "<th>Forecache, %s</th>",
                      markup_bytes(study->sizes[study->size_count - 1]).text);
    for (size_t i = 0; i < study->lifetime_count; i++) {
        const struct lifetime_outcomes *row = &study->lifetimes[i];
        buffer_printf(html, "</tr>\n<tr><td>%s</td>", markup_duration(row->max_age).text);
        write_cell(&row->ordinary, false, html);
        write_cell(&row->recommended, i == 0, html);
        if (could_grow)
            write_cell(&row->roomy, false, html);
    }
    buffer_append(html, STR("</tr>\n</table>\n"));
    if (study->lifetimes[study->lifetime_count - 1].max_age > summary->seconds)
        buffer_printf(html,
                      "<p class='note'>The log covers only %s, so it cannot show all that a "
                      "lifetime beyond that would buy.</p>\n",
                      markup_duration(summary->seconds).text);
    buffer_append(html, STR("</section>\n"));
}

static void explain_cost(const struct study *study, struct buffer *html)
{
    const struct outcome *chosen = &study->at_cost[study->chosen_cost];
    double most_load = study_ordinary(study)->origin_load * (1 + STUDY_EXTRA_LOAD);
    bool has_heavier = false, has_slighter = false;
    for (const struct outcome *other = study->at_cost; other < study->at_cost + STUDY_COSTS;
         other++) {
        bool leads = other->hit_ratio >= chosen->hit_ratio + LEAST_SHOWN_LEAD;
        has_heavier |= leads && other->origin_load > most_load;
        has_slighter |= leads && other->origin_load <= most_load;
    }
    if (!has_heavier && !has_slighter)
        buffer_printf(html, " No value has more hits than %g.", study->costs[study->chosen_cost]);
    else
        buffer_printf(html, " The values with more hits than %g", study->costs[study->chosen_cost]);
    if (has_slighter)
        buffer_printf(html, " add at most a quarter of a point%s", has_heavier ? ", or" : ".");
    if (has_heavier)
        buffer_printf(html,
                      " take the origin load over %.1f%%, which is %g%% above the ordinary "
                      "cache's. Choose one if the origin can take that.",
                      100 * most_load, 100 * STUDY_EXTRA_LOAD);
    if (study->chosen_policy)
        buffer_printf(html,
                      " These are figures of <code>%s</code>; the recommended <code>%s</code> does "
                      "not pre-fetch.",
                      study->policies[0], study->policies[study->chosen_policy]);
}

static void write_cost_cells(const struct outcome *outcome, struct buffer *html)
{
    buffer_printf(html, "<td>%.1f%%</td><td>%.1f%%</td><td>%.3f</td></tr>\n",
                  100 * outcome->hit_ratio, 100 * outcome->origin_load, outcome->prefetch_load);
}

void section_costs(const struct study *study, struct buffer *html)
{
    double loads[STUDY_COSTS], hits[STUDY_COSTS];
    for (size_t i = 0; i < STUDY_COSTS; i++) {
        loads[i] = study->at_cost[i].origin_load;
        hits[i] = study->at_cost[i].hit_ratio;
    }
    const struct outcome *ours = study_recommended(study), *ordinary = study_ordinary(study);
    const struct chart_series series[] = {
        {"recommended", CHART_RINGS, 3, &ours->origin_load, &ours->hit_ratio, 1},
        {"ordinary cache", CHART_POINTS, 2, &ordinary->origin_load, &ordinary->hit_ratio, 1},
        {"Forecache, as prefetch_cost falls", CHART_LINE_AND_POINTS, 1, loads, hits, STUDY_COSTS},
    };
    buffer_append(html, STR("<section>\n<h2>What pre-fetching buys</h2>\n<p>A lower "
                            "<code>prefetch_cost</code> refreshes more objects before they are "
                            "asked for. Clients wait less, and the origin works more."));
    explain_cost(study, html);
    const struct outcome *chosen = &study->at_cost[study->chosen_cost];
    if (chosen->guess_load > 0)
        buffer_printf(html,
                      " %.0f%% of the pre-fetches are then guesses from other objects, such as a "
                      "page's assets.",
                      100 * chosen->guess_load / chosen->prefetch_load);
    buffer_append(html, STR("</p>\n"));
    chart_render(&(struct chart){"Hit ratio against origin load",
                                 {.label = "origin load", .unit = CHART_PERCENT},
                                 {.label = "hit ratio", .unit = CHART_PERCENT},
                                 series,
                                 COUNT_OF(series)},
                 html);

    buffer_append(html, STR("<table id='costs'>\n<tr><th>prefetch_cost</th><th>Hit ratio</th>"
                            "<th>Origin load</th><th>Pre-fetches per request</th></tr>\n"
                            "<tr><td>ordinary cache</td>"));
    write_cost_cells(ordinary, html);
    for (size_t i = 0; i < STUDY_COSTS; i++) {
        buffer_printf(html, "<tr%s><td>%g</td>",
                      chosen_if(i == study->chosen_cost && !study->chosen_policy), study->costs[i]);
        write_cost_cells(&study->at_cost[i], html);
    }
    buffer_append(html, STR("</table>\n</section>\n"));
}

static void explain_room(const struct study *study, struct buffer *html)
{
    size_t enough = study_enough_room(study, study->chosen_policy);
    struct phrase room = markup_bytes(study->sizes[study->chosen_size]);
    if (enough <= study->chosen_size)
        buffer_printf(html, " More than %s adds under one point of hit ratio.",
                      markup_bytes(study->sizes[enough]).text);
    else
        buffer_printf(html, " %s would raise the hit ratio to %.1f%%.",
                      markup_bytes(study->sizes[enough]).text,
                      100 * study->at_size[study->chosen_policy][enough].hit_ratio);

    if (enough == study->chosen_size)
        return;
    if (!study->memory_is_recommended)
        buffer_printf(html, " The report uses %s because <code>--memory</code> says so.",
                      room.text);
    else if (enough < study->chosen_size &&
             study_enough_room(study, study->ordinary_policy) == study->chosen_size)
        buffer_printf(html,
                      " The report uses %s, which the ordinary cache needs, to keep the comparison "
                      "fair.",
                      room.text);
    else
        buffer_printf(html,
                      " The report uses %s, which is what the default policy and "
                      "<code>prefetch_cost</code> need; <code>--memory</code> tries another size.",
                      room.text);
}

static void explain_policy(const struct study *study, struct buffer *html)
{
    size_t leader = study->chosen_policy;
    for (size_t i = 0; i < study->policy_count; i++)
        if (study->at_size[i][study->chosen_size].hit_ratio >
            study->at_size[leader][study->chosen_size].hit_ratio)
            leader = i;
    if (study->at_size[leader][study->chosen_size].hit_ratio >=
        study_recommended(study)->hit_ratio + LEAST_SHOWN_LEAD)
        buffer_printf(html,
                      " At that size <code>%s</code> leads by under one point, which is too little "
                      "to leave the default policy for.",
                      study->policies[leader]);
}

static void chart_memory(const struct study *study, struct buffer *html)
{
    double hits[STUDY_POLICIES][STUDY_SIZES];
    struct chart_series series[STUDY_POLICIES + 1];
    for (size_t i = 0; i < study->policy_count; i++) {
        for (size_t size = 0; size < study->size_count; size++)
            hits[i][size] = study->at_size[i][size].hit_ratio;
        series[i] = (struct chart_series){
            study->policies[i], CHART_LINE_AND_POINTS, 0, study->sizes, hits[i], study->size_count};
    }
    series[study->policy_count] = (struct chart_series){"recommended",
                                                        CHART_RINGS,
                                                        (unsigned)study->chosen_policy + 1,
                                                        &study->sizes[study->chosen_size],
                                                        &study_recommended(study)->hit_ratio,
                                                        1};
    chart_render(
        &(struct chart){"Hit ratio against memory",
                        {.label = "room for bodies", .unit = CHART_BYTES, .logarithmic = true},
                        {.label = "hit ratio", .unit = CHART_PERCENT},
                        series,
                        study->policy_count + 1},
        html);
}

void section_memory(const struct study *study, struct buffer *html)
{
    buffer_printf(html,
                  "<section>\n<h2>What memory buys</h2>\n<p>Each policy with the same lifetime of "
                  "%s. <code>%s</code> is the default, and the only one that pre-fetches, at a "
                  "<code>prefetch_cost</code> of %g; "
                  "<code>lru</code> is the ordinary cache.",
                  markup_duration(study->options.max_age).text, study->policies[0],
                  study->costs[study->chosen_cost]);
    explain_room(study, html);
    explain_policy(study, html);
    buffer_append(html, STR("</p>\n"));
    chart_memory(study, html);

    buffer_append(html, STR("<table id='memory'>\n<tr><th>Policy</th>"));
    for (size_t size = 0; size < study->size_count; size++)
        buffer_printf(html, "<th>%s</th>", markup_bytes(study->sizes[size]).text);
    for (size_t i = 0; i < study->policy_count; i++) {
        buffer_printf(html, "</tr>\n<tr><td>%s</td>", study->policies[i]);
        for (size_t size = 0; size < study->size_count; size++)
            write_cell(&study->at_size[i][size],
                       i == study->chosen_policy && size == study->chosen_size, html);
    }
    buffer_append(html, STR("</tr>\n</table>\n<p class='note'>The <code>ttl</code> policy drops "
                            "idle objects however much room there is.</p>\n</section>\n"));
}
