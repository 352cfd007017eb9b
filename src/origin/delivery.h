/* Passes what an attempt brings on to the transfer's user, and counts the answer. */
#pragma once

#include "origin/attempt.h"

/* For the response of a transfer's attempt. */
extern const struct response_listener delivery_listener;

/* Its `upload_moved`. */
void delivery_note_upload(struct attempt *attempt);
