/* Uses the client, the pool and hashkit. Its argument is an option string. */
#include <libmemcached/util.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
  memcached_pool_st *pool = argc == 2 ? memcached_pool(argv[1], strlen(argv[1])) : NULL;
  memcached_st *memc = memcached_pool_fetch(pool, NULL, NULL);
  memcached_set(memc, "greeting", 8, "hello", 5, 0, 0);
  char *value = memcached_get(memc, "greeting", 8, NULL, NULL, NULL);
  printf("%s %u %s\n", value ? value : memcached_last_error_message(memc),
         libhashkit_crc32("a", 1), libmemcached_rs_version());
  free(value);
  memcached_pool_release(pool, memc);
  memcached_pool_destroy(pool);
}
