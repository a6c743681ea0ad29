/* Calls this library and other.rs, each with its own copy of Rust's runtime. */
#include <libmemcached/memcached.h>
#include <stdio.h>

bool catches_its_panic(void);

int main(void) {
  memcached_st *memc = memcached_create(NULL);
  memcached_server_add(memc, "127.0.0.1", 1);
  printf("servers: %u, caught: %d\n", memcached_server_count(memc), catches_its_panic());
  memcached_free(memc);
}
