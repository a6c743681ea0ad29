/* A tour: set, multi-get, a pool shared by threads, and the server's statistics. */
#include "example.h"

#include <libmemcached/util.h>

#include <pthread.h>

enum { FRUITS = 3, THREADS = 4, VISITS = 250 };

static const char *const fruits[FRUITS] = {"apple", "banana", "cherry"};
static const char *const colours[FRUITS] = {"green", "yellow", "red"};

static void store_and_read(memcached_st *memc) {
  size_t lengths[FRUITS];
  printf("Setting %d keys, and reading them back in one request\n", FRUITS);
  for (int i = 0; i < FRUITS; i++) {
    lengths[i] = strlen(fruits[i]);
    check(memc, memcached_set(memc, STR(fruits[i]), STR(colours[i]), 60, 0));
  }
  check(memc, memcached_mget(memc, fruits, lengths, FRUITS));
  print_results(memc);
}

static void *visit(void *pool) {
  for (int i = 0; i < VISITS; i++) {
    memcached_return_t code;
    memcached_st *memc = memcached_pool_pop(pool, true, &code);
    check(memc, code);
    uint64_t visits;
    check(memc, memcached_increment(memc, STR("visits"), 1, &visits));
    memcached_pool_push(pool, memc);
  }
  return NULL;
}

static void count_in_threads(memcached_st *memc) {
  printf("Counting to %d in each of %d threads that share a pool\n", VISITS, THREADS);
  check(memc, memcached_set(memc, STR("visits"), STR("0"), 60, 0));
  memcached_pool_st *pool = memcached_pool_create(memc, 1, THREADS);
  if (!pool) check(memc, MEMCACHED_MEMORY_ALLOCATION_FAILURE);
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++)
    if (pthread_create(&threads[i], NULL, visit, pool)) check(memc, MEMCACHED_FAILURE);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  memcached_pool_destroy(pool);
  print_value(memc, "visits");
}

static void show_statistics(memcached_st *memc) {
  puts("Asking for statistics");
  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(memc, NULL, &code);
  check(memc, code);
  for (uint32_t i = 0; i < memcached_server_count(memc); i++)
    printf("memcached %s: %lu items, %llu sets, %llu hits\n", stats[i].version, stats[i].curr_items,
           stats[i].cmd_set, stats[i].get_hits);
  memcached_stat_free(memc, stats);
}

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  printf("libmemcached-rs %s\n", libmemcached_rs_version());
  store_and_read(memc);
  count_in_threads(memc);
  show_statistics(memc);
  memcached_free(memc);
}

// libmemcached-rs *
// Setting 3 keys, and reading them back in one request
// apple = green
// banana = yellow
// cherry = red
// Counting to 250 in each of 4 threads that share a pool
// visits = 1000
// Asking for statistics
// memcached *: 4 items, 4 sets, 4 hits
