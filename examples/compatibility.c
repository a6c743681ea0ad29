/* Options for sharing data: with builds of libmemcached that encrypt in ECB, with other ketama
 * clients, and between a handle and its clones. */
#include "example.h"

static void compare_with_clone(const char *options) {
  /* Placing a key connects to nothing, so these servers need not exist. */
  char all[256];
  snprintf(all, sizeof all, "%s --SERVER=one.example --SERVER=two.example", options);
  memcached_st *source = memcached(STR(all)), *clone = memcached_clone(NULL, source);
  int moved = 0;
  for (int i = 0; i < 1000; i++) {
    char key[16];
    snprintf(key, sizeof key, "key-%d", i);
    moved += memcached_generate_hash(source, STR(key)) != memcached_generate_hash(clone, STR(key));
  }
  printf("%s: a clone places %d of 1000 keys elsewhere\n", options, moved);
  memcached_free(clone);
  memcached_free(source);
}

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  check(memc, memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_ENCRYPTION_FORMAT,
                                     HASHKIT_ENCRYPTION_ECB));
  check(memc, memcached_set_encoding_key(memc, STR("0123456789abcdef0123456789abcdef")));
  check(memc, memcached_set(memc, STR("greeting"), STR("hello"), 60, 0));
  print_value(memc, "greeting");
  memcached_free(memc);

  compare_with_clone("--KETAMA-WEIGHTED");
  compare_with_clone("--KETAMA-WEIGHTED --EXACT-CLONES");
}

// greeting = hello
// --KETAMA-WEIGHTED: a clone places 385 of 1000 keys elsewhere
// --KETAMA-WEIGHTED --EXACT-CLONES: a clone places 0 of 1000 keys elsewhere
