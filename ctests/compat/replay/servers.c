/* Server lists, a handle's servers, and the outages that a script stages. */
#include "clock.h"
#include "handle.h"
#include "network.h"

#include <string.h>

enum { LARGEST_RING = 100 };

static bool makes_room_for(uint32_t added) {
  if (deliberate("large-rings", memcached_server_count(current->memc) + added > LARGEST_RING))
    return false;
  expect_servers_to_move();
  return true;
}

static bool avoids_host(const char *host) {
  return deliberate("host-schemes", host && (strstr(host, "tcp://") || strstr(host, "unix://")));
}

static void run_server_add(void) {
  const char *host = next_bytes().data;
  in_port_t port = next_number();
  if (avoids_host(host) || !makes_room_for(1)) return;
  say_code(more_arguments()
               ? memcached_server_add_with_weight(current->memc, host, port, next_number())
               : memcached_server_add(current->memc, host, port));
}

static void run_socket_add(void) {
  const char *path = next_bytes().data;
  if (!makes_room_for(1)) return;
  say_code(more_arguments()
               ? memcached_server_add_unix_socket_with_weight(current->memc, path, next_number())
               : memcached_server_add_unix_socket(current->memc, path));
}

static void run_server_add_udp(void) {
  say_code(memcached_server_add_udp(current->memc, "127.0.0.1", 1));
  say_code(memcached_server_add_udp_with_weight(current->memc, "127.0.0.1", 1, 2));
}

static void push_list(memcached_server_st *list) {
  uint32_t count = memcached_server_list_count(list);
  say(" count=%u", count);
  for (uint32_t i = 0; i < count; i++) {
    say_text("host", list[i].hostname);
    say(" port=%u weight=%u type=%d", list[i].port, list[i].weight, list[i].type);
  }
  if (makes_room_for(count)) say_code(memcached_server_push(current->memc, list));
  memcached_server_list_free(list);
}

/* 1.1.4 drops one blank after a comma, and takes any other around an entry as part of it. */
static bool has_spare_blanks(const char *list) {
  return list[0] == ' ' || strstr(list, ",  ") || strstr(list, " ,") ||
         (list[0] && list[strlen(list) - 1] == ' ');
}

static void run_push_parsed(void) {
  const char *list = next_bytes().data;
  if (!deliberate("server-list-spacing", has_spare_blanks(list)) && !avoids_host(list))
    push_list(memcached_servers_parse(list));
}

static void run_push_list(void) {
  memcached_server_st *list = NULL;
  while (more_arguments()) {
    const char *host = next_bytes().data;
    in_port_t port = next_number();
    uint32_t weight = next_number();
    memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
    list = weight ? memcached_server_list_append_with_weight(list, host, port, weight, &code)
                  : memcached_server_list_append(list, host, port, &code);
    say_code(code);
  }
  push_list(list);
}

static void run_push_handle(void) {
  memcached_st *source = next_handle()->memc;
  if (source && source != current->memc && makes_room_for(memcached_server_count(source)))
    say_code(memcached_push(current->memc, source));
}

static void run_servers_reset(void) { memcached_servers_reset(current->memc); }

static memcached_return_t describe_server(const memcached_st *memc,
                                          const memcached_instance_st *server, void *verdict) {
  (void) memc;
  say_instance(server);
  say(" version=%u.%u.%u", memcached_server_major_version(server),
      memcached_server_minor_version(server), memcached_server_micro_version(server));
  if (!current->server_errors_masked) say_code(memcached_server_error_return(server));
  return *(memcached_return_t *) verdict;
}

static void run_servers(void) {
  memcached_return_t verdict = next_is("failing") ? MEMCACHED_FAILURE : MEMCACHED_SUCCESS;
  say(" count=%u", memcached_server_count(current->memc));
  say_code(
      memcached_server_cursor(current->memc, &(memcached_server_fn){describe_server}, &verdict, 1));
  say(" last_disconnect:");
  say_instance(memcached_server_get_last_disconnect(current->memc));
}

static void run_forget_disconnect(void) { memcached_reset_last_disconnected_server(current->memc); }

static void run_server_by_key(void) {
  bytes key = next_bytes();
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  uint32_t count = memcached_server_count(current->memc);
  if (places_at_random() ||
      deliberate("bad-arguments",
                 current->has_bucket_map && count && key.length &&
                     memcached_generate_hash(current->memc, key.data, key.length) >= count))
    return;
  const memcached_instance_st *server =
      memcached_server_by_key(current->memc, key.data, key.length, &code);
  say_instance(server);
  if (!deliberate("server-by-key-code", server)) say_code(code);
}

/* Whether 1.1.4 would never try the handle's dead servers again, whatever their retry time. */
static bool ejects_for_ever(memcached_st *memc) {
  return deliberate("ejected-for-ever",
                    memc && memcached_behavior_get(memc, MEMCACHED_BEHAVIOR_AUTO_EJECT_HOSTS) &&
                        !memcached_behavior_get(memc, MEMCACHED_BEHAVIOR_DEAD_TIMEOUT));
}

static void run_next_retry(void) {
  uint32_t position = next_number();
  time_t when = next_is("now") ? 0 : time(NULL) + (time_t) next_number();
  if (ejects_for_ever(current->memc)) return;
  if (!deliberate("bad-arguments", position >= memcached_server_count(current->memc)))
    memcached_instance_next_retry(memcached_server_instance_by_position(current->memc, position),
                                  when);
}

static void run_autoeject(void) { memcached_autoeject(current->memc); }

static int next_server(void) { return (next_number() - 1) % SERVERS; }

static bool is_listed_twice(const memcached_st *memc, int server) {
  int listings = 0;
  for (uint32_t i = 0; memc && i < memcached_server_count(memc); i++) {
    const memcached_instance_st *each = memcached_server_instance_by_position(memc, i);
    listings += server_at(memcached_server_name(each), memcached_server_port(each)) == server;
  }
  return listings > 1;
}

static void run_down(void) {
  int server = next_server();
  if (!deliberate("duplicate-servers", is_listed_twice(current->memc, server)))
    set_server_down(server, true);
}

static void run_up(void) { set_server_down(next_server(), false); }

static void run_tick(void) {
  for (handle *each = handles; each < handles + HANDLES; each++)
    if (ejects_for_ever(each->memc)) return;
  advance_clock(next_number());
}

const verb server_verbs[] = {
    {"server_add", run_server_add},
    {"socket_add", run_socket_add},
    {"server_add_udp", run_server_add_udp},
    {"push_parsed", run_push_parsed},
    {"push_list", run_push_list},
    {"push_handle", run_push_handle},
    {"servers_reset", run_servers_reset},
    {"servers", run_servers},
    {"forget_disconnect", run_forget_disconnect},
    {"server_by_key", run_server_by_key},
    {"next_retry", run_next_retry},
    {"autoeject", run_autoeject},
    {"down", run_down},
    {"up", run_up},
    {"tick", run_tick},
    {NULL, NULL},
};
