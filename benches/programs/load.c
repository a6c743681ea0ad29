/* Loads libmemcached into a process that has none of its dependencies yet. Prints the file, the
 * microseconds that took and the kilobytes that became resident, and then the heap bytes of a
 * clone of a handle with 100 weighted servers. */
#include "job.h"

#include <dlfcn.h>
#include <malloc.h>
#include <unistd.h>

#define FIND(library, name) ((__typeof__(&name)) dlsym(library, #name))

static long resident_kilobytes(void) {
  long pages;
  FILE *figures = fopen("/proc/self/statm", "r");
  REQUIRE(figures && fscanf(figures, "%*d %ld", &pages) == 1);
  fclose(figures);
  return pages * getpagesize() / 1024;
}

static double microseconds(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double) time.tv_sec * 1e6 + (double) time.tv_nsec / 1e3;
}

static size_t heap_in_use(void) { return mallinfo2().uordblks + mallinfo2().hblkhd; }

static size_t clone_bytes(void *library) {
  memcached_st *memc = FIND(library, memcached_create)(NULL);
  for (unsigned i = 0; i < 100; i++) FIND(library, memcached_server_add_with_weight)(memc, "localhost", 1 + i, 1 + i % 4);
  FIND(library, memcached_behavior_set)(memc, MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED, 1);
  FIND(library, memcached_generate_hash)(memc, "key", 3);
  const size_t before = heap_in_use();
  REQUIRE(FIND(library, memcached_generate_hash)(FIND(library, memcached_clone)(NULL, memc), "key", 3) < 100);
  return heap_in_use() - before;
}

int main(void) {
  Dl_info file;
  const long resident = resident_kilobytes();
  const double start = microseconds();
  void *library = dlopen("libmemcached.so.11", RTLD_NOW);
  const double taken = microseconds() - start;
  REQUIRE(library && dladdr(dlsym(library, "memcached_get"), &file));
  printf("%s\n%f %ld", file.dli_fname, taken, resident_kilobytes() - resident);
  printf(" %zu\n", clone_bytes(library));
  return 0;
}
