/* Shows how the client's cost grows when a job becomes ten times as large: linear cost gives a
 * ratio near 10, and quadratic cost one near 100. It reports CPU time, user and system, which other
 * programs disturb less than they do the wall clock. docs/reliability.md has the command. */
#include "support.h"

#include <sys/resource.h>
#include <time.h>

enum { RUNS = 11, MOST_KEYS = 100000, KEYS_PER_SERVER = 10, SMALL_VALUE = 100, MEGABYTE = 1 << 20 };

static test_server *server;
static const char *keys[MOST_KEYS], *values[MOST_KEYS], *large_value;
static size_t key_lengths[MOST_KEYS], value_lengths[MOST_KEYS];

static void store_keys(memcached_st *memc, size_t count) {
  CHECK_OK(memcached_mset(memc, keys, key_lengths, values, value_lengths, count, 0, NULL, NULL));
}

static void fetch_keys(memcached_st *memc, size_t count) {
  memcached_result_st result;
  memcached_return_t code;
  size_t fetched = 0;
  CHECK(memcached_result_create(memc, &result));
  CHECK_OK(memcached_mget(memc, keys, key_lengths, count));
  while (memcached_fetch_result(memc, &result, &code)) fetched++;
  memcached_result_free(&result);
  CHECK_RC(code, END);
  CHECK_EQ(fetched, count);
}

/* The names are never looked up: placing a key builds the ring, and connects to nothing. */
static void build_ring(memcached_st *unused, size_t servers) {
  (void) unused;
  memcached_st *memc = memcached_create(NULL);
  SET_BEHAVIOR(memc, KETAMA_WEIGHTED, 1);
  for (size_t i = 0; i < servers; i++)
    CHECK_OK(memcached_server_add_with_weight(memc, keys[i], 11211, 1 + i % 3));
  CHECK(memcached_generate_hash(memc, BYTES("key")) < servers);
  memcached_free(memc);
}

/* One memcached stands for them all, with a connection for each. */
static void fetch_from_fleet(memcached_st *memc, size_t servers) {
  while (memcached_server_count(memc) < servers) add_server(memc, server);
  fetch_keys(memc, servers * KEYS_PER_SERVER);
}

static void store_value(memcached_st *memc, size_t megabytes) {
  CHECK_OK(memcached_set(memc, BYTES("large"), large_value, megabytes * MEGABYTE, 0, 0));
}

static void fetch_value(memcached_st *memc, size_t megabytes) {
  size_t length;
  free(memcached_get(memc, BYTES("large"), &length, NULL, NULL));
  CHECK_EQ(length, megabytes * MEGABYTE);
}

typedef struct {
  const char *name;
  size_t size; /* the smaller of the two */
  void (*prepare)(memcached_st *memc, size_t size);
  void (*run)(memcached_st *memc, size_t size);
} job;

static double cpu_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static int ascending(const void *left, const void *right) {
  double difference = *(const double *) left - *(const double *) right;
  return (difference > 0) - (difference < 0);
}

static double median(double costs[RUNS]) {
  qsort(costs, RUNS, sizeof *costs, ascending);
  return costs[RUNS / 2];
}

static double cost_of(const job *job, memcached_st *memc, size_t size) {
  if (job->prepare) job->prepare(memc, size);
  job->run(memc, size); /* connects, and warms the caches */
  double began = cpu_ms();
  job->run(memc, size);
  return cpu_ms() - began;
}

/* The sizes take turns, so that both meet the same load on the machine. */
static void report(const job *job, const char *protocol_name) {
  memcached_st *for_small = add_server(use_protocol(memcached_create(NULL)), server);
  memcached_st *for_large = memcached_clone(NULL, for_small);
  double small_costs[RUNS], large_costs[RUNS];
  for (int i = 0; i < RUNS; i++) {
    small_costs[i] = cost_of(job, for_small, job->size);
    large_costs[i] = cost_of(job, for_large, 10 * job->size);
  }
  memcached_free(for_small);
  memcached_free(for_large);
  double small = median(small_costs), large = median(large_costs);
  printf("%-38s %-7s %9.3f %9.3f %6.1f\n", job->name, protocol_name, small, large, large / small);
  fflush(stdout);
}

static void allow_many_descriptors(void) {
  struct rlimit limit;
  CHECK(!getrlimit(RLIMIT_NOFILE, &limit));
  limit.rlim_cur = limit.rlim_max;
  CHECK(!setrlimit(RLIMIT_NOFILE, &limit));
}

int main(void) {
  static const job jobs[] = {
      {"multi-get, 10,000 and 100,000 keys", MOST_KEYS / 10, store_keys, fetch_keys},
      {"mset, 10,000 and 100,000 keys", MOST_KEYS / 10, NULL, store_keys},
      {"multi-get, 100 and 1,000 servers", 100, NULL, fetch_from_fleet},
      {"get, 1 and 10 MB", 1, store_value, fetch_value},
      {"set, 1 and 10 MB", 1, NULL, store_value},
  };
  CHECK(check_loaded_library());
  allow_many_descriptors();
  server = SERVER_START(.arguments = "-m 512 -I 16m -c 3000");
  large_value = repeated('v', 10 * MEGABYTE);
  for (size_t i = 0; i < MOST_KEYS; i++) {
    key_lengths[i] = strlen(keys[i] = text("key-%06zu", i));
    values[i] = large_value;
    value_lengths[i] = SMALL_VALUE;
  }

  printf("%-38s %-7s %9s %9s %6s\n", "median CPU time in ms", "", "small", "large", "ratio");
  for (size_t i = 0; i < COUNT(jobs); i++)
    for (protocol = protocols; protocol < protocols + protocol_count; protocol++)
      report(&jobs[i], protocol->name);
  protocol = protocols;
  report(&(job){"ring set-up, 100 and 1,000 servers", 100, NULL, build_ring}, "");
  run_deferred();
  return EXIT_SUCCESS;
}
