#include "admin/print.h"

#include <math.h>
#include <stdio.h>

/* NAN if it is missing or null. */
static double number_of(const json_t *object, const char *name)
{
    const json_t *value = json_object_get(object, name);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static const char *text_of(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

/* Prints a line of an object's members, and returns their sum. */
static double print_counts(const char *title, json_t *counts)
{
    const char *name;
    json_t *count;
    const char *separator = "";
    double sum = 0;
    printf("%-14s", title);
    json_object_foreach (counts, name, count) {
        printf("%s%.0f %s", separator, json_number_value(count), name);
        sum += json_number_value(count);
        separator = ", ";
    }
    putchar('\n');
    return sum;
}

static void print_memory(const json_t *memory)
{
    double used = number_of(memory, "objects") + number_of(memory, "index") +
                  number_of(memory, "policy") + number_of(memory, "transit") +
                  number_of(memory, "stranded");
    printf("Memory        %.1f of %.1f MB\n", used / 0x1p20, number_of(memory, "budget") / 0x1p20);
}

void print_stats(const json_t *answer)
{
    json_t *requests = json_object_get(answer, "requests");
    const json_t *shadow = json_object_get(answer, "shadow");
    printf("Forecache %s, policy %s, up %.0f s\n", text_of(answer, "version"),
           text_of(answer, "policy"), number_of(answer, "uptime"));
    double total = print_counts("Requests", requests);
    print_counts("Origin", json_object_get(answer, "origin"));
    print_counts("Pre-fetches", json_object_get(answer, "prefetches"));
    if (total > 0) {
        double hits = number_of(requests, "hit") + number_of(requests, "prefetched");
        double shadow_hits = fmax(number_of(shadow, "requests") - number_of(shadow, "misses"), 0);
        double fetches = number_of(json_object_get(answer, "origin"), "requests");
        printf("Fresh hits    %.1f%%, with %.2f origin fetches a request\n", 100 * hits / total,
               fetches / total);
        printf("Plain LRU     %.1f%%, with %.2f (estimated)\n", 100 * shadow_hits / total,
               fmax(total - shadow_hits - number_of(requests, "local"), 0) / total);
    }
    printf("Objects       %.0f, and %.0f more remembered\n", number_of(answer, "objects"),
           number_of(answer, "remembered_objects"));
    print_memory(json_object_get(answer, "memory"));
    if (!isnan(number_of(answer, "threshold")))
        printf("Threshold     %.3g misses a byte-second\n", number_of(answer, "threshold"));
}

static void print_forecast(const json_t *variant, double threshold)
{
    if (isnan(number_of(variant, "hazard")))
        return;
    double index = number_of(variant, "index");
    printf("  requests    %.0f, the last %.1f s ago", number_of(variant, "requests"),
           number_of(variant, "idle"));
    if (!isnan(number_of(variant, "mean_gap")))
        printf(", about every %.3g s", number_of(variant, "mean_gap"));
    printf("\n  hazard      %.3g requests a second now\n", number_of(variant, "hazard"));
    printf("  worth       %.3g misses a byte-second, %s the threshold of %.3g\n", index,
           index >= threshold ? "at or above" : "below", threshold);
    if (isnan(number_of(variant, "prefetch_in")))
        puts("  pre-fetch   none planned");
    else
        printf("  pre-fetch   in %.1f s\n", number_of(variant, "prefetch_in"));
}

static void print_variant(const json_t *variant, double threshold)
{
    const char *name;
    json_t *value;
    putchar('\n');
    json_object_foreach (json_object_get(variant, "selected_by"), name, value) {
        printf("  for         %s: %s\n", name,
               json_is_string(value) ? json_string_value(value) : "");
    }
    printf("  state       %s", text_of(variant, "state"));
    if (!isnan(number_of(variant, "bytes")))
        printf(" for %.1f s; %.0f bytes, %.1f s old", fabs(number_of(variant, "fresh_for")),
               number_of(variant, "bytes"), number_of(variant, "age"));
    putchar('\n');
    print_forecast(variant, threshold);
}

void print_explanation(const json_t *answer)
{
    const json_t *variants = json_object_get(answer, "variants");
    printf("%s\n%s\n", text_of(answer, "url"), text_of(answer, "summary"));
    if (*text_of(answer, "guessed"))
        puts(text_of(answer, "guessed"));
    for (size_t i = 0; i < json_array_size(variants); i++)
        print_variant(json_array_get(variants, i), number_of(answer, "threshold"));
}

void print_purge(const json_t *answer)
{
    double count = number_of(answer, "purged");
    printf("Purged %.0f object%s.\n", count, count == 1 ? "" : "s");
}

void print_reload(const json_t *answer)
{
    const json_t *names = json_object_get(answer, "needs_restart");
    puts("Reloaded.");
    for (size_t i = 0; i < json_array_size(names); i++)
        if (json_is_string(json_array_get(names, i)))
            printf("The change to %s needs a restart.\n",
                   json_string_value(json_array_get(names, i)));
}
