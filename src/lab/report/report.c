/* forecache-lab report: what Forecache would do for the site that wrote these logs. */
#include <unistd.h>

#include "base/log.h"
#include "lab/commands.h"
#include "lab/path.h"
#include "lab/report/page.h"
#include "lab/simulation.h"

static const double ASSUMED_MAX_AGE = 600;

static void name_subject(const struct invocation *call, struct buffer *subject)
{
    const char *first = call->words[0];
    buffer_append(subject, str_from(strcmp(first, "-") == 0 ? "Standard input" : basename(first)));
    if (call->count > 1)
        buffer_printf(subject, " and %zu more", call->count - 1);
}

static bool write_report(const struct invocation *call, struct trace *trace,
                         const struct study_options *options, const char *output,
                         struct error *error)
{
    struct study study;
    if (!study_run(&study, trace, options, error))
        return false;
    struct buffer subject = {0}, html = {0};
    name_subject(call, &subject);
    page_render(&study, trace, buffer_str(&subject), &html);
    bool written = subject.failed || html.failed ? error_set(error, "out of memory")
                                                 : path_write(output, buffer_str(&html), error);
    if (written && strcmp(output, "-") != 0)
        log_info("wrote %s", output);
    buffer_free(&subject);
    buffer_free(&html);
    return written;
}

static bool report(struct invocation *call, struct error *error)
{
    struct study_options study = {.max_age = ASSUMED_MAX_AGE};
    struct log_options log = {.counts_heads = true};
    const char *output = isatty(STDOUT_FILENO) ? "forecache-report.html" : "-";
    const struct command_option options[] = {
        {"output", "FILE", "where to write (standard output; on a terminal, forecache-report.html)",
         .text = &output},
        {"max-age", "SECONDS", "how long the site's responses stay fresh (600)",
         .seconds = &study.max_age, .positive = true},
        {"memory", "BYTES", "the room for bodies, such as 256m (what the report recommends)",
         .bytes = &study.memory, .positive = true},
        {"origin-latency", "SECONDS", "how long a fetch takes (0)",
         .seconds = &study.origin_latency},
        simulation_warmup_option(&study.warmup),
        LOG_OPTIONS(&log),
    };
    command_parse(call, options, COUNT_OF(options));
    for (size_t i = 0; i < call->count; i++)
        if (path_is_same_file(call->words[i], output))
            command_refuse(call, "--output would overwrite the log %s", output);
    if (!path_check_writable(output, error))
        return false;

    struct trace *trace = trace_open(call->words, call->count, &log, error);
    bool done = trace && write_report(call, trace, &study, output, error);
    trace_close(trace);
    return done;
}

const struct command report_command = {
    .name = "report",
    .operands = "LOG...",
    .summary = "Write an HTML page on what Forecache would gain for a site, and at what cost",
    .run = report,
};
