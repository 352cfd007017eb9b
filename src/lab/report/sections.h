/* The sections of a report. Each appends one <section> element. */
#pragma once

#include "base/buffer.h"
#include "lab/report/study.h"

/* verdict.c: the headline and the recommended settings. */
void section_verdict(const struct study *study, const struct trace_summary *summary,
                     struct buffer *html);

/* tradeoffs.c: what happens as one setting moves away from the recommendation. */
void section_lifetimes(const struct study *study, const struct trace_summary *summary,
                       struct buffer *html);
void section_costs(const struct study *study, struct buffer *html);
void section_memory(const struct study *study, struct buffer *html);

/* traffic.c: what the log holds. */
void section_omissions(const struct study *study, const struct trace_summary *summary,
                       struct buffer *html);
void section_rhythms(const struct rhythm_survey *survey, uint64_t requests, struct buffer *html);
void section_predictable(const struct rhythm_survey *survey, const struct trace *trace,
                         struct buffer *html);
void section_curves(const struct study *study, struct buffer *html);
