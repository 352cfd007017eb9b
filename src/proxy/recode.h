/* Finds the coding for an exchange's reply, and has it made if need be. While that is under way the
 * exchange waits. It is then decided anew, and finds the result here. */
#pragma once

#include "proxy/exchange_state.h"

enum recode_result {
    RECODE_READY,     /* `form` is to be sent */
    RECODE_DEFERRED,  /* the exchange will be woken, or has been given an error */
    RECODE_ELSEWHERE, /* this response is of no use to the client: look again */
};

/* Whether a stored object is in a coding that the client cannot be given, nor be spared. The
 * exchange then `needs_own_coding`. */
bool recode_passes_over(struct exchange *exchange, struct object *object);

/* For a complete object. `form` borrows from it and from the exchange. */
enum recode_result recode_stored(struct exchange *exchange, struct object *object,
                                 struct form *form);

/* For the answer of the fetch that the exchange waits for, with the head that its client may see.
 * A form with no body and no reader stands for that answer's own body. */
enum recode_result recode_answer(struct exchange *exchange, struct str head, struct form *form);
