/* One pool at a time. Its handles are fetched into the script's slots. */
#include "handle.h"
#include "observer.h"

#include <libmemcached/util.h>

static memcached_pool_st *pool;
static memcached_st *master;
static bool encrypts;

static void release(handle *slot) {
  handle *chosen = current;
  current = slot;
  /* What is known of the handle is not kept while it is in the pool. */
  expect_reply();
  if (deliberate("buffered-bursts", slot->owed_replies)) reconnect();
  current = chosen;
  memcached_result_free(&slot->result);
  say_code(memcached_pool_release(pool, slot->memc));
  *slot = (handle){0};
}

static void run_pool_destroy(void) {
  if (!pool) return;
  for (handle *slot = handles; slot < handles + HANDLES; slot++)
    if (deliberate("pool-bookkeeping", slot->pooled)) release(slot);
  memcached_st *returned = memcached_pool_destroy(pool);
  say(returned == master ? " master returned" : " another handle returned");
  memcached_free(master);
  pool = NULL;
  master = NULL;
}

/* The current handle becomes the master, and leaves its slot. */
static void run_pool_create(void) {
  uint32_t initial = next_number(), most = next_number();
  if (pool || deliberate("clone-settings", current->has_bucket_map)) return;
  reconnect();
  pool = memcached_pool_create(current->memc, initial, most);
  say(pool ? " made" : " NULL");
  if (!pool) return;
  master = current->memc;
  encrypts = current->encrypts;
  memcached_result_free(&current->result);
  *current = (handle){0};
}

static void run_pool_configure(void) {
  bytes options = next_bytes();
  if (pool) return;
  pool = memcached_pool(options.data, options.length);
  encrypts = false;
  say(pool ? " made" : " NULL");
}

static void run_pool_fetch(void) {
  if (!pool || current->pooled) return;
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  settle();
  memcached_st *memc = next_is("pop") ? memcached_pool_pop(pool, false, &code)
                                      : memcached_pool_fetch(pool, NULL, &code);
  say_code(code);
  if (!memc) return;
  replace_handle(current, memc);
  current->pooled = current->cloned = current->may_be_connected = current->server_errors_masked =
      true;
  current->may_discard_results = true;
  current->encrypts = encrypts;
  current->masked_query = memcached_query_id(memc);
}

static void run_pool_release(void) {
  if (current->pooled) release(current);
  else if (pool) say_code(memcached_pool_push(pool, NULL));
}

static void run_pool_behavior(void) {
  memcached_behavior_t behavior = next_behavior();
  uint64_t value = next_number(), read_back = 0;
  if (!pool || avoids_behavior(behavior, value)) return;
  say_code(memcached_pool_behavior_set(pool, behavior, value));
  say_code(memcached_pool_behavior_get(pool, behavior, &read_back));
  say(" %" PRIu64, read_back);
}

const verb pool_verbs[] = {
    {"pool_create", run_pool_create},
    {"pool_configure", run_pool_configure},
    {"pool_fetch", run_pool_fetch},
    {"pool_release", run_pool_release},
    {"pool_behavior", run_pool_behavior},
    {"pool_destroy", run_pool_destroy},
    {NULL, NULL},
};
