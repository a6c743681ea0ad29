/* The callbacks that a handle keeps. Each writes to the transcript when it fires. */
#include "handle.h"

static memcached_return_t read_through_verdict;

bool read_through_buffers(void) { return read_through_verdict == MEMCACHED_BUFFERED; }

static memcached_return_t on_clone(memcached_st *copy, const memcached_st *source) {
  say(" [clone servers=%u/%u user_data=%p]", memcached_server_count(copy),
      memcached_server_count(source), memcached_get_user_data(copy));
  return MEMCACHED_FAILURE;
}

static memcached_return_t on_cleanup(const memcached_st *memc) {
  say(" [cleanup user_data=%p]", memcached_get_user_data(memc));
  return MEMCACHED_SUCCESS;
}

static memcached_return_t on_miss(const memcached_st *memc, const char *key, size_t key_length,
                                  memcached_result_st *result) {
  say(" [miss user_data=%p", memcached_get_user_data(memc));
  say_bytes("key", key, key_length);
  say(" length=%zu]", memcached_result_length(result));
  memcached_result_set_value(result, "read through:", 13);
  memcached_result_set_value(result, key, key_length);
  memcached_result_set_flags(result, 77);
  return read_through_verdict;
}

static memcached_return_t on_delete(const memcached_st *memc, const char *key, size_t key_length) {
  if (!deliberate("binary-delete-trigger", IS(BINARY_PROTOCOL))) {
    say(" [deleted user_data=%p", memcached_get_user_data(memc));
    say_bytes("key", key, key_length);
    say("]");
  }
  return MEMCACHED_FAILURE;
}

static void set_callback(memcached_callback_t slot, void *function) {
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  say_code(memcached_callback_set(current->memc, slot, next_is("NULL") ? NULL : function));
  say(memcached_callback_get(current->memc, slot, &code) == function ? " installed" : " absent");
  say_code(code);
}

static void run_on_clone(void) { set_callback(MEMCACHED_CALLBACK_CLONE_FUNCTION, on_clone); }
static void run_on_cleanup(void) { set_callback(MEMCACHED_CALLBACK_CLEANUP_FUNCTION, on_cleanup); }
static void run_on_delete(void) { set_callback(MEMCACHED_CALLBACK_DELETE_TRIGGER, on_delete); }

static void run_on_miss(void) {
  if (next_is("storing")) read_through_verdict = MEMCACHED_SUCCESS;
  else if (next_is("buffering")) read_through_verdict = MEMCACHED_BUFFERED;
  else if (next_is("failing")) read_through_verdict = MEMCACHED_FAILURE;
  set_callback(MEMCACHED_CALLBACK_GET_FAILURE, on_miss);
}

const verb callback_verbs[] = {
    {"on_clone", run_on_clone},
    {"on_cleanup", run_on_cleanup},
    {"on_delete", run_on_delete},
    {"on_miss", run_on_miss},
    {NULL, NULL},
};
