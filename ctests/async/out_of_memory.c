/* An event loop whose memory runs out completes every request, and works again afterwards. */
#include "../memory/library_heap.h"
#include "../outages/pages.h"
#include "../outages/shared_cache.h"
#include "loop.h"

enum { REQUESTS = 1500 };

#define GUARDS "--FAILOVER --CIRCUIT-BREAKER --RETRY-TIMEOUT=1000 --CALL-TIMEOUT=20000"

static void refuse_memory(void) {
  tracker *heap = watch_library_heap();
  heap->fail_at = 1;
  heap->keep_failing = true;
}

static void allow_memory(void) {
  CHECK(library_heap.refusals > 0);
  library_end = library_start;
}

static void check_survives(memcached_st *memc, const test_server *live) {
  memcached_async_st *async = async_of(memc);
  const char *value = repeated('x', 100);
  for (int i = 0; i < REQUESTS; i++) submit_set(async, i, text("key-%d", i), value);
  shared_result();
  refuse_memory();
  const completion *all = await_all(async, REQUESTS);
  allow_memory();
  for (int i = 0; i < REQUESTS; i++) {
    if (all[i].code) CHECK_RC(all[i].code, MEMORY_ALLOCATION_FAILURE);
    else CHECK_STR(outcome_of(loop_get(async, text("key-%d", i))), value);
  }
  check_service(async);
  check_unharmed(live);
}

HEAP_TEST_IF(with_default_options, true) {
  test_server *server = shared(server_start());
  check_survives(client_of(server), server);
}

HEAP_TEST_IF(with_failover_and_a_deadline, true) {
  test_server *server = shared(server_start());
  check_survives(add_server(configured_for(server, GUARDS), server_start()), server);
}

HEAP_TEST_IF(with_replicas, true) {
  test_server *server = shared(server_start());
  memcached_st *memc = configured_for(server, GUARDS " --NUMBER-OF-REPLICAS=1");
  check_survives(add_server(memc, server_start()), server);
}

HEAP_TEST_IF(while_a_primary_is_down, true) {
  test_server *server = shared(server_start());
  check_survives(add_server(configured_for(server, GUARDS), server_down()), server);
}

HEAP_TEST_IF(a_request_that_finds_no_memory_is_refused_or_completes, true) {
  memcached_async_st *async = async_of(configured_for(server_start(), GUARDS));
  check_service(async);
  refuse_memory();
  size_t accepted = 0;
  for (int i = 0; i < REQUESTS; i++) {
    memcached_return_t code = memcached_async_set(async, accepted, STR("key"), STR("value"), 0, 0);
    if (code) CHECK_RC(code, MEMORY_ALLOCATION_FAILURE);
    else accepted++;
  }
  await_all(async, accepted);
  allow_memory();
  check_service(async);
}
