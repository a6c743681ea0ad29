/* The operations that are measured through the library. */
#include "job.h"

#include <libmemcached/util.h>
#include <pthread.h>
#include <string.h>

/* 1.1.4 lacks it, and must still be able to run the rest. */
#pragma weak memcached_mset

enum { FLEET_SERVERS = 100, POOL_THREADS = 4, POOL_LOANS = 20000 };

static memcached_result_st result;
static memcached_pool_st *pool;

static void set_each(const job *j) {
  for (size_t i = 0; i < j->count; i++) {
    REQUIRE(memcached_success(
        memcached_set(j->memc, j->keys[i], j->key_lengths[i], j->value, j->value_length, 0, 0)));
  }
}

static void get(const job *j) {
  size_t length;
  char *value = memcached_get(j->memc, j->keys[0], j->key_lengths[0], &length, NULL, NULL);
  REQUIRE(value && length == j->value_length);
  free(value);
}

/* A web page: its handle is made, used once and freed. */
static void get_on_new_handle(const job *j) {
  const memcached_instance_st *server = memcached_server_instance_by_position(j->memc, 0);
  memcached_st *page = memcached_create(NULL);
  size_t length;
  memcached_behavior_set(page, MEMCACHED_BEHAVIOR_TCP_NODELAY, 1);
  memcached_behavior_set(page, MEMCACHED_BEHAVIOR_KETAMA, 1);
  memcached_server_add(page, memcached_server_name(server), memcached_server_port(server));
  char *value = memcached_get(page, j->keys[0], j->key_lengths[0], &length, NULL, NULL);
  REQUIRE(value && length == j->value_length);
  free(value);
  memcached_free(page);
}

static void get_each(const job *j) {
  for (size_t i = 0; i < j->count; i++) {
    size_t length;
    char *value = memcached_get(j->memc, j->keys[i], j->key_lengths[i], &length, NULL, NULL);
    REQUIRE(value && length == j->value_length);
    free(value);
  }
}

static void mget(const job *j) {
  size_t bytes = 0;
  REQUIRE(memcached_mget(j->memc, j->keys, j->key_lengths, j->count) == MEMCACHED_SUCCESS);
  while (memcached_fetch_result(j->memc, &result, NULL)) bytes += memcached_result_length(&result);
  REQUIRE(bytes == j->count * j->value_length);
}

/* The read comes back only after the server has dealt with every store. */
static void set_then_get(const job *j) {
  set_each(j);
  get(j);
}

static void mset(const job *j) {
  static const char *values[MOST_KEYS];
  static size_t lengths[MOST_KEYS];
  for (size_t i = 0; i < j->count; i++) values[i] = j->value, lengths[i] = j->value_length;
  REQUIRE(memcached_mset(j->memc, j->keys, j->key_lengths, values, lengths, j->count, 0, NULL, NULL) ==
          MEMCACHED_SUCCESS);
}

static void route_with(const memcached_st *memc, const job *j) {
  for (size_t i = 0; i < j->count; i++) {
    REQUIRE(memcached_generate_hash(memc, j->keys[i], j->key_lengths[i]) < FLEET_SERVERS);
  }
}

/* Nothing ever connects to these servers. */
static memcached_st *new_fleet(void) {
  memcached_st *memc = memcached_create(NULL);
  REQUIRE(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED, 1) == MEMCACHED_SUCCESS);
  for (unsigned i = 0; i < FLEET_SERVERS; i++) {
    REQUIRE(memcached_server_add_with_weight(memc, "localhost", 1 + i, 1 + i % 4) == MEMCACHED_SUCCESS);
  }
  return memc;
}

static void route_and_free(memcached_st *memc, const job *j) {
  route_with(memc, j);
  memcached_free(memc);
}

static void route(const job *j) { route_with(j->memc, j); }
static void set_up_fleet(const job *j) { route_and_free(new_fleet(), j); }
static void clone_fleet(const job *j) { route_and_free(memcached_clone(NULL, j->memc), j); }

static void *borrow_and_return(void *nothing) {
  for (int i = 0; i < POOL_LOANS; i++) {
    REQUIRE(memcached_pool_push(pool, memcached_pool_pop(pool, true, NULL)) == MEMCACHED_SUCCESS);
  }
  return nothing;
}

static void share_pool(const job *j) {
  pthread_t threads[POOL_THREADS];
  if (!pool) REQUIRE(pool = memcached_pool_create(j->memc, POOL_THREADS, POOL_THREADS));
  for (int i = 0; i < POOL_THREADS; i++) REQUIRE(!pthread_create(&threads[i], NULL, borrow_and_return, NULL));
  for (int i = 0; i < POOL_THREADS; i++) pthread_join(threads[i], NULL);
}

operation *workload_named(const char *name, job *the_job) {
  static const struct {
    const char *name;
    operation *operate;
    bool is_offline;
  } workloads[] = {
      {"gets", get_each, false}, {"async", gets_in_flight, false},
      {"get", get, false},   {"set", set_each, false},      {"mget", mget, false},
      {"mset", mset, false}, {"burst", set_then_get, false}, {"route", route, true},
      {"get_on_new_handle", get_on_new_handle, false},
      {"setup", set_up_fleet, true}, {"clone", clone_fleet, true}, {"pool", share_pool, true},
  };
  size_t row = 0;
  while (strcmp(workloads[row].name, name) != 0) REQUIRE(++row < sizeof workloads / sizeof *workloads);
  if (workloads[row].is_offline) {
    the_job->memc = new_fleet();
  } else {
    set_then_get(the_job);
    memcached_result_create(the_job->memc, &result);
  }
  return workloads[row].operate;
}
