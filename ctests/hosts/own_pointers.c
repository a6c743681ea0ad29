/* Arguments that point into what the call is about to change. */
#include "installed_server.h"
#include "support.h"

PROTOCOL_TEST(a_key_from_the_handles_result) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(set_text(memc, "ed", "suffix"));
  for (size_t skipped = 0; skipped < 2; skipped++) {
    size_t length;
    CHECK_GET(memc, "red", "1");
    const char *key = memcached_result_key_value(&memc->result) + skipped;
    CHECK_STR(defer(free, memcached_get(memc, key, 3 - skipped, &length, NULL, NULL)),
              skipped ? "suffix" : "1");
  }
}

PROTOCOL_TEST_IF(a_lease_for_the_key_or_the_value_of_its_result, !protocol->binary) {
  NEEDS_META();
  memcached_st *memc = client_of(stock(server_start()));
  memcached_result_st result;
  memcached_lease_t lease;
  CHECK(memcached_result_create(memc, &result));
  CHECK_OK(set_text(memc, "pointer", "green"));
  CHECK_OK(memcached_get_or_lease(memc, STR("pointer"), 10, 0, &result, &lease));
  CHECK_OK(memcached_get_or_lease(memc, memcached_result_key_value(&result), 7, 10, 0, &result, &lease));
  CHECK_OK(memcached_get_or_lease(memc, memcached_result_value(&result), 5, 10, 0, &result, &lease));
  CHECK_STR(memcached_result_value(&result), "22");
  memcached_result_free(&result);
}

TEST(a_host_from_the_list_that_it_is_appended_to) {
  memcached_server_st *list = memcached_servers_parse("cache.example");
  for (in_port_t port = 1; port < 20; port++)
    CHECK((list = memcached_server_list_append(list, list[0].hostname, port, NULL)));
  for (int i = 0; i < 20; i++) CHECK_STR(list[i].hostname, "cache.example");
  memcached_server_list_free(list);
}

TEST(statistics_that_were_sorted_go_back_to_their_allocator) {
  tracker *allocator = new_tracker();
  memcached_st *memc = add_server(add_server(tracked_client(allocator), server_start()), server_start());
  memcached_stat_st *stats = memcached_stat(memc, NULL, NULL), first = stats[0];
  stats[0] = stats[1];
  stats[1] = first;
  memcached_stat_free(memc, stats);
  CHECK_EQ(allocator->live_blocks, 0);
}
