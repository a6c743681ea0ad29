/* What a state file costs each call, and how large it is. The cost is the workers' CPU time, user
 * and system, since with more workers than cores the wall clock shows only the queue. */
#include "support.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>

enum { RUNS = 7, MOST_WORKERS = 64, DEFAULT_CALLS = 64000 };

#define WEB_OPTIONS "--KEEP-CONNECTIONS=4 --CALL-TIMEOUT=10000 --CIRCUIT-BREAKER --FAILOVER"

typedef struct {
  double first_call_us, calls_us;
  long resident_kib;
} worker_report;

typedef struct {
  pthread_barrier_t barrier;
  worker_report reports[MOST_WORKERS];
} board;

typedef struct {
  const char *name;
  void (*run)(memcached_st *memc, const char *options);
} job;

static board *shared;
static const char *path;
static int total_calls = DEFAULT_CALLS;

static void get(memcached_st *memc, const char *options) {
  (void) options;
  char *value = memcached_get(memc, BYTES("key"), NULL, NULL, NULL);
  CHECK(value);
  free(value);
}

static void set(memcached_st *memc, const char *options) {
  (void) options;
  CHECK_OK(memcached_set(memc, BYTES("key"), BYTES("value"), 0, 0));
}

static void get_on_new_handle(memcached_st *unused, const char *options) {
  (void) unused;
  memcached_st *memc = memcached(STR(options));
  get(memc, options);
  memcached_free(memc);
}

static double cpu_us(void) {
  struct timespec now;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
  return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static void measure_mapping(worker_report *report) {
  const char *mapping = strstr(read_file("/proc/self/smaps", NULL), text("%s\n", path));
  if (!mapping) return;
  report->resident_kib = atol(strstr(mapping, "\nRss:") + strlen("\nRss:"));
}

static void work(const job *job, const char *options, int calls, worker_report *report) {
  double began = cpu_us();
  memcached_st *memc = configured(options);
  job->run(memc, options);
  *report = (worker_report){.first_call_us = cpu_us() - began};
  pthread_barrier_wait(&shared->barrier);
  began = cpu_us();
  for (int i = 0; i < calls; i++) job->run(memc, options);
  report->calls_us = cpu_us() - began;
  measure_mapping(report);
}

/* The times are means for one call, and the size is a sum over the workers. */
static worker_report run_workers(const job *job, const char *options, int count) {
  pthread_barrierattr_t attributes;
  CHECK(!pthread_barrierattr_init(&attributes) &&
        !pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED) &&
        !pthread_barrier_init(&shared->barrier, &attributes, count));
  int calls = total_calls / count;
  for (int i = 0; i < count; i++)
    if (!fork_dependent()) {
      work(job, options, calls, &shared->reports[i]);
      _exit(0);
    }
  /* In any order, since the others would wait for ever for one that has failed. */
  for (int i = 0, status; i < count; i++) CHECK(wait(&status) > 0 && status == 0);
  pthread_barrier_destroy(&shared->barrier);

  worker_report all = {0};
  for (const worker_report *one = shared->reports; one < shared->reports + count; one++) {
    all.first_call_us += one->first_call_us / count;
    all.calls_us += one->calls_us / count / calls;
    all.resident_kib += one->resident_kib;
  }
  return all;
}

static int ascending(const void *left, const void *right) {
  double difference = *(const double *) left - *(const double *) right;
  return (difference > 0) - (difference < 0);
}

static double median(double costs[RUNS]) {
  qsort(costs, RUNS, sizeof *costs, ascending);
  return costs[RUNS / 2];
}

/* The two settings take turns, so that both meet the same load on the machine. */
static void report(const job *job, const char *options, int count) {
  const char *settings[] = {options, text("%s --STATE-FILE=\"%s\"", options, path)};
  double calls[2][RUNS], first_calls[2][RUNS];
  worker_report last;
  for (int run = 0; run < RUNS; run++)
    for (int has_file = 0; has_file < 2; has_file++) {
      last = run_workers(job, settings[has_file], count);
      CHECK_EQ(last.resident_kib > 0, has_file);
      calls[has_file][run] = last.calls_us;
      first_calls[has_file][run] = last.first_call_us;
    }
  double without = median(calls[0]), with = median(calls[1]);
  printf("%-20s %7d %9.2f %9.2f %+7.2f %9.0f %9.0f %10ld\n", job->name, count, without, with,
         with - without, median(first_calls[0]), median(first_calls[1]), last.resident_kib / count);
  fflush(stdout);
}

static void report_size(void) {
  struct stat status;
  int file = open(path, O_RDONLY);
  CHECK(!fstat(file, &status));
  size_t page = sysconf(_SC_PAGESIZE), pages = (status.st_size + page - 1) / page, cached = 0;
  unsigned char *is_cached = zeroed(pages);
  void *mapping = mmap(NULL, status.st_size, PROT_READ, MAP_SHARED, file, 0);
  CHECK(mapping != MAP_FAILED && !mincore(mapping, status.st_size, is_cached));
  for (size_t i = 0; i < pages; i++) cached += is_cached[i] & 1;
  printf("\nThe file is %lld KiB long, takes %lld KiB on disk, and has %zu KiB in the page cache.\n",
         (long long) status.st_size / 1024, (long long) status.st_blocks / 2, cached * page / 1024);
  munmap(mapping, status.st_size);
  close(file);
}

int main(int count, char **arguments) {
  static const job jobs[] = {{"get", get}, {"set", set}, {"new handle and get", get_on_new_handle}};
  CHECK(count > 1 && check_loaded_library());
  path = arguments[1];
  if (count > 2) total_calls = atoi(arguments[2]);
  CHECK(total_calls >= MOST_WORKERS);
  shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  CHECK(shared != MAP_FAILED);
  test_server *server = server_start();
  raw_set(server, "key", "value");
  const char *options = text("--SERVER=%s:%d " WEB_OPTIONS, server->host, server->port);

  printf("%-28s %27s %19s %10s\n", "median CPU time in us", "each call", "first call", "mapped KiB");
  printf("%-20s %7s %9s %9s %7s %9s %9s %10s\n", "", "workers", "no file", "file", "cost",
         "no file", "file", "per worker");
  for (size_t i = 0; i < COUNT(jobs); i++)
    for (int workers = 1; workers <= MOST_WORKERS; workers *= 8) report(&jobs[i], options, workers);
  report_size();
  run_deferred();
  return EXIT_SUCCESS;
}
