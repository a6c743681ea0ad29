/* Loads a library as an interpreter loads an extension, makes a handle, and prints the file that served the calls. */
#include <dlfcn.h>
#include <libmemcached/memcached.h>
#include <stdio.h>

static void *require(void *found) {
  if (found) return found;
  fprintf(stderr, "%s\n", dlerror());
  exit(EXIT_FAILURE);
}

#define FUNCTION(library, name) ((__typeof__(name) *) require(dlsym(library, #name)))

int main(int argc, char **argv) {
  if (argc != 2) return EXIT_FAILURE;
  void *library = require(dlopen(argv[1], RTLD_NOW | RTLD_LOCAL));
  const char options[] = "--SERVER=localhost:1 --SERVER=localhost:2";
  memcached_st *memc = FUNCTION(library, memcached)(options, sizeof options - 1);
  if (FUNCTION(library, memcached_server_count)(memc) != 2) return EXIT_FAILURE;
  FUNCTION(library, memcached_free)(memc);

  Dl_info origin;
  if (!dladdr(require(dlsym(library, "memcached")), &origin)) return EXIT_FAILURE;
  puts(origin.dli_fname);
  return EXIT_SUCCESS;
}
