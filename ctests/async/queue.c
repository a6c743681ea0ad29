/* Submitting, collecting, the descriptor, and the object's lifetime. */
#include "../extensions/secure.h"
#include "requests.h"

#include <sys/epoll.h>

enum { MOST_REQUESTS = 65536, MOST_BYTES = 64 << 20 };

TEST(null_arguments) {
  CHECK(!memcached_async_create(NULL));
  memcached_async_free(NULL);
  CHECK_EQ(memcached_async_fd(NULL), -1);
  CHECK(!memcached_async_next(NULL, NULL, NULL, NULL));
  for (request_kind kind = 0; kind < KIND_COUNT; kind++) {
    request asked = plain_request(kind, STR("key"));
    CHECK_RC(submit(NULL, 0, &asked), INVALID_ARGUMENTS);
  }

  memcached_async_st *async = async_of(client_of(stock(server_start())));
  submit_get(async, 1, "red");
  while (!memcached_async_next(async, NULL, NULL, NULL)) readable_within(async, -1);
  CHECK_LOOP_GET(async, "green", "22");
}

TEST(tags_are_the_callers_own) {
  memcached_async_st *async = async_of(client_of(stock(server_start())));
  for (int i = 0; i < 2; i++) submit_get(async, UINT64_MAX - 1, "red");
  for (int i = 0; i < 2; i++) CHECK_EQ(await_one(async).tag, UINT64_MAX - 1);
  CHECK_IDLE(async);
}

PROTOCOL_TEST(submitting_only_queues) {
  test_server *listener = listener_start();
  memcached_async_st *async = memcached_async_create(client_of(listener));
  int descriptors = open_descriptor_count();
  for (request_kind kind = 0; kind < KIND_COUNT; kind++) {
    request asked = plain_request(kind, STR("key"));
    CHECK_OK(submit(async, kind, &asked));
  }
  CHECK_EQ(open_descriptor_count(), descriptors);
  memcached_async_free(async);
  CHECK(!was_contacted(listener));
}

PROTOCOL_TEST(submitting_copies_the_arguments) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  memcached_async_st *async = async_of(memc);
  char *group = text("%s", key_on(memc, 2)), *key = text("key"), *value = repeated('v', 200000);
  CHECK_OK(memcached_async_set_group_key(async, STR(group)));
  memset(group, '?', strlen(group));
  submit_set(async, 0, key, value);
  key[0] = value[0] = value[199999] = '?';
  completion done = await_one(async);
  CHECK_OK(done.code);
  CHECK_STR(done.key, "key");
  CHECK(raw_holds(servers[2], "key", repeated('v', 200000)));
}

TEST(the_number_of_requests_is_bounded) {
  memcached_async_st *async = async_of(client_of(server_start()));
  for (size_t i = 0; i < MOST_REQUESTS; i++) submit_get(async, i, "k");
  CHECK_RC(memcached_async_get(async, MOST_REQUESTS, STR("k")), IN_PROGRESS);
  CHECK(strcmp(memcached_async_error_message(async), memcached_strerror(NULL, MEMCACHED_SUCCESS)));

  bool *seen = zeroed(MOST_REQUESTS);
  seen[await_one(async).tag] = true;
  submit_get(async, UINT64_MAX, "k");
  CHECK_RC(memcached_async_get(async, MOST_REQUESTS, STR("k")), IN_PROGRESS);
  for (size_t i = 0; i < MOST_REQUESTS; i++) {
    uint64_t tag;
    memcached_return_t code;
    while (!memcached_async_next(async, &tag, &code, NULL)) readable_within(async, -1);
    CHECK_RC(code, NOTFOUND);
    if (tag == UINT64_MAX) continue;
    CHECK(tag < MOST_REQUESTS && !seen[tag]);
    seen[tag] = true;
  }
  CHECK_IDLE(async);
}

TEST(the_bytes_of_values_are_bounded) {
  enum { PARTS = 4 };
  const char *value = zeroed(MOST_BYTES + 1);
  memcached_async_st *async = async_of(client_of(server_down()));
  for (int i = 0; i < PARTS; i++)
    CHECK_OK(memcached_async_set(async, i, STR("key"), value, MOST_BYTES / PARTS, 0, 0));
  CHECK_RC(memcached_async_set(async, PARTS, STR("key"), value, 1, 0, 0), IN_PROGRESS);
  await_all(async, PARTS);

  check_context("an empty queue takes any one request");
  CHECK_OK(memcached_async_set(async, 0, STR("key"), value, MOST_BYTES + 1, 0, 0));
  CHECK_RC(memcached_async_set(async, 1, STR("key"), value, 1, 0, 0), IN_PROGRESS);
  await_all(async, 1);
}

