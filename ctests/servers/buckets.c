/* Bucket maps that name servers which the handle does not have yet. */
#include "support.h"

enum { ABSENT = 2 };

static memcached_st *with_map(memcached_st *memc) {
  CHECK_OK(memcached_bucket_set(memc, (uint32_t[]){0, ABSENT, 1, ABSENT}, NULL, 4, 0));
  return memc;
}

TEST(the_order_of_map_and_servers_moves_no_key) {
  const char *expected = describe_placement(with_map(add_named_servers(new_client(), 1)));
  memcached_st *map_first = add_named_servers(with_map(new_client()), 1);
  CHECK_STR(describe_placement(map_first), expected);

  memcached_st *in_between = new_client();
  CHECK_OK(memcached_server_add(in_between, "alpha", 11211));
  CHECK_OK(memcached_server_add(with_map(in_between), "beta", 11212));
  CHECK_OK(memcached_server_add(in_between, "gamma", 11211));
  CHECK_STR(describe_placement(in_between), expected);
  CHECK_STR(describe_placement(managed(memcached_clone(NULL, in_between))), expected);
}

PROTOCOL_TEST(an_entry_past_the_last_server_fails_only_its_own_calls) {
  test_server *servers[] = {server_start(), server_start(), server_start()};
  memcached_st *memc = with_map(CLIENT_OF(servers[0], servers[1]));
  const char *stranded = key_on(memc, ABSENT), *placed = key_on(memc, 1);
  FOR_EACH_OPERATION(op) {
    CHECK_RC(perform(memc, op, STR(stranded)), NO_SERVERS);
    CHECK_RC(perform_by_key(memc, op, STR(stranded), STR(placed)), NO_SERVERS);
    CHECK_CODE(perform_by_key(memc, op, STR(placed), STR(operation_name(op))), code_if_missing(op));
  }
  memcached_return_t code;
  CHECK(!memcached_server_by_key(memc, STR(stranded), &code));
  CHECK_RC(code, NO_SERVERS);
  CHECK_RC(memcached_lock_acquire(memc, STR(stranded), 10, 0, 0, &(memcached_lock_st){0}),
           NO_SERVERS);
  if (!protocol->binary) CHECK_RC(memcached_mark_stale(memc, STR(stranded), 10), NO_SERVERS);
  CHECK_EQ(raw_stat(servers[0], "total_items"), 0);

  CHECK_OK(set_text(add_server(memc, servers[ABSENT]), stranded, "value"));
  CHECK_STR(raw_get(servers[ABSENT], stranded), "value");
}

PROTOCOL_TEST(a_batch_serves_its_other_keys) {
  memcached_st *memc = with_map(CLIENT_OF(server_start(), server_start()));
  const char *keys[] = {key_on(memc, ABSENT), key_on(memc, 1)}, *values[] = {"a", "b"};
  const size_t lengths[] = {strlen(keys[0]), strlen(keys[1])};
  memcached_return_t codes[2], end;
  CHECK_RC(memcached_mset(memc, keys, lengths, values, (size_t[]){1, 1}, 2, 0, NULL, codes),
           SOME_ERRORS);
  CHECK(codes[0] == MEMCACHED_NO_SERVERS && !codes[1]);
  for (int touching = 0; touching < 2; touching++) {
    memcached_return_t code = touching ? memcached_mgat(memc, keys, lengths, 2, 1000)
                                       : memcached_mget(memc, keys, lengths, 2);
    if (code != MEMCACHED_SOME_ERRORS) CHECK_OK(code);
    CHECK_STR(fetch_all(memc, &end), text("%s=b", keys[1]));
    CHECK_RC(end, NO_SERVERS);
  }
  CHECK_RC(memcached_mdelete(memc, keys, lengths, 2, codes), SOME_ERRORS);
  CHECK(codes[0] == MEMCACHED_NO_SERVERS && !codes[1]);
}

PROTOCOL_TEST_IF(replicas_do_not_stand_in_for_an_absent_server, protocol->extended) {
  test_server *first = server_start(), *second = server_start();
  memcached_st *memc = with_map(CLIENT_OF(first, second));
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 1);
  const char *stranded = key_on(memc, ABSENT);
  CHECK_RC(set_text(memc, stranded, "value"), NO_SERVERS);
  CHECK_GET_RC(memc, stranded, NO_SERVERS);
  CHECK(!raw_get(first, stranded) && !raw_get(second, stranded));
}
