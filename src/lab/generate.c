/* forecache-lab generate: a synthetic workload as a CSV trace. */
#include <gsl/gsl_cdf.h>
#include <inttypes.h>
#include <math.h>
#include <unistd.h>

#include "base/random.h"
#include "lab/commands.h"
#include "lab/generator.h"
#include "lab/progress.h"

struct generation {
    struct workload workload;
    uint64_t requests;
    uint64_t size;
    double size_sigma;
};

/* Log-normal, and drawn from the object's number so that it is the same at every request. */
static uint64_t size_of(const struct generation *generation, uint32_t object)
{
    if (generation->size_sigma == 0)
        return generation->size;
    struct random random = {random_mix(~generation->workload.seed) ^ object};
    double deviate = gsl_cdf_ugaussian_Pinv(random_unit(&random));
    double size = round((double)generation->size * exp(generation->size_sigma * deviate));
    return (uint64_t)fmin(fmax(size, 1), 0x1p40);
}

static bool write_trace(const struct generation *generation, struct error *error)
{
    struct generator *generator = generator_create(&generation->workload, error);
    if (!generator)
        return false;

    /* Enough to tell apart a ten-thousandth of the mean gap. */
    int decimals = (int)fmin(fmax(4 + ceil(log10(generation->workload.rate)), 4), 9);
    struct progress progress = progress_begin("generating", generation->requests);
    bool show_progress = !isatty(STDOUT_FILENO);
    puts("time,key,size");
    for (uint64_t i = 0; i < generation->requests && !ferror(stdout); i++) {
        struct request request = generator_next(generator);
        printf("%.*f,%" PRIu32 ",%" PRIu64 "\n", decimals, request.time, request.object + 1,
               size_of(generation, request.object));
        if (show_progress)
            progress_step(&progress);
    }
    progress_end(&progress);
    generator_destroy(generator);
    return true;
}

static bool generate(struct invocation *call, struct error *error)
{
    struct generation generation = {.workload = workload_default(), .requests = 2000000, .size = 1};
    struct command_option options[] = {
        [WORKLOAD_OPTION_COUNT] = {"requests", "N", "how many to write (2000000)",
                                   .count = &generation.requests, .positive = true},
        {"size", "BYTES", "the median size of an object (1)", .bytes = &generation.size,
         .positive = true, .at_most = 0x1p40},
        {"size-sigma", "S", "the standard deviation of the sizes' logarithms (0)",
         .number = &generation.size_sigma, .at_most = 10},
    };
    workload_options(&generation.workload, options);
    command_parse(call, options, COUNT_OF(options));
    workload_check_shape(call, &generation.workload);
    return write_trace(&generation, error);
}

const struct command generate_command = {
    .name = "generate",
    .summary = "Write a synthetic trace to standard output",
    .run = generate,
};
