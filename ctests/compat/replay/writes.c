/* Stores, deletes, counters, touch and exist. */
#include "fields.h"
#include "target.h"

enum {
  LARGEST_COMMAND_OVERHEAD = 320,
  ALWAYS_FITS_SERVER = 1000000,
};

static const uint64_t UNTOUCHED = 424242, NEVER_ISSUED_CAS = UINT64_C(1) << 60;

typedef struct {
  target to;
  bytes value;
  time_t expiration;
  uint32_t flags;
} item;

static void prepare_write(bool bufferable, size_t value_length) {
  size_t size = value_length + LARGEST_COMMAND_OVERHEAD;
  if (deliberate("buffered-bursts",
                 current->owed_replies && current->unanswered_bytes + size > MOST_UNANSWERED_BYTES))
    reconnect();
  current->unanswered_bytes += size;
  if (bufferable && IS(BUFFER_REQUESTS)) current->held_bytes += size;
  current->may_be_connected = true;
  if (!IS(NOREPLY) && !(bufferable && IS(BUFFER_REQUESTS))) expect_reply();
}

static void finish_write(memcached_return_t code, bool may_draw_error) {
  say_code(code);
  note_outcome(code);
  if (deliberate("held-writes", current->held_bytes >= MEMCACHED_MAX_BUFFER)) {
    memcached_flush_buffers(current->memc);
    current->held_bytes = 0;
  }
  current->stray_replies |= may_draw_error && IS(NOREPLY);
  if (deliberate("unrecorded-errors", code == MEMCACHED_E2BIG)) mask_error_record();
}

/* Whether the server makes something else of the number as 1.1.4 sends it. */
static bool avoids_expiration(int64_t expiration) {
  const int64_t wrap = INT64_C(1) << 32, thirty_days = 2592000;
  bool is_past = expiration < 0 || (expiration >= wrap - thirty_days && expiration < wrap);
  bool is_misread = IS(BINARY_PROTOCOL) ? is_past || expiration >= wrap
                                        : !is_past && expiration > INT32_MAX;
  return deliberate("expirations", is_misread);
}

static bool next_item(item *next) {
  next->to = next_target();
  next->value = next_bytes();
  next->expiration = next_number();
  next->flags = next_number();
  say_bytes("value", next->value.data, next->value.length);
  return admits_target(next->to) && !avoids_expiration(next->expiration);
}

static bool is_oversized(const item *stored) { return stored->value.length > ALWAYS_FITS_SERVER; }

#define STORE(function, stored, ...)                                                               \
  ON_TARGET(function, (stored).to, (stored).value.data, (stored).value.length,                     \
            (stored).expiration, (stored).flags, ##__VA_ARGS__)

static bool avoids_replication(target to) {
  return deliberate("replica-writes", replica_count() && may_be_unreachable(to, 0));
}

static void run_set(void) {
  item stored;
  if (!next_item(&stored) || avoids_replication(stored.to)) return;
  prepare_write(true, stored.value.length);
  finish_write(STORE(memcached_set, stored), is_oversized(&stored));
  finish_replication(is_oversized(&stored));
}

#define CONDITIONAL_STORE(name)                                                                    \
  static void run_##name(void) {                                                                   \
    item stored;                                                                                   \
    if (!next_item(&stored)) return;                                                               \
    prepare_write(false, stored.value.length);                                                     \
    finish_write(STORE(memcached_##name, stored), IS(BINARY_PROTOCOL) || is_oversized(&stored));   \
  }

CONDITIONAL_STORE(add)
CONDITIONAL_STORE(replace)
CONDITIONAL_STORE(append)
CONDITIONAL_STORE(prepend)

/* The servers' numbers differ from run to run, so they are used but never shown. */
static uint64_t read_cas(target to) {
  uint64_t cas = NEVER_ISSUED_CAS;
  memcached_return_t code;
  expect_reply();
  if (memcached_mget_by_key(current->memc, to.group.data, to.group.length,
                            (const char *const *) &to.key.data, &to.key.length, 1))
    return cas;
  while (memcached_fetch_result(current->memc, &current->result, &code))
    cas = memcached_result_cas(&current->result);
  /* As programs do that read it only once the loop has ended. */
  if (cas != NEVER_ISSUED_CAS) say(" cas_kept=%d", memcached_result_cas(&current->result) == cas);
  return cas;
}

static void run_cas(void) {
  item stored;
  if (!next_item(&stored)) return;
  if (deliberate("replica-reads", replica_count() && may_be_unreachable(stored.to, 0))) return;
  uint64_t cas = next_is("fresh") ? read_cas(stored.to) : next_is("stale") ? NEVER_ISSUED_CAS : 0;
  if (deliberate("zero-cas", cas == 0 && !IS(BINARY_PROTOCOL))) return;
  prepare_write(false, stored.value.length);
  finish_write(STORE(memcached_cas, stored, cas), IS(BINARY_PROTOCOL) || is_oversized(&stored));
}

static void run_delete(void) {
  target to = next_target();
  time_t hold = next_number();
  if (!admits_target(to) || avoids_replication(to)) return;
  prepare_write(true, 0);
  finish_write(ON_TARGET(memcached_delete, to, hold), IS(BINARY_PROTOCOL));
  finish_replication(true);
}

static void finish_count(memcached_return_t code, uint64_t value) {
  bool not_a_number = code == MEMCACHED_CLIENT_ERROR || code == MEMCACHED_UNKNOWN_READ_FAILURE;
  say(" value=%" PRIu64, value);
  if (deliberate("binary-non-number", not_a_number && IS(BINARY_PROTOCOL))) {
    say(" not a number");
    reconnect();
    mask_error_record();
  } else {
    finish_write(code, IS(BINARY_PROTOCOL));
  }
}

#define COUNTER(name)                                                                              \
  static void run_##name(void) {                                                                   \
    target to = next_target();                                                                     \
    uint64_t offset = next_number(), value = UNTOUCHED;                                            \
    memcached_return_t code;                                                                       \
    if (!admits_target(to)) return;                                                                \
    prepare_write(false, 0);                                                                       \
    if (next_is("initial")) {                                                                      \
      uint64_t initial = next_number();                                                            \
      time_t expiration = next_number();                                                           \
      code = ON_TARGET(memcached_##name##_with_initial, to, offset, initial, expiration, &value);  \
    } else {                                                                                       \
      code = ON_TARGET(memcached_##name, to, offset, &value);                                      \
    }                                                                                              \
    finish_count(code, value);                                                                     \
  }

COUNTER(increment)
COUNTER(decrement)

static void run_touch(void) {
  target to = next_target();
  time_t expiration = next_number();
  if (!admits_target(to) || avoids_expiration(expiration)) return;
  expect_reply();
  memcached_return_t code = ON_TARGET(memcached_touch, to, expiration);
  if (deliberate("touch-errors",
                 !is_refused(to.key) && memcached_fatal(code) && some_server_was_ever_down())) {
    say(" unreachable");
    mask_error_record();
  } else {
    say_code(code);
  }
}

static void run_exist(void) {
  target to = next_target();
  if (deliberate("unsendable-keys", is_refused(to.key)) || !admits_target(to)) return;
  expect_reply();
  say_code(ON_TARGET(memcached_exist, to));
}

const verb write_verbs[] = {
    {"set", run_set},
    {"add", run_add},
    {"replace", run_replace},
    {"append", run_append},
    {"prepend", run_prepend},
    {"cas", run_cas},
    {"delete", run_delete},
    {"increment", run_increment},
    {"decrement", run_decrement},
    {"touch", run_touch},
    {"exist", run_exist},
    {NULL, NULL},
};
