#include "target.h"

#include "observer.h"

#include <ctype.h>
#include <string.h>

target next_group(void) {
  target to = {.by_key = next_is("by")};
  if (to.by_key) to.group = next_bytes();
  return to;
}

target next_target(void) {
  target to = next_group();
  to.key = next_bytes();
  return to;
}

bool is_refused(bytes key) {
  for (size_t i = 0; i < key.length; i++)
    if (!isgraph((unsigned char) key.data[i]) && IS(VERIFY_KEY)) return true;
  return key.length == 0 || key.length >= MEMCACHED_MAX_KEY;
}

static void cap_replicas(void) {
  uint32_t servers = memcached_server_count(current->memc);
  if (deliberate("replica-limit", servers && replica_count() >= servers))
    memcached_behavior_set(current->memc, MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS, servers - 1);
}

bool admits_key(bytes key) {
  cap_replicas();
  if (is_refused(key)) return true;
  char data[MEMCACHED_MAX_NAMESPACE + MEMCACHED_MAX_KEY];
  const char *prefix = memcached_callback_get(current->memc, MEMCACHED_CALLBACK_NAMESPACE, NULL);
  char *after_prefix = stpcpy(data, prefix ? prefix : "");
  memcpy(after_prefix, key.data, key.length + 1);
  bytes whole = {data, after_prefix - data + key.length};
  bool breaks_line = !IS(BINARY_PROTOCOL) && strcspn(data, " \r\n") < whole.length;
  if (deliberate("unsendable-keys", breaks_line || whole.length >= MEMCACHED_MAX_KEY)) return false;
  watch_key(whole);
  return true;
}

bool admits_target(target to) {
  return !deliberate("empty-group-key", to.by_key && to.group.length == 0) && admits_key(to.key);
}

uint32_t replica_count(void) {
  if (!IS(BINARY_PROTOCOL)) return 0;
  return memcached_behavior_get(current->memc, MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS);
}

bool may_be_unreachable(target to, uint32_t replicas) {
  if (!some_server_was_ever_down()) return false;
  /* The call itself may rebuild the ring, and so move the key. */
  if (IS(AUTO_EJECT_HOSTS) && IS(KETAMA)) return true;
  bytes placed = to.group.length ? to.group : to.key;
  uint32_t primary = memcached_generate_hash(current->memc, placed.data, placed.length);
  for (uint32_t offset = 0; offset <= replicas; offset++)
    if (!position_was_ever_down(primary + offset)) return false;
  return true;
}

void finish_replication(bool may_draw_error) {
  if (!replica_count()) return;
  note_call_to_several_servers();
  if (deliberate("replica-writes", !IS(BUFFER_REQUESTS))) memcached_flush_buffers(current->memc);
  current->stray_replies |= may_draw_error;
}
