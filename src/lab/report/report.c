/* forecache-lab report: what Forecache would do for the site that wrote these logs. */
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "lab/commands.h"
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
    bool written = subject.failed || html.failed
                       ? error_set(error, "out of memory")
                       : command_write_file(output, buffer_str(&html), error);
    if (written && strcmp(output, "-") != 0)
        log_info("wrote %s", output);
    buffer_free(&subject);
    buffer_free(&html);
    return written;
}

static bool is_same_file(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static bool report(struct invocation *call, struct error *error)
{
    struct study_options study = {.max_age = ASSUMED_MAX_AGE};
    const char *output = isatty(STDOUT_FILENO) ? "forecache-report.html" : "-";
    const struct command_option options[] = {
        {"output", "FILE", "(standard output, or forecache-report.html if that is a terminal)",
         .text = &output},
        {"max-age", "SECONDS", "how long the site's responses stay fresh (600)",
         .seconds = &study.max_age, .positive = true},
        {"memory", "BYTES", "the room for bodies, such as 256m (what the report recommends)",
         .bytes = &study.memory, .positive = true},
        {"origin-latency", "SECONDS", "how long a fetch takes (0)",
         .seconds = &study.origin_latency},
        simulation_warmup_option(&study.warmup),
    };
    command_parse(call, options, COUNT_OF(options));
    for (size_t i = 0; i < call->count; i++)
        if (is_same_file(call->words[i], output))
            command_refuse(call, "--output would overwrite the log %s", output);

    struct trace *trace = trace_open(call->words, call->count, error);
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
