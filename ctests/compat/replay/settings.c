/* Behaviours, the namespace, the bucket map and the encryption key. */
#include "handle.h"

#include <string.h>

static const char *behavior_name(int value) { return libmemcached_string_behavior(value); }
static const char *distribution_name(int value) { return libmemcached_string_distribution(value); }
static const char *hash_name(int value) { return libmemcached_string_hash(value); }

memcached_behavior_t next_behavior(void) {
  return next_enumerator("MEMCACHED_BEHAVIOR_", behavior_name, MEMCACHED_BEHAVIOR_MAX);
}

static bool names_a_hash(memcached_behavior_t behavior) {
  return behavior == MEMCACHED_BEHAVIOR_HASH || behavior == MEMCACHED_BEHAVIOR_KETAMA_HASH;
}

static uint64_t next_value_of(memcached_behavior_t behavior) {
  if (next_is("number")) return next_number();
  if (names_a_hash(behavior)) return next_enumerator("", hash_name, MEMCACHED_HASH_MAX);
  if (behavior == MEMCACHED_BEHAVIOR_DISTRIBUTION)
    return next_enumerator("MEMCACHED_DISTRIBUTION_", distribution_name,
                           MEMCACHED_DISTRIBUTION_CONSISTENT_MAX);
  return next_number();
}

bool avoids_behavior(memcached_behavior_t behavior, uint64_t value) {
  return deliberate("hsieh", names_a_hash(behavior) && (uint32_t) value == MEMCACHED_HASH_HSIEH);
}

static void run_behavior(void) {
  memcached_behavior_t behavior = next_behavior();
  uint64_t value = next_value_of(behavior);
  if (avoids_behavior(behavior, value)) return;
  if (behavior == MEMCACHED_BEHAVIOR_SORT_HOSTS) expect_servers_to_move();
  say_code(memcached_behavior_set(current->memc, behavior, value));
}

/* The same settings, through the functions that exist for them alone. */
static void run_setter(void) {
  memcached_behavior_t behavior = next_behavior();
  uint64_t value = next_value_of(behavior);
  if (avoids_behavior(behavior, value)) return;
  if (behavior == MEMCACHED_BEHAVIOR_HASH)
    say_code(memcached_behavior_set_key_hash(current->memc, value));
  else if (behavior == MEMCACHED_BEHAVIOR_KETAMA_HASH)
    say_code(memcached_behavior_set_distribution_hash(current->memc, value));
  else say_code(memcached_behavior_set_distribution(current->memc, value));
}

static void say_behavior(memcached_behavior_t behavior) {
  if (deliberate("clone-settings",
                 behavior == MEMCACHED_BEHAVIOR_LOAD_FROM_FILE && current->cloned))
    return;
  say(" %s=%" PRIu64, behavior_name(behavior) + strlen("MEMCACHED_BEHAVIOR_"),
      memcached_behavior_get(current->memc, behavior));
}

static bool reading_has_effects(memcached_behavior_t behavior) {
  return behavior == MEMCACHED_BEHAVIOR_SOCKET_SEND_SIZE ||
         behavior == MEMCACHED_BEHAVIOR_SOCKET_RECV_SIZE ||
         behavior == MEMCACHED_BEHAVIOR_USER_DATA;
}

static void run_read_behavior(void) {
  memcached_st *memc = current->memc;
  memcached_behavior_t behavior = next_behavior();
  bool starts_with_socket =
      memcached_server_count(memc) &&
      !strcmp(memcached_server_type(memcached_server_instance_by_position(memc, 0)), "SOCKET");
  if (!deliberate("udp-unix-sockets",
                  reading_has_effects(behavior) && IS(USE_UDP) && starts_with_socket))
    say_behavior(behavior);
}

static void run_settings(void) {
  memcached_st *memc = current->memc;
  memcached_return_t code;
  for (int behavior = 0; behavior < MEMCACHED_BEHAVIOR_MAX; behavior++)
    if (!reading_has_effects(behavior)) say_behavior(behavior);
  say(" distribution=%d key_hash=%d user_data=%p", memcached_behavior_get_distribution(memc),
      memcached_behavior_get_key_hash(memc), memcached_get_user_data(memc));
  if (!deliberate("distribution-hash-getter",
                  memcached_behavior_get(memc, MEMCACHED_BEHAVIOR_HASH) !=
                      memcached_behavior_get(memc, MEMCACHED_BEHAVIOR_KETAMA_HASH)))
    say(" distribution_hash=%d", memcached_behavior_get_distribution_hash(memc));
  say_text("namespace", memcached_callback_get(memc, MEMCACHED_CALLBACK_NAMESPACE, &code));
  say_code(code);
}

static void run_namespace(void) {
  /* 1.1.4 would parse the results that nobody has read as if they had the new namespace. */
  if (deliberate("mismatched-replies", current->owed_replies && IS(BINARY_PROTOCOL))) reconnect();
  say_code(memcached_callback_set(current->memc, MEMCACHED_CALLBACK_NAMESPACE, next_bytes().data));
}

static void run_buckets(void) {
  uint32_t map[256], count = 0;
  while (more_arguments() && count < sizeof map / sizeof *map) map[count++] = next_number();
  say_code(memcached_bucket_set(current->memc, map, NULL, count, 0));
  current->has_bucket_map = true;
}

static void run_encoding_key(void) {
  bytes passphrase = next_bytes();
  say_code(memcached_set_encoding_key(current->memc, passphrase.data, passphrase.length));
  current->encrypts = passphrase.data;
}

const verb setting_verbs[] = {
    {"behavior", run_behavior},           {"setter", run_setter},
    {"read_behavior", run_read_behavior}, {"settings", run_settings},
    {"namespace", run_namespace},         {"buckets", run_buckets},
    {"encoding_key", run_encoding_key},   {NULL, NULL},
};
