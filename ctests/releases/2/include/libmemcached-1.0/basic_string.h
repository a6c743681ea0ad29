/* A borrowed run of bytes, which need not end in NUL. */
#pragma once

#include <stddef.h>

typedef struct memcached_string_t {
  const char *c_str;
  size_t size;
} memcached_string_t;

/** Two arguments, for a function that takes a pointer and a length. */
#define memcached_string_param(text) (text).c_str, (text).size

/** Two arguments, for printf's `%.*s`. */
#ifdef __cplusplus
#define memcached_string_printf(text) static_cast<int>((text).size), (text).c_str
#else
#define memcached_string_printf(text) (int) (text).size, (text).c_str
#endif

/* These end the statement, as in 1.1.4, so a caller may have left out its own semicolon. */
#define memcached_c_str(text) (text).c_str;
#define memcached_size(text) (text).size;
