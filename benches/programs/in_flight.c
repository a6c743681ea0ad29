/* The workload of the event-loop API. */
#include "job.h"

#include <poll.h>

/* 1.1.4 lacks them, and must still be able to run the rest. */
#pragma weak memcached_async_create
#pragma weak memcached_async_fd
#pragma weak memcached_async_get
#pragma weak memcached_async_next

void gets_in_flight(const job *j) {
  static memcached_async_st *async;
  static memcached_result_st result;
  if (!async) REQUIRE((async = memcached_async_create(j->memc)) && memcached_result_create(j->memc, &result));

  for (size_t i = 0; i < j->count; i++) {
    REQUIRE(memcached_async_get(async, i, j->keys[i], j->key_lengths[i]) == MEMCACHED_SUCCESS);
  }
  for (size_t left = j->count; left; left--) {
    memcached_return_t code;
    while (!memcached_async_next(async, NULL, &code, &result)) {
      poll(&(struct pollfd){.fd = memcached_async_fd(async), .events = POLLIN}, 1, -1);
    }
    REQUIRE(code == MEMCACHED_SUCCESS && memcached_result_length(&result) == j->value_length);
  }
}
