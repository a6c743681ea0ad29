/* get, mget and the fetch loops. */
#include "fields.h"
#include "observer.h"
#include "target.h"

#include <ctype.h>
#include <string.h>

enum { MAX_KEYS = 64, UNTOUCHED = 424242 };

static bool only_reads_follow;

/* Reads that pass over a dead server leave it in different health, which later writes would see. */
static void run_only_reads_follow(void) { only_reads_follow = true; }

static bool admits_read(target from) {
  if (deliberate("encrypted-binary-reads", current->encrypts && IS(BINARY_PROTOCOL)) ||
      !admits_key(from.key))
    return false;
  uint32_t spares = only_reads_follow ? replica_count() : 0;
  return !deliberate("replica-reads", replica_count() && may_be_unreachable(from, spares));
}

static void finish_read(void) {
  note_lost_errno();
  if (deliberate("replica-reads", only_reads_follow)) mask_error_record();
}

static bool is_cut_short_in_results(bytes key) {
  if (is_refused(key)) return false;
  for (size_t i = 0; i < key.length; i++)
    if (IS(BINARY_PROTOCOL) ? !key.data[i] : iscntrl((unsigned char) key.data[i])) return true;
  return false;
}

/* A read does skip the replies that 1.1.4 knows it is owed. */
static void prepare_read(void) {
  if (current->stray_replies || (current->owed_replies && IS(NOREPLY) && replica_count()))
    expect_reply();
  current->may_be_connected = true;
  if (deliberate("held-writes", IS(BUFFER_REQUESTS) && (IS(NOREPLY) || replica_count())))
    memcached_flush_buffers(current->memc);
}

static void say_value(char *value, size_t length, uint32_t flags) {
  say_bytes("value", value, length);
  say(" flags=%u%s", flags, value && value[length] ? " unterminated" : "");
  free(value);
}

static void run_get(void) {
  target from = next_target();
  size_t length = UNTOUCHED;
  uint32_t flags = UNTOUCHED;
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  bool reads_through = memcached_callback_get(current->memc, MEMCACHED_CALLBACK_GET_FAILURE, NULL);
  bool stores_wrongly = from.by_key || some_server_was_ever_down() ||
                        (read_through_buffers() && IS(NOREPLY) && !IS(BINARY_PROTOCOL));
  if (!admits_read(from) || deliberate("read-through-store", reads_through && stores_wrongly))
    return;
  prepare_read();
  if (next_is("no_outputs")) {
    char *value = ON_TARGET(memcached_get, from, NULL, NULL, NULL);
    say_text("value", value);
    free(value);
  } else {
    char *value = ON_TARGET(memcached_get, from, &length, &flags, &code);
    say_value(value, length, flags);
    say_code(code);
  }
  say_result_of_get();
  finish_read();
  if (reads_through) {
    note_outcome(IS(BUFFER_REQUESTS) ? MEMCACHED_BUFFERED : code);
    finish_replication(false);
    /* 1.1.4 has switched buffering on and off again, which closes every connection. */
    if (deliberate("read-through-store", read_through_buffers() && !IS(BUFFER_REQUESTS)))
      reconnect();
  }
}

static void say_result(const memcached_result_st *result) {
  size_t length = memcached_result_length(result), key_length = memcached_result_key_length(result);
  const char *key = memcached_result_key_value(result), *value = memcached_result_value(result);
  say_bytes("key", key, key_length);
  say_bytes("value", length ? value : "", length);
  say(" flags=%u cas=%s", memcached_result_flags(result),
      memcached_result_cas(result) ? "set" : "0");
  if (deliberate("unterminated-results", IS(BINARY_PROTOCOL) || current->encrypts)) return;
  if (key[key_length] || (length && value[length])) say(" unterminated");
}

static memcached_return_t on_result(const memcached_st *memc, memcached_result_st *result,
                                    void *verdict) {
  begin_item();
  note_delivery(result, &current->memc->result);
  say_result(result);
  if (memc != current->memc) say(" on another handle");
  end_item();
  return *(memcached_return_t *) verdict;
}

static memcached_return_t accepted = MEMCACHED_SUCCESS, rejected = MEMCACHED_FAILURE;
static memcached_execute_fn twice[] = {on_result, on_result};

