/* Leaving a case out. */
#pragma once

#include <libmemcached/memcached.h>

#include <stdlib.h>

enum { EXIT_SKIPPED = 77 };

/* Ends the case as neither passed nor failed, when this machine or build cannot run it. */
__attribute__((noreturn)) void skip(const char *reason);

/* For a case that only `ctests/run --long` has time for: PROTOCOL_TEST_IF(name, is_long_run()). */
#define is_long_run() (getenv("CTESTS_LONG") != NULL)

#define NEEDS_SASL() (LIBMEMCACHED_WITH_SASL_SUPPORT ? (void) 0 : skip("built without SASL"))
