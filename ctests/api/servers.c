/* A handle's servers, and the lists that feed it. */
#include "support.h"

TEST(adding_fills_in_defaults) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add(memc, NULL, 0));
  CHECK_OK(memcached_server_add(memc, "", 7));
  CHECK_OK(memcached_server_add(memc, "/by/name", 0));
  CHECK_OK(memcached_server_add_unix_socket(memc, "/plain"));
  CHECK_OK(memcached_server_add_unix_socket_with_weight(memc, "/heavy", 2));
  CHECK_STR(describe_servers(memc), "localhost:11211 localhost:7 /by/name:11211 /plain:0 /heavy:0");
  CHECK_STR(memcached_server_type(instance_at(memc, 1)), "TCP");
  CHECK_STR(memcached_server_type(instance_at(memc, 2)), "SOCKET");
}

TEST(adding_refuses) {
  memcached_st *memc = new_client();
  CHECK_RC(memcached_server_add(memc, repeated('h', 1025), 1), INVALID_ARGUMENTS);
  CHECK_RC(memcached_server_add_unix_socket(memc, ""), INVALID_ARGUMENTS);
  CHECK_RC(memcached_server_add_udp(memc, "alpha", 1), DEPRECATED);
  CHECK_RC(memcached_server_add_udp_with_weight(memc, "alpha", 1, 2), DEPRECATED);
  CHECK_EQ(memcached_server_count(memc), 0);
}

TEST(push_takes_only_the_servers) {
  memcached_st *memc = configured("--SERVER=first");
  CHECK_OK(memcached_push(memc, configured("--SERVER=second:2 --SERVER=third:3 --NOREPLY")));
  CHECK_STR(describe_servers(memc), "first:11211 second:2 third:3");
  CHECK(!GET_BEHAVIOR(memc, NOREPLY));
}

PROTOCOL_TEST(servers_reset_keeps_behaviors) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, KETAMA_WEIGHTED, 1);
  CHECK_OK(set_text(memc, "key", "value"));
  memcached_servers_reset(memc);
  FOR_EACH_OPERATION(op) CHECK_RC(perform(memc, op, STR("key")), NO_SERVERS);
  CHECK(GET_BEHAVIOR(memc, KETAMA_WEIGHTED));
  CHECK_GET(add_server(memc, server), "key", "value");
}

static memcached_return_t note_name(const memcached_st *memc, const memcached_instance_st *server,
                                    void *context) {
  return collect_key(memc, STR(memcached_server_name(server)), context);
}

static memcached_return_t dislike_beta(const memcached_st *memc,
                                       const memcached_instance_st *server, void *context) {
  CHECK(memc && context);
  return strcmp(memcached_server_name(server), "beta") ? MEMCACHED_SUCCESS : MEMCACHED_FAILURE;
}

TEST(cursor_visits_all_despite_failures) {
  memcached_server_fn callbacks[] = {note_name, dislike_beta, note_name};
  memcached_st *memc = new_client();
  const char *seen = "";
  CHECK_RC(memcached_server_cursor(memc, callbacks, &seen, 1), NO_SERVERS);
  CHECK_OK(memcached_server_cursor(add_named_servers(memc, 1), callbacks, &seen, 1));
  CHECK_STR(seen, "alpha beta gamma ");
  seen = "";
  CHECK_RC(memcached_server_cursor(memc, callbacks, &seen, 3), SOME_ERRORS);
  CHECK_CONTAINS(seen, "beta beta");
  CHECK_CONTAINS(seen, "gamma");
}

TEST(by_key_needs_servers_and_a_key) {
  memcached_st *memc = new_client();
  memcached_return_t code;
  CHECK(!memcached_server_by_key(memc, STR("key"), &code));
  CHECK_RC(code, NO_SERVERS);
  CHECK(!memcached_server_by_key(add_named_servers(memc, 1), STR(""), &code));
  CHECK_RC(code, BAD_KEY_PROVIDED);
}

TEST(source_port_is_that_of_the_connection) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(set_text(memc, "key", "value"));
  struct sockaddr_in local;
  CHECK(!getsockname(descriptor_connected_to(server), (struct sockaddr *) &local,
                     &(socklen_t){sizeof local}));
  CHECK_EQ(memcached_server_srcport(instance_at(memc, 0)), ntohs(local.sin_port));
}

PROTOCOL_TEST(response_count_shows_replies_owed) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(MGET(memc, "key"));
  CHECK(memcached_server_response_count(instance_at(memc, 0)) > 0);
  CHECK_STR(fetch_all(memc, NULL), "");
  CHECK_EQ(memcached_server_response_count(instance_at(memc, 0)), 0);
}

TEST(building_a_list) {
  memcached_return_t code = MEMCACHED_FAILURE;
  memcached_server_list_st list = memcached_server_list_append(NULL, "alpha", 0, &code);
  CHECK_OK(code);
  list = memcached_server_list_append_with_weight(list, "beta", 2, 5, &code);
  list = memcached_server_list_append(list, "/socket", 9, NULL);
  CHECK_EQ(list[1].weight, 5);
  CHECK_EQ(list[2].type, MEMCACHED_CONNECTION_UNIX_SOCKET);
  memcached_server_error_reset(list);
  CHECK_EQ(memcached_server_list_count(list), 3);

  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_push(memc, list));
  memcached_server_free(list);
  CHECK_STR(describe_servers(memc), "alpha:11211 beta:2 /socket:0");
}

TEST(parsing_a_list) {
  const char *rows[][2] = {
      {"a", "a:11211"},
      {"a:1,b:2, c:3", "a:1 b:2 c:3"},
      {"a:1,", "a:1"},
      {"a:0,b:x,c:65537", "a:11211 b:11211 c:1"},
      {"[::1]:7", "[::1]:7"},
      {"/run/cache,a", "/run/cache:0 a:11211"},
      {"", "NULL"},
      {"a:99999999999999999999999", "NULL"},
  };
  for (size_t i = 0; i < COUNT(rows); i++) {
    check_context("%s", rows[i][0]);
    CHECK_STR(describe_list(memcached_servers_parse(rows[i][0])), rows[i][1]);
  }
}

TEST(an_empty_host_in_a_list_becomes_localhost) {
  memcached_st *memc = new_client();
  memcached_server_list_st list = memcached_servers_parse("a,,:5");
  CHECK_OK(memcached_server_push(memc, list));
  memcached_server_list_free(list);
  CHECK_STR(describe_servers(memc), "a:11211 localhost:11211 localhost:5");
}

TEST(parsing_weights) {
  memcached_server_list_st list = memcached_servers_parse("a:1:7,b:2 8");
  CHECK_EQ(list[0].weight, 7);
  CHECK_EQ(list[1].weight, 8);
  CHECK_STR(describe_list(list), "a:1 b:2");
}
