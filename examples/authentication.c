/* A login, to a server started with `memcached -Y FILE`. The password comes from standard input. */
#include "example.h"

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 1, "USER <PASSWORD_FILE");
  char password[256];
  if (!fgets(password, sizeof password, stdin)) return 2;
  password[strcspn(password, "\r\n")] = '\0';

  check(memc, memcached_set_credentials(memc, argv[2], password));
  check(memc, memcached_set(memc, STR("greeting"), STR("hello"), 60, 0));
  print_value(memc, "greeting");

  check(memc, memcached_set_credentials(memc, argv[2], "a-wrong-guess"));
  puts(memcached_strerror(memc, memcached_delete(memc, STR("greeting"), 0)));
  memcached_free(memc);
}

// greeting = hello
// AUTHENTICATION FAILURE
