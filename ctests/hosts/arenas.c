/* A handle outlives the request whose arena served as its allocator. */
#include "../extensions/secure.h"

#include <sys/mman.h>

enum { ARENA_SIZE = 4 << 20, ALIGNMENT = 16, LARGE = 200000 };

typedef struct {
  char *start;
  size_t used;
} arena;

static void *carve(const memcached_st *memc, size_t size, void *context) {
  arena *pages = context;
  size_t offset = pages->used;
  pages->used += (size / ALIGNMENT + 1) * ALIGNMENT;
  CHECK(memc && pages->start && pages->used <= ARENA_SIZE);
  return pages->start + offset;
}

static void *carve_zeroed(const memcached_st *memc, size_t count, size_t size, void *context) {
  return carve(memc, count * size, context);
}

static void *carve_again(const memcached_st *memc, void *old, size_t size, void *context) {
  void *block = carve(memc, size, context);
  return old ? memmove(block, old, size) : block;
}

static void abandon(const memcached_st *memc, void *block, void *context) {
  CHECK(memc);
  if (block && !((arena *) context)->start) FAIL("a block came back after its arena had gone");
}

static arena *begin_request(memcached_st *memc) {
  arena *pages = zeroed(sizeof *pages);
  pages->start = mmap(NULL, ARENA_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(pages->start != MAP_FAILED);
  CHECK_OK(memcached_set_memory_allocators(memc, carve, abandon, carve_again, carve_zeroed, pages));
  return pages;
}

/* The addresses stay reserved, so that any later use of them is a crash. */
static void end_request(memcached_st *memc, arena *pages) {
  CHECK_OK(memcached_set_memory_allocators(memc, NULL, NULL, NULL, NULL, NULL));
  CHECK(!mprotect(pages->start, ARENA_SIZE, PROT_NONE));
  pages->start = NULL;
}

static void write_items(memcached_st *memc) {
  CHECK_OK(set_text(memc, "red", "1"));
  CHECK_OK(set_text(memc, "green", "22"));
  CHECK_OK(set_text(memc, "blue", "333"));
  CHECK_OK(set_text(memc, "large", repeated('x', LARGE)));
}

static void check_writes_leave_arena_empty(memcached_st *memc) {
  arena *pages = begin_request(memc);
  write_items(memc);
  CHECK_OK(memcached_version(memc));
  CHECK_OK(memcached_touch(memc, STR("red"), 1000));
  size_t used = pages->used;
  end_request(memc, pages);
  check_in_step(memc);
  CHECK_EQ(used, 0);
}

PROTOCOL_TEST(connecting_and_writing) { check_writes_leave_arena_empty(client_of(server_start())); }

TEST(logging_in_with_sasl) {
  NEEDS_SASL();
  check_writes_leave_arena_empty(log_in(client_of(SERVER_START(.sasl = true))));
}

TEST(connecting_with_tls) {
  check_writes_leave_arena_empty(trusting_client_of(TLS_SERVER_START("server").secure));
}

PROTOCOL_TEST(reading_in_one_request_after_another) {
  memcached_st *memc = client_of(server_start());
  write_items(memc);
  for (int request = 0; request < 2; request++) {
    arena *pages = begin_request(memc);
    const char *seen = "";
    check_in_step(memc);
    CHECK_GET(memc, "large", repeated('x', LARGE));
    CHECK_OK(MGET(memc, "green"));
    CHECK_OK(memcached_fetch_execute(memc, (memcached_execute_fn[]){collect_result}, &seen, 1));
    CHECK_STR(seen, "green=22 ");
    CHECK(pages->used > LARGE);
    end_request(memc, pages);
  }
  check_in_step(memc);
}

PROTOCOL_TEST(results_that_were_pending) {
  memcached_st *memc = client_of(server_start());
  write_items(memc);
  arena *pages = begin_request(memc);
  CHECK_OK(MGET(memc, "red", "large", "blue"));
  CHECK_STR(memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL), "1");
  end_request(memc, pages);
  CHECK_STR(fetch_all(memc, NULL), text("blue=333 large=%s", repeated('x', LARGE)));
}

PROTOCOL_TEST(writes_that_were_buffered) {
  memcached_st *memc = client_of(server_start());
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  arena *pages = begin_request(memc);
  CHECK_RC(set_text(memc, "key", "value"), BUFFERED);
  end_request(memc, pages);
  CHECK_GET(memc, "key", "value");
}

TEST(settings_and_errors) {
  test_server *server = server_down();
  memcached_st *memc = new_client();
  arena *pages = begin_request(memc);
  SET_BEHAVIOR(add_server(memc, server), KETAMA, 1);
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  end_request(memc, pages);
  CHECK_CONTAINS(memcached_last_error_message(memc), "CONNECTION FAILURE");
  server_restart(server);
  memcached_instance_next_retry(instance_at(memc, 0), 0);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_STR(raw_get(server, "app:key"), "value");
}
