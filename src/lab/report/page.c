#include "lab/report/page.h"

#include <time.h>

#include "lab/markup.h"
#include "lab/report/redaction.h"
#include "lab/report/sections.h"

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
    "td small { display: block; color: #57606a; font-weight: 400 }\n"
    ".warning { background: #fff8e5; border-color: #e0b341 }\n"
    ".chosen { background: #eef4fb; font-weight: 600 }\n"
    ".bar { display: flex; height: 26px; margin: 14px 0; border-radius: 6px; overflow: hidden }\n"
    ".dot { display: inline-block; width: 11px; height: 11px; margin-right: 7px;"
    " border-radius: 3px }\n"
    "</style>\n";

static const double EARLIEST_CALENDAR_TIME = 5e8; /* a trace that starts before has its own clock */

static void write_introduction(const struct trace_summary *summary, struct str subject,
                               struct buffer *html)
{
    buffer_append(html, str_from(HEAD));
    buffer_append(html, STR("<title>Forecache report: "));
    redaction_append(html, subject, SIZE_MAX);
    buffer_append(html, STR("</title>\n</head>\n<body>\n<main>\n"
                            "<h1>What Forecache would do for this site</h1>\n<p class='note'>"));
    redaction_append(html, subject, SIZE_MAX);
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
    uint64_t left_out = summary->uncacheable_lines + summary->bad_lines;
    if (left_out)
        buffer_printf(html, ". Other lines, left out and listed below: %s",
                      markup_count(left_out).text);
    buffer_append(html, STR(".</p>\n"));
}

static void write_warnings(const struct trace_summary *summary, struct buffer *html)
{
    bool has_many_bad_lines = summary->bad_lines > summary->requests / 100;
    if (!summary->warnings.len && !has_many_bad_lines)
        return;
    buffer_append(html, STR("<section class='warning'>\n<h2>The log may have been misread</h2>\n"
                            "<ul id='warnings'>\n"));
    if (has_many_bad_lines)
        buffer_printf(html, "<li>lines that could not be read: %s</li>\n",
                      markup_count(summary->bad_lines).text);
    for (struct str rest = summary->warnings; rest.len;) {
        buffer_append(html, STR("<li>"));
        markup_append_text(html, str_cut(&rest, '\n'));
        buffer_append(html, STR("</li>\n"));
    }
    buffer_append(html, STR("</ul>\n</section>\n"));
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
    write_warnings(summary, html);
    section_verdict(study, summary, html);
    section_lifetimes(study, summary, html);
    section_costs(study, html);
    section_memory(study, html);
    section_omissions(study, summary, html);
    section_rhythms(&study->rhythms, summary->requests, html);
    section_predictable(&study->rhythms, trace, html);
    section_curves(study, html);
    write_method(&study->options, html);
}