static void run_mget(void) {
  bool executes = next_is("execute");
  target from = next_group();
  const char *keys[MAX_KEYS];
  size_t lengths[MAX_KEYS], count = 0, at_risk = 0;
  while (more_arguments() && count < MAX_KEYS) {
    from.key = next_bytes();
    if (!admits_read(from)) continue;
    if (deliberate("control-bytes-in-keys", is_cut_short_in_results(from.key))) continue;
    if (!replica_count() && may_be_unreachable(from, 0) &&
        deliberate("one-attempt-per-call", at_risk++ > 0))
      continue;
    keys[count] = from.key.data;
    lengths[count++] = from.key.length;
  }
  if (deliberate("dropped-hits", replica_count() && current->unanswered_bytes > MOST_UNANSWERED_BYTES))
    reconnect();
  prepare_read();

  memcached_st *memc = current->memc;
  memcached_return_t code;
  if (executes && from.by_key)
    code = memcached_mget_execute_by_key(memc, from.group.data, from.group.length, keys, lengths,
                                         count, twice, &accepted, 1);
  else if (executes) code = memcached_mget_execute(memc, keys, lengths, count, twice, &accepted, 1);
  else if (from.by_key)
    code = memcached_mget_by_key(memc, from.group.data, from.group.length, keys, lengths, count);
  else code = memcached_mget(memc, keys, lengths, count);

  finish_read();
  bool depends_on_key_order = IS(BINARY_PROTOCOL) && !replica_count() && count > 1 &&
                              !from.group.length && some_server_was_ever_down();
  if (!deliberate("binary-mget-outcome", depends_on_key_order)) say_code(code);
  /* A server that is still sending an item counts it differently if the next call changes it. */
  settle();
  current->owed_replies = current->may_discard_results = true;
  bool was_refused = code == MEMCACHED_BAD_KEY_PROVIDED || code == MEMCACHED_INVALID_ARGUMENTS ||
                     code == MEMCACHED_NOT_SUPPORTED;
  if (!was_refused) current->partly_fetched = current->buffered_since_mget = false;
}

static memcached_return_t fetch_values(void) {
  for (;;) {
    char key[MEMCACHED_MAX_KEY];
    size_t key_length = UNTOUCHED, length = UNTOUCHED;
    uint32_t flags = UNTOUCHED;
    memcached_return_t code;
    memset(key, '?', sizeof key);
    char *value = memcached_fetch(current->memc, key, &key_length, &length, &flags, &code);
    begin_item();
    /* With the byte after the key, which a caller may have no room for. */
    say_bytes("key", key, key_length < sizeof key ? key_length + 1 : 0);
    say_value(value, length, flags);
    end_item();
    if (code != MEMCACHED_SUCCESS) return code;
    note_delivery(&current->memc->result, &current->memc->result);
  }
}

static memcached_return_t fetch_results(memcached_result_st *reused, bool takes_values) {
  memcached_return_t code;
  for (memcached_result_st *result;
       (result = memcached_fetch_result(current->memc, reused, &code));) {
    begin_item();
    note_delivery(result, result);
    say_result(result);
    say_code(code);
    if (takes_values) {
      size_t length = memcached_result_length(result);
      char *value = memcached_result_take_value(result);
      say_bytes("taken", value, length);
      say(" left=%zu", memcached_result_length(result));
      free(value);
    }
    end_item();
    if (!reused) memcached_result_free(result);
  }
  return code;
}

static void run_fetch(void) {
  memcached_st *memc = current->memc;
  memcached_return_t code;
  if (current->partly_fetched || deliberate("fetch-after-buffering", current->buffered_since_mget))
    return;
  if (current->stray_replies) expect_reply();
  if (next_is("one")) {
    current->partly_fetched = memcached_fetch_result(memc, &current->result, &code);
    say_code(code);
    if (current->partly_fetched) mark_result(&current->result);
    return;
  }
  if (next_is("values")) code = fetch_values();
  else if (next_is("reused")) code = fetch_results(&current->result, false);
  else if (next_is("taken")) code = fetch_results(&current->result, true);
  else if (next_is("new")) code = fetch_results(NULL, false);
  /* The library frees this one when the loop ends. */
  else if (next_is("allocated")) code = fetch_results(memcached_result_create(memc, NULL), false);
  else code = memcached_fetch_execute(memc, twice, next_is("rejecting") ? &rejected : &accepted, 2);
  say_items_sorted();
  say_code(code);
  say_last_item_is_kept(&current->result);
  say_last_item_is_kept(&memc->result);
  current->may_discard_results = false;
}

const verb read_verbs[] = {
    {"get", run_get},     {"mget", run_mget},
    {"fetch", run_fetch}, {"only_reads_follow", run_only_reads_follow},
    {NULL, NULL},
};
