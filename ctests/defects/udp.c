/* The datagram header, oversized values and touch over UDP. */
#include "support.h"

PROTOCOL_TEST(the_header_when_udp_is_chosen_last) {
  test_server *server = server_down();
  int listener = server_bind_udp(server);
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, USE_UDP, 1);
  for (uint8_t id = 1; id <= 3; id++) {
    uint8_t header[8];
    const uint8_t expected[] = {0, id, 0, 0, 0, 1, 0, 0};
    CHECK_OK(set_text(memc, "key", "value"));
    CHECK_BYTES(header, recv(listener, header, sizeof header, 0), expected, sizeof expected);
  }
  close(listener);
}

PROTOCOL_TEST(a_value_too_large_for_a_datagram_leaves_the_server_enabled) {
  test_server *server = SERVER_START(.udp = true);
  memcached_st *memc = udp_client_of(server);
  CHECK_RC(set_text(memc, "key", repeated('x', 70000)), WRITE_FAILURE);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_EVENTUALLY(raw_holds(server, "key", "value"));
}

/* This oddity of 1.1.4 is kept, because pylibmc relies on it. */
PROTOCOL_TEST(touch_is_sent_but_reported_as_not_supported) {
  test_server *server = stock(SERVER_START(.udp = true));
  CHECK_RC(memcached_touch(udp_client_of(server), STR("red"), 1000), NOT_SUPPORTED);
  CHECK_EVENTUALLY(raw_ttl(server, "red") > 0);
}
