/* Makes an exchange's reply from the answer of the fetch that it waited for. */
#pragma once

#include "proxy/exchange_state.h"

enum relay_result {
    RELAY_DONE,       /* it has replied, or has to wait for more of the body */
    RELAY_LOOK_AGAIN, /* the answer is for somebody else */
    RELAY_PASS,       /* only the origin can answer this request as it was sent */
};

enum relay_result relay_answer(struct exchange *exchange);
