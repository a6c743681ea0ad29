/* Verified TLS, to a server started with `memcached -Z -o ssl_chain_cert=...,ssl_key=...`. */
#include "example.h"

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 1, "CA_FILE");
  check(memc, memcached_set_tls(memc, argv[2], NULL, NULL, NULL));
  check(memc, memcached_set(memc, STR("greeting"), STR("hello"), 60, 0));
  print_value(memc, "greeting");

  /* Asked for a name that the certificate lacks, the handle sends nothing and says why. */
  check(memc, memcached_set_tls(memc, argv[2], NULL, NULL, "other.example"));
  if (memcached_failed(memcached_set(memc, STR("greeting"), STR("hello"), 60, 0)))
    puts(memcached_last_error_message(memc));
  memcached_free(memc);
}

// greeting = hello
// *TLS: the server's certificate is not valid for the name "other.example"*
