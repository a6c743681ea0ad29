/* Stores over many connections, since one frees too little to upset an allocator. Its argument is an option string. */
#include <libmemcached/memcached.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
  memcached_st *memc = argc == 2 ? memcached(argv[1], strlen(argv[1])) : NULL;
  int stored = 0;
  while (stored < 100 && memcached_set(memc, "key", 3, "value", 5, 0, 0) == MEMCACHED_SUCCESS) {
    memcached_quit(memc);
    stored++;
  }
  printf("%d stored\n", stored);
  memcached_free(memc);
}
