/*
 * Sorting return codes into good and bad. These use `==` and no `switch`, which
 * would upset programs built with -Wswitch-enum.
 */
#pragma once

#include <libmemcached-1.0/memcached.h>

/** Whether the call did its work, or queued it. */
static inline bool memcached_success(memcached_return_t code) {
  const bool done = code == MEMCACHED_SUCCESS || code == MEMCACHED_STORED ||
                    code == MEMCACHED_DELETED || code == MEMCACHED_END;
  const bool has_data = code == MEMCACHED_VALUE || code == MEMCACHED_STAT || code == MEMCACHED_ITEM;
  return done || has_data || code == MEMCACHED_BUFFERED;
}

/** Whether the call did not do its work. A miss counts; a SASL step under way does not. */
static inline bool memcached_failed(memcached_return_t code) {
  return !memcached_success(code) && code != MEMCACHED_AUTH_CONTINUE;
}

/** Whether the call failed for another reason than a healthy server saying no. */
static inline bool memcached_fatal(memcached_return_t code) {
  const bool condition_unmet =
      code == MEMCACHED_NOTFOUND || code == MEMCACHED_NOTSTORED || code == MEMCACHED_DATA_EXISTS;
  const bool refused = code == MEMCACHED_ERROR || code == MEMCACHED_CLIENT_ERROR ||
                       code == MEMCACHED_E2BIG ||
                       code == MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE;
  return memcached_failed(code) && !condition_unmet && !refused;
}

/** Whether the call is still under way. */
#define memcached_continue(code) ((code) == MEMCACHED_IN_PROGRESS)
