#include "fields.h"

#include "handle.h"

#include <string.h>

enum { MARK = 424242 };

static struct {
  const memcached_result_st *in;
  uint64_t cas;
  uint32_t flags;
  size_t key_length;
  char key[MEMCACHED_MAX_KEY];
} last;

void note_delivery(const memcached_result_st *result, const memcached_result_st *keeper) {
  last.in = keeper;
  last.cas = memcached_result_cas(result);
  last.flags = memcached_result_flags(result);
  last.key_length = memcached_result_key_length(result);
  if (last.key_length) memcpy(last.key, memcached_result_key_value(result), last.key_length);
  if (result->item_cas != last.cas || result->item_flags != last.flags) say(" fields differ");
}

void mark_result(memcached_result_st *result) {
  result->item_cas = result->item_flags = result->item_expiration = MARK;
  last.in = NULL;
}

void say_last_item_is_kept(memcached_result_st *result) {
  if (last.in != result) return;
  say(" left=%zu", memcached_result_length(result));
  bool has_key = last.key_length && memcached_result_key_length(result) == last.key_length &&
                 !memcmp(memcached_result_key_value(result), last.key, last.key_length);
  say(" kept: key=%d flags=%d cas=%d expiration=%lld", has_key, result->item_flags == last.flags,
      result->item_cas == last.cas, (long long) result->item_expiration);
  mark_result(result);
}

/* The servers' CAS numbers differ from run to run. */
static void say_result_fields(const char *label, memcached_result_st *result) {
  if (result->item_cas != MARK || result->item_flags != MARK || result->item_expiration != MARK)
    say(" %s={flags=%u cas=%s expiration=%lld}", label, result->item_flags,
        result->item_cas == MARK ? "marked" : result->item_cas ? "set" : "0",
        (long long) result->item_expiration);
  if (memcached_result_cas(result) != result->item_cas ||
      memcached_result_flags(result) != result->item_flags)
    say(" accessors differ");
  mark_result(result);
}

static void say_handle_result(bool may_be_scratch) {
  memcached_result_st *result = &current->memc->result;
  if (deliberate("result-as-scratch", current->may_discard_results || may_be_scratch))
    mark_result(result);
  say_result_fields("handle", result);
}

void say_result_of_get(void) { say_handle_result(false); }

void say_fields(void) {
  memcached_st *memc = current->memc;
  say(" | hosts=%u hash=%d", memc->number_of_hosts, hashkit_get_function(&memc->hashkit));
  say_handle_result(!memc->result.item_cas && !memc->result.item_flags);
  say_result_fields("caller", &current->result);
}
