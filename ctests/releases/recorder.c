/* Usage: recorder VERSION. Prints where that release places the samples, and what it stores. */
#include "samples.h"

static void record_item(const test_server *server, const char *name) {
  printf("item/%s %s\n", name, describe_only_item(server, name));
}

int main(int argc, char **argv) {
  CHECK(argc == 2 && check_loaded_library());
  CHECK_STR(libmemcached_rs_version(), argv[1]);
  unsetenv("LIBMEMCACHED_OPTIONS");

  for (size_t i = 0; i < COUNT(placement_samples); i++) {
    const placement_sample *sample = &placement_samples[i];
    memcached_st *memc = configured(sample->options);
    printf("placement/%s %s\n", sample->name, positions_of_keys(memc));
    printf("clone/%s %s\n", sample->name, positions_of_keys(managed(memcached_clone(NULL, memc))));
  }

  test_server *server = server_down();
  for (size_t i = 0; i < COUNT(value_samples); i++) {
    server_restart(server);
    store_sample(&value_samples[i], server);
    record_item(server, value_samples[i].name);
  }

  memcached_lock_st lock = {0};
  server_restart(server);
  CHECK_OK(memcached_lock_acquire(client_for(&lock_sample, server), STR(lock_sample.name),
                                  LOCK_SECONDS, 0, 0, &lock));
  record_item(server, lock_sample.name);
  printf("token/%s %s\n", lock_sample.name, hex(lock.token, sizeof lock.token));
  run_deferred();
}
