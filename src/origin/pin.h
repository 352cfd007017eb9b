/* The origin connections on which one client's connection has logged in (see http/login.h). They
 * serve that client's transfers alone, and are closed when it and those transfers have gone. A pin
 * belongs to one worker's thread, and lasts through reloads. */
#pragma once

#include <stdbool.h>

struct origin;
struct origin_pin;

enum pin_span {
    PIN_WHILE_CONNECTED,

    /* For a connection that several users may share: a connection is kept only from a challenge to
     * its answer, and is closed as soon as a login on it has succeeded or failed. */
    PIN_DURING_HANDSHAKE,
};

/* NULL without memory. */
struct origin_pin *origin_pin_create(enum pin_span span);

struct origin_pin *origin_pin_ref(struct origin_pin *pin);

/* Accepts NULL. */
void origin_pin_unref(struct origin_pin *pin);

/* Whether it has a connection, idle or in use, to one of the origin's servers. */
bool origin_pin_reaches(const struct origin_pin *pin, const struct origin *origin);
