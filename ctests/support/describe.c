#include "describe.h"

#include <string.h>

#include "client.h"
#include "scratch.h"

static const char *append_server(const char *list, const char *host, in_port_t port) {
  return text("%s%s%s:%d", list, *list ? " " : "", host, port);
}

const char *describe_servers(const memcached_st *memc) {
  const char *all = "";
  for (uint32_t i = 0; i < memcached_server_count(memc); i++) {
    const memcached_instance_st *server = memcached_server_instance_by_position(memc, i);
    all = append_server(all, memcached_server_name(server), memcached_server_port(server));
  }
  return all;
}

const char *describe_list(memcached_server_list_st list) {
  const char *all = list ? "" : "NULL";
  for (uint32_t i = 0; i < memcached_server_list_count(list); i++)
    all = append_server(all, list[i].hostname, list[i].port);
  memcached_server_list_free(list);
  return all;
}

const char *describe_version(const memcached_st *memc, uint32_t position) {
  const memcached_instance_st *server = instance_at(memc, position);
  return text("%d.%d.%d", memcached_server_major_version(server),
              memcached_server_minor_version(server), memcached_server_micro_version(server));
}

const char *describe_placement(const memcached_st *memc) {
  static const char *const keys[] = {"apple", "banana",   "cherry", "date",  "elder", "fig",
                                     "grape", "honeydew", "kiwi",   "lemon", "mango", "nectarine"};
  char *digits = zeroed(COUNT(keys) + 1);
  for (size_t i = 0; i < COUNT(keys); i++)
    digits[i] = '0' + memcached_generate_hash(memc, STR(keys[i]));
  return digits;
}

static bool is_comparable(memcached_behavior_t behavior) {
  return behavior != MEMCACHED_BEHAVIOR_SOCKET_SEND_SIZE &&
         behavior != MEMCACHED_BEHAVIOR_SOCKET_RECV_SIZE &&
         behavior != MEMCACHED_BEHAVIOR_USER_DATA && behavior != MEMCACHED_BEHAVIOR_LOAD_FROM_FILE;
}

const char *describe_handle(memcached_st *memc) {
  const char *prefix = memcached_callback_get(memc, MEMCACHED_CALLBACK_NAMESPACE, NULL);
  const char *all = text("[%s] [%s] [%s]", describe_servers(memc),
                         memcached_server_count(memc) ? describe_placement(memc) : "",
                         prefix ? prefix : "");
  for (memcached_behavior_t behavior = 0; behavior < MEMCACHED_BEHAVIOR_MAX; behavior++)
    if (is_comparable(behavior))
      all = text("%s %" PRId64, all, (int64_t) memcached_behavior_get(memc, behavior));
  return all;
}
