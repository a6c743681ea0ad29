/* Usage: public_fields HOST PORT. Prints where the public fields are, and what they hold. */
#include <libmemcached/memcached.h>
#include <stdio.h>

#define PRINT_FIELD(type, field)                                                                   \
  printf("%s.%s: %zu bytes at %zu\n", #type, #field, sizeof((type *) 0)->field,                    \
         offsetof(type, field))

static uint32_t second_server(const char *key, size_t length, void *context) {
  (void) key, (void) length, (void) context;
  return 1;
}

int main(int argc, char **argv) {
  if (argc != 3) return EXIT_FAILURE;
  PRINT_FIELD(memcached_st, hashkit);
  PRINT_FIELD(memcached_st, number_of_hosts);
  PRINT_FIELD(memcached_st, result);
  PRINT_FIELD(memcached_result_st, item_flags);
  PRINT_FIELD(memcached_result_st, item_expiration);
  PRINT_FIELD(memcached_result_st, item_cas);

  memcached_st *memc = memcached_create(NULL);
  for (int i = 0; i < 2; i++) memcached_server_add(memc, argv[1], atoi(argv[2]));
  memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_SUPPORT_CAS, 1);
  hashkit_set_custom_function(&memc->hashkit, second_server, NULL);
  memcached_return_t code = memcached_set(memc, "key", 3, "first", 5, 0, 41);
  free(memcached_get(memc, "key", 3, NULL, NULL, &code));
  printf("hosts %u, position %u, flags %u, ", memc->number_of_hosts,
         memcached_generate_hash(memc, "key", 3), memc->result.item_flags);
  uint64_t cas = memc->result.item_cas;
  code = memcached_cas(memc, "key", 3, "second", 6, 0, 0, cas);
  printf("cas %s\n", cas ? memcached_strerror(memc, code) : "is missing");
  memcached_free(memc);
}
