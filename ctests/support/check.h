/* Assertions. The first one that fails prints what it saw and ends the process. */
#pragma once

#include <libmemcached/memcached.h>

#define CHECK_SITE __FILE__, __LINE__

#define FAIL(...) check_fail(CHECK_SITE, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void) 0 : FAIL("%s is false", #condition))

/* The expected code is written without its prefix: CHECK_RC(call, NOTFOUND). */
#define CHECK_RC(got, name) check_code(CHECK_SITE, #got, got, MEMCACHED_##name)
#define CHECK_OK(got) check_code(CHECK_SITE, #got, got, MEMCACHED_SUCCESS)
#define CHECK_CODE(got, expected) check_code(CHECK_SITE, #got, got, expected)

#define CHECK_EQ(got, expected) check_equal(CHECK_SITE, #got, got, expected)
#define CHECK_BETWEEN(got, low, high) check_between(CHECK_SITE, #got, got, low, high)

/* Either string may be NULL. */
#define CHECK_STR(got, expected) check_string(CHECK_SITE, #got, got, expected)
#define CHECK_CONTAINS(got, part) check_contains(CHECK_SITE, #got, got, part)

/* Takes a pointer and a length for each side. */
#define CHECK_BYTES(...) check_bytes(CHECK_SITE, __VA_ARGS__)

/* Names the row of a table that is being checked; later failures print it. */
__attribute__((format(printf, 1, 2))) void check_context(const char *format, ...);

__attribute__((noreturn, format(printf, 3, 4))) void check_fail(const char *file, int line,
                                                                const char *format, ...);

#define CHECK_PARAMETERS const char *file, int line, const char *what
void check_code(CHECK_PARAMETERS, memcached_return_t got, memcached_return_t expected);
void check_equal(CHECK_PARAMETERS, uint64_t got, uint64_t expected);
void check_between(CHECK_PARAMETERS, int64_t got, int64_t low, int64_t high);
void check_string(CHECK_PARAMETERS, const char *got, const char *expected);
void check_contains(CHECK_PARAMETERS, const char *got, const char *part);
void check_bytes(const char *file, int line, const void *got, size_t got_length,
                 const void *expected, size_t expected_length);
