/* A signal handler that jumps out of a call, as the classic timeout with alarm() does. */
#include "support.h"

#include <setjmp.h>
#include <signal.h>

static sigjmp_buf escape;
static memcached_st *memc;
static pthread_t caller;
static volatile sig_atomic_t inner_code;

static void jump_out(int signal) {
  (void) signal;
  siglongjmp(escape, 1);
}

static void call_in_and_jump_out(int signal) {
  inner_code = memcached_delete(memc, STR("green"), 0);
  jump_out(signal);
}

/* The call has long been waiting by the time that its request has sat at the server for a while. */
static void *interrupt_the_wait(void *mock) {
  CHECK_EVENTUALLY(strstr(mock_received(mock, NULL), "red"));
  sleep_ms(under_valgrind() || under_emulation() ? 1000 : 200);
  CHECK(!pthread_kill(caller, SIGUSR1));
  return NULL;
}

static void leave_a_get(void (*handler)(int)) {
  test_server *mock = MOCK_START(MOCK_SILENCE, {.reply = "VALUE green 0 2\r\n22\r\nEND\r\n"});
  SET_BEHAVIOR(memc = client_of(mock), POLL_TIMEOUT, 100000);
  CHECK(!sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler}, NULL));
  caller = pthread_self();
  static pthread_t interrupter;
  interrupter = start_thread(interrupt_the_wait, mock);
  if (!sigsetjmp(escape, 1)) FAIL("the get gave %s", get_text(memc, "red"));
  join_thread(interrupter);
}

/* The runner notices a socket that stays open. */
TEST(the_handle_still_frees) { leave_a_get(jump_out); }

TEST(the_next_call_gets_its_own_reply) {
  leave_a_get(jump_out);
  CHECK_GET(memc, "green", "22");
}

TEST(a_handler_that_calls_in_is_turned_away) {
  leave_a_get(call_in_and_jump_out);
  CHECK_RC((memcached_return_t) inner_code, IN_PROGRESS);
}
