/* Breaks the rules on purpose: two threads change one handle. Helgrind has to object. */
#include "support.h"

static void *change_handle(void *memc) {
  memcached_set_user_data(memc, &memc);
  return NULL;
}

int main(void) {
  CHECK(check_loaded_library());
  memcached_st *memc = new_client();
  pthread_t other = start_thread(change_handle, memc);
  change_handle(memc);
  join_thread(other);
  run_deferred();
}
