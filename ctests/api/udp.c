/* Writes over UDP, which draw no replies. */
#include "support.h"

PROTOCOL_TEST(writes_take_effect) {
  const struct {
    operation op;
    const char *after;
  } steps[] = {{OP_ADD, "7"},       {OP_APPEND, "77"},   {OP_INCREMENT, "78"},
               {OP_PREPEND, "778"}, {OP_DECREMENT, "777"}, {OP_REPLACE, "7"}};
  test_server *server = SERVER_START(.udp = true);
  memcached_st *memc = udp_client_of(server);
  for (size_t i = 0; i < COUNT(steps); i++) {
    check_context("%s", operation_name(steps[i].op));
    CHECK_OK(perform(memc, steps[i].op, STR("key")));
    CHECK_EVENTUALLY(raw_holds(server, "key", steps[i].after));
  }
  CHECK_OK(memcached_delete(memc, STR("key"), 0));
  CHECK_EVENTUALLY(!raw_get(server, "key"));
  raw_set(server, "key", "value");
  CHECK_OK(memcached_flush(memc, 0));
  CHECK_EVENTUALLY(!raw_get(server, "key"));
}

PROTOCOL_TEST(what_needs_a_reply_is_not_supported) {
  memcached_st *memc = udp_client_of(SERVER_START(.udp = true));
  CHECK_STR(memcached_server_type(instance_at(memc, 0)), "TCP");
  for (operation op = OP_GET; op <= OP_EXIST; op++)
    CHECK_RC(perform(memc, op, STR("key")), NOT_SUPPORTED);
  CHECK_RC(memcached_version(memc), NOT_SUPPORTED);
  memcached_return_t code;
  CHECK(!memcached_fetch_result(memc, NULL, &code));
  CHECK_RC(code, NOT_SUPPORTED);
  CHECK(!memcached_stat(memc, NULL, &code));
  CHECK_RC(code, NOT_SUPPORTED);
}

TEST(a_command_is_one_numbered_datagram) {
  test_server *server = server_down();
  int listener = server_bind_udp(server);
  memcached_st *memc = udp_client_of(server);
  uint8_t *datagram = zeroed(65536);
  for (int sent = 1; sent <= 1025; sent++) {
    CHECK_OK(memcached_delete(memc, STR("key"), 0));
    ssize_t length = recv(listener, datagram, 65536, 0);
    CHECK_EQ(datagram[0] << 8 | datagram[1], sent % 1024);
    CHECK_BYTES(datagram + 8, length - 8, STR("delete key noreply\r\n"));
  }
  CHECK_OK(set_text(memc, "key", repeated('x', 60000)));
  CHECK_BETWEEN(recv(listener, datagram, 65536, 0), 60008, 60100);
  close(listener);
}

PROTOCOL_TEST(a_closed_port_shows_on_the_next_send) {
  memcached_st *memc = udp_client_of(server_down());
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  CHECK_OK(set_text(memc, "key", "value"));
  sleep_ms(20);
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  CHECK_RC(set_text(memc, "key", "value"), SERVER_TEMPORARILY_DISABLED);
}
