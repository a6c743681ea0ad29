#include "worker.h"

#include "closings.h"

/* A call may go to the primary and a replica, to each over an old and a new connection. Each try
 * can wait to connect, for the greeting and for the reply. A trickle may last 16 timeouts. */
enum { TRIES = 4, WAITS_PER_TRY = 3, TRICKLE_WAITS = 2 * 16 };

static int timeout_ms(void) { return LOAD(board->storm) ? STORM_TIMEOUT_MS : CALM_TIMEOUT_MS; }

static void check_duration(const char *call, int64_t took, bool trickled) {
  int waits = TRIES * WAITS_PER_TRY + (trickled ? TRICKLE_WAITS : 0);
  if (took > (LOAD(board->storm) ? waits : 1) * timeout_ms() + SLACK_MS)
    FAIL("outlasted its timeouts of %d ms: %" PRId64 " ms in %.50s", timeout_ms(), took, call);
}

void begin_call(worker *self, const char *call) {
  const char *function = strstr(call, "memcached_");
  STORE(self->call, function ? function : call);
  check_context("%s, thread %u, %.*s", self->setting, self->number, (int) strcspn(self->call, "("),
                self->call);
  self->trickles_ended_before_call = LOAD(board->trickles_ended);
  closed_a_connection = false;
  STORE(self->call_began, now_ms());
}

void end_call(worker *self) {
  int64_t took = now_ms() - self->call_began;
  bool trickled = LOAD(board->trickles_begun) > self->trickles_ended_before_call;
  STORE(self->call_began, 0);
  check_duration(self->call, took, trickled);
  if (LOAD(board->storm)) note_duration(trickled ? TRICKLED_CALL : PLAIN_CALL, took);
}

void check_not_stuck(worker *watched) {
  int64_t now = now_ms(), began = LOAD(watched->call_began);
  if (began) check_duration(LOAD(watched->call), now - began, true);
}

outcome interpret(worker *self, memcached_return_t code, request_kind kind) {
  bool awaited = kind == QUESTION || self->mode != NOREPLY;
  switch (code) {
  case MEMCACHED_SUCCESS:
    if (awaited) return DONE;
    /* fall through */
  case MEMCACHED_BUFFERED:
    CHECK(kind != QUESTION && (!awaited || self->mode == BUFFERED));
    self->has_unconfirmed_writes = true;
    return SENT;
  case MEMCACHED_NOTSTORED:
  case MEMCACHED_DATA_EXISTS:
    if (kind != STORAGE) FAIL("another request's answer: %s", memcached_strerror(NULL, code));
    /* fall through */
  case MEMCACHED_NOTFOUND: return DECLINED;
  default:
    if (!LOAD(board->storm) || !memcached_failed(code))
      FAIL("%s without a cause: %s", memcached_strerror(NULL, code),
           memcached_last_error_message(self->memc));
    return FAILED;
  }
}

outcome conclude(worker *self, memcached_return_t code, request_kind kind) {
  outcome result = interpret(self, code, kind);
  ADD(self->operations, 1);
  count(OPERATION);
  if (LOAD(board->storm)) count(STORM_OPERATION);
  if (result == FAILED) count(FAILED_OPERATION);
  /* Or else a server's pause would use up the phase in instant failures. */
  if (code == MEMCACHED_SERVER_TEMPORARILY_DISABLED) sleep_ms(2);
  return result;
}

void set_timeouts(memcached_st *memc) {
  SET_BEHAVIOR(memc, POLL_TIMEOUT, timeout_ms());
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, timeout_ms());
}

memcached_return_t ping(memcached_st *memc, const char *key_on_server) {
  return memcached_touch_by_key(memc, STR(key_on_server), BYTES("no-such-key"), 0);
}