PROTOCOL_TEST(the_descriptor_is_readable_while_there_is_work) {
  memcached_async_st *async = async_of(client_of(stock(server_start())));
  CHECK(fcntl(memcached_async_fd(async), F_GETFD) & FD_CLOEXEC);
  CHECK(!is_readable(async));
  for (int round = 0; round < 2; round++) {
    for (int i = 0; i < 5; i++) submit_get(async, i, "red");
    CHECK(is_readable(async) && is_readable(async));
    await_all(async, 5);
    CHECK(!is_readable(async));
  }

  check_context("completions that no socket announces");
  for (int i = 0; i < 3; i++) submit_get(async, i, "");
  for (int i = 0; i < 3; i++) CHECK(is_readable(async) && memcached_async_next(async, NULL, NULL, NULL));
  CHECK_IDLE(async);
}

PROTOCOL_TEST(a_host_may_nest_it_in_its_own_epoll) {
  memcached_async_st *async = async_of(client_of(stock(server_start())));
  int host = epoll_create1(0);
  struct epoll_event event = {.events = EPOLLIN};
  CHECK(!epoll_ctl(host, EPOLL_CTL_ADD, memcached_async_fd(async), &event));
  submit_get(async, 0, "red");
  for (uint64_t collected = 0; collected < 20;) {
    CHECK_EQ(epoll_wait(host, &event, 1, -1), 1);
    for (completion done; try_collect(async, &done);) {
      CHECK_EQ(done.tag, collected++);
      CHECK_STR(outcome_of(done), "1");
      if (collected < 20) submit_get(async, collected, "red");
    }
  }
  close(host);
}

PROTOCOL_TEST(the_descriptor_outlasts_connections) {
  test_server *server = server_start();
  memcached_async_st *async = async_of(client_of(server));
  int descriptor = memcached_async_fd(async);
  check_service(async);
  server_restart(server);
  run_until_quiet(async, 10);
  check_service(async);
  CHECK_EQ(memcached_async_fd(async), descriptor);
}

PROTOCOL_TEST(timeouts_do_not_touch_an_idle_object) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 250);
  memcached_async_st *async = async_of(memc);
  /* A loaded machine may outlast so short a timeout. */
  while (loop_get(async, "red").code != MEMCACHED_SUCCESS) continue;
  int connection = descriptor_connected_to(server);
  run_until_quiet(async, 300);
  CHECK_EQ(descriptor_connected_to(server), connection);
}

PROTOCOL_TEST(freeing_with_requests_in_flight) {
  test_server *frozen = server_start(), *live = server_start();
  memcached_st *memc = without_timeouts(CLIENT_OF(frozen, live, server_unresponsive()));
  int descriptors = open_descriptor_count();
  memcached_async_st *async = memcached_async_create(memc);
  CHECK_OK(loop_set(async, key_on(memc, 0), "value").code);
  server_freeze(frozen);

  /* One half sent, one connecting, some answered and not collected, and one only queued. */
  submit_set(async, 0, key_on(memc, 0), repeated('x', 8 << 20));
  submit_get(async, 1, key_on(memc, 2));
  for (int i = 0; i < 3; i++) submit_get(async, 2, key_on(memc, 1));
  CHECK_EQ(await_one(async).tag, 2);
  submit_set(async, 3, key_on(memc, 1), "dropped");
  memcached_async_free(async);
  CHECK_EQ(open_descriptor_count(), descriptors);
  CHECK(!raw_get(live, key_on(memc, 1)));
}

static void *await_outcome(void *async) { return (void *) outcome_of(await_one(async)); }

TEST(it_may_pass_between_threads) {
  memcached_async_st *async = async_of(client_of(stock(server_start())));
  CHECK_LOOP_GET(async, "red", "1");
  submit_get(async, 0, "green");
  CHECK_STR(join_thread(start_thread(await_outcome, async)), "22");
  CHECK_LOOP_GET(async, "blue", "333");
}

PROTOCOL_TEST(the_results_allocator_makes_the_value) {
  tracker *allocator = new_tracker();
  memcached_st *owner = tracked_client(allocator);
  memcached_async_st *async = async_of(client_of(stock(server_start())));
  memcached_result_st result;
  CHECK(memcached_result_create(owner, &result));
  memcached_return_t code;
  submit_get(async, 0, "blue");
  while (!memcached_async_next(async, NULL, &code, &result)) readable_within(async, -1);
  CHECK_OK(code);
  char *value = memcached_result_take_value(&result);
  CHECK(tracker_owns(allocator, value));
  CHECK_STR(value, "333");
  release_value(owner, value);

  check_context("when the allocator refuses");
  allocator->fail_at = allocator->requests + 1;
  submit_get(async, 0, "green");
  while (!memcached_async_next(async, NULL, &code, &result)) readable_within(async, -1);
  CHECK_RC(code, MEMORY_ALLOCATION_FAILURE);
  memcached_result_free(&result);
  CHECK_LOOP_GET(async, "red", "1");
}
