/* A runtime that defines the socket calls, and runs another coroutine of the thread inside them. */
#include "../outages/pair.h"

#ifdef __GLIBC__
#include <malloc.h>
#include <ucontext.h>

static ucontext_t scheduler, coroutine;
static bool may_switch, has_finished;

ssize_t recv(int descriptor, void *bytes, size_t length, int flags) {
  if (may_switch) may_switch = false, swapcontext(&coroutine, &scheduler);
  return recvfrom(descriptor, bytes, length, flags, NULL, NULL);
}

static memcached_st *common;
static test_server *read_server;
static const char *read_key, *read_value;

static void get_in_one_call(void) {
  may_switch = true;
  read_value = get_text(common, read_key);
  has_finished = true;
}

static void get_by_fetching(void) {
  /* So that the reply is left for the fetch to receive. */
  server_freeze(read_server);
  CHECK_OK(MGET(common, read_key));
  server_thaw(read_server);
  may_switch = true;
  memcached_result_st *result = memcached_fetch_result(common, NULL, NULL);
  CHECK(result);
  read_value = text("%.*s", (int) memcached_result_length(result), memcached_result_value(result));
  memcached_result_free(result);
  has_finished = true;
}

static void suspend_in(void (*reader)(void)) {
  enum { STACK_SIZE = 1 << 20 };
  CHECK(!getcontext(&coroutine));
  coroutine.uc_stack = (stack_t){.ss_sp = zeroed(STACK_SIZE), .ss_size = STACK_SIZE};
  coroutine.uc_link = &scheduler;
  makecontext(&coroutine, reader, 0);
  has_finished = false;
  CHECK(!swapcontext(&scheduler, &coroutine) && !has_finished);
}

static void check_reader_resumes(void) {
  CHECK(!swapcontext(&scheduler, &coroutine) && has_finished);
  CHECK_STR(read_value, "mine");
}

static void start_common(const char *options) {
  /* Freed memory must not look as it did. */
  mallopt(M_PERTURB, 0x5a);
  read_server = server_start();
  common = add_server(add_server(use_protocol(configured(options)), read_server), server_start());
  CHECK_OK(set_text(common, read_key = key_on(common, 0), "mine"));
}

static void check_each_intruder(void (*reader)(void), const char *options) {
  start_common(options);
  for (uint32_t position = 0; position < 2; position++) {
    const char *key = key_like(common, "intruder", position);
    FOR_EACH_OPERATION(op) {
      CHECK_OK(set_text(common, key, "5"));
      suspend_in(reader);
      memcached_return_t code = perform(common, op, STR(key));
      if (code != MEMCACHED_IN_PROGRESS) CHECK_CODE(code, code_if_present(op));
      check_reader_resumes();
    }
  }
}

PROTOCOL_TEST(a_suspended_get_survives_each_call) {
  check_each_intruder(get_in_one_call, "--TCP-NODELAY");
}

PROTOCOL_TEST(a_suspended_fetch_survives_each_call) {
  check_each_intruder(get_by_fetching, "--TCP-NODELAY");
}

PROTOCOL_TEST(likewise_under_failover) { check_each_intruder(get_in_one_call, "--FAILOVER"); }

PROTOCOL_TEST(a_suspended_fetch_survives_a_quit) {
  start_common("--TCP-NODELAY");
  suspend_in(get_by_fetching);
  memcached_quit(common);
  check_reader_resumes();
  CHECK_GET(common, read_key, "mine");
}

PROTOCOL_TEST(another_handle_works_meanwhile) {
  start_common("--FAILOVER --CIRCUIT-BREAKER");
  memcached_st *other = managed(memcached_clone(NULL, common));
  suspend_in(get_in_one_call);
  CHECK_GET(other, read_key, "mine");
  const char *key = key_like(other, "another", 0);
  CHECK_OK(set_text(other, key, "theirs"));
  check_reader_resumes();
  CHECK_STR(raw_get(read_server, key), "theirs");
}
#else
TEST(coroutines) { skip("needs makecontext"); }
#endif
