/* The parts of hashkit's interface that have no counterpart in the library. */
#pragma once

#include <libhashkit-1.0/hashkit.h>

/* Programs count on getting these through hashkit.h. */
#include <inttypes.h>
#include <stdbool.h>
#include <sys/types.h>
#ifdef __cplusplus
#include <cinttypes>
#endif

/** Whether the call did its work. */
static inline bool hashkit_success(hashkit_return_t code) { return code == HASHKIT_SUCCESS; }

/** Whether the call did not do its work. */
static inline bool hashkit_failed(hashkit_return_t code) { return !hashkit_success(code); }

/** No function takes this; a handle's placement is a memcached_server_distribution_t. */
typedef enum {
  HASHKIT_DISTRIBUTION_MODULA = 0,
  HASHKIT_DISTRIBUTION_RANDOM = 1,
  HASHKIT_DISTRIBUTION_KETAMA = 2,
  HASHKIT_DISTRIBUTION_MAX = 3
} hashkit_distribution_t;
