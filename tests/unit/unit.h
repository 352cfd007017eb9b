/* cmocka with the headers that it needs before it, and assertions for the project's own types. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/str.h"

/* For the start of main in a program of long simulations on one thread. ThreadSanitizer has nothing
 * to find there, and would take minutes. 77 is automake's status for a skipped test. */
#ifdef __SANITIZE_THREAD__
#define SKIP_UNDER_TSAN() return 77
#else
#define SKIP_UNDER_TSAN() (void)0
#endif

/* Opens a test that needs no fixture. */
#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_str(actual, expected)                                            \
    do {                                                                        \
        struct str found_ = (actual);                                           \
        if (!str_equal(found_, str_from(expected)))                             \
            fail_msg("\"%.*s\" is not \"%s\"", STR_FORMAT(found_), (expected)); \
    } while (0)
