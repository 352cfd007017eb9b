/* How an origin's requests have gone: counters, latency, and signs of strain. It is shared by an
 * origin and those that replace it. Safe from any thread, with no lock. It reads no clock. */
#pragma once

#include "origin/origin.h"

struct tally;

/* NULL without memory. */
struct tally *tally_create(void);
struct tally *tally_ref(struct tally *tally);
void tally_unref(struct tally *tally);

void tally_request(struct tally *tally);
void tally_retry(struct tally *tally);
void tally_failure(struct tally *tally, enum origin_failure failure, double now);

/* A final head has come. `latency` is negative if it says nothing about the origin. */
void tally_response(struct tally *tally, int status, double latency, double now);

double tally_latency(struct tally *tally);
bool tally_shows_strain(struct tally *tally, double now);

/* Fills in all but the numbers of addresses. */
void tally_read(struct tally *tally, struct origin_statistics *statistics);
