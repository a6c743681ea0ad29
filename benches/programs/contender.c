/* Usage: contender library|bare|openssl WORKLOAD KEYS VALUE_BYTES OPTIONS
 *
 * Prints the library that it loaded. Then, for each line of input, it works for a few milliseconds
 * and prints the CPU time taken and the wall time of each operation, in nanoseconds. */
#include "job.h"

#include <dlfcn.h>
#include <string.h>

enum { TURN_NANOSECONDS = 5000000, MOST_PER_TURN = 4096 };

static long long nanoseconds(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static void take_turn(operation *operate, const job *the_job) {
  static long long ends[MOST_PER_TURN + 1];
  size_t done = 0;
  const long long cpu = nanoseconds(CLOCK_PROCESS_CPUTIME_ID);
  ends[0] = nanoseconds(CLOCK_MONOTONIC);
  do {
    operate(the_job);
    ends[++done] = nanoseconds(CLOCK_MONOTONIC);
  } while (done < MOST_PER_TURN && ends[done] - ends[0] < TURN_NANOSECONDS);
  printf("%lld", nanoseconds(CLOCK_PROCESS_CPUTIME_ID) - cpu);
  for (size_t i = 0; i < done; i++) printf(" %lld", ends[i + 1] - ends[i]);
  puts("");
}

static void describe(job *the_job, char **arguments) {
  the_job->count = strtoul(arguments[0], NULL, 10);
  the_job->value_length = strtoul(arguments[1], NULL, 10);
  the_job->memc = memcached(arguments[2], strlen(arguments[2]));
  char *value = malloc(the_job->value_length + 1), *key;
  REQUIRE(the_job->memc && value && the_job->count <= MOST_KEYS);
  the_job->value = memset(value, 'x', the_job->value_length);
  for (size_t i = 0; i < the_job->count; i++) {
    the_job->key_lengths[i] = (size_t) asprintf(&key, "shop:basket:%08zx", i * 2654435761u % 0xffffffffu);
    the_job->keys[i] = key;
  }
}

int main(int argc, char **argv) {
  static job the_job;
  Dl_info library;
  REQUIRE(argc == 6 && dladdr(dlsym(RTLD_NEXT, "memcached_get"), &library));
  describe(&the_job, argv + 3);
  operation *operate = workload_named(argv[2], &the_job);
  if (strcmp(argv[1], "library") != 0) operate = bare_sockets_for(argv[2], &the_job, strcmp(argv[1], "openssl") == 0);

  setvbuf(stdout, NULL, _IOLBF, 1 << 16);
  puts(library.dli_fname);
  while (getchar() == '\n') take_turn(operate, &the_job);
  return 0;
}
