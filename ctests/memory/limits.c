/* Input just within each limit is taken, and input beyond it is refused quickly and cheaply. */
#include "library_heap.h"

#include <sys/mman.h>
#include <sys/resource.h>

enum { KIB = 1 << 10, MIB = 1 << 20, GIB = 1 << 30 };
enum { MAX_LINE = 8 * KIB, MAX_STATS = 16 * MIB, MAX_CONFIGURATION = MIB, MAX_DEPTH = 16 };

/* From here on the case dies if it grows by 128 MiB, or computes for 5 seconds. Valgrind and
 * qemu need more of both for themselves. */
static void cap_memory_and_time(void) {
  if (under_valgrind() || under_emulation()) return;
  rlim_t mapped = atol(read_file("/proc/self/statm", NULL)) * sysconf(_SC_PAGESIZE);
  CHECK(!setrlimit(RLIMIT_AS, &(struct rlimit){mapped + 128 * MIB, mapped + 128 * MIB}));
  CHECK(!setrlimit(RLIMIT_CPU, &(struct rlimit){5, 5}));
}

static memcached_st *capped_client_of(const test_server *server) {
  cap_memory_and_time();
  return client_of(server);
}

#define CHECK_NAMES_A_LIMIT(memc) CHECK_CONTAINS(memcached_last_error_message(memc), "limit")

static const char *error_line_of_length(size_t length) {
  return text("SERVER_ERROR %s\r\n", repeated('x', length - strlen("SERVER_ERROR \r\n")));
}

PROTOCOL_TEST_IF(a_reply_line, !protocol->binary) {
  memcached_st *memc = capped_client_of(MOCK_START({.reply = error_line_of_length(MAX_LINE)},
                                                   {.reply = error_line_of_length(MAX_LINE + 1)},
                                                   {.flood = SIZE_MAX}));
  CHECK_GET_RC(memc, "key", SERVER_ERROR);
  CHECK(strlen(memcached_last_error_message(memc)) < 2048);
  FOR_EACH_OPERATION(op) {
    CHECK_RC(perform(memc, op, STR("key")), PROTOCOL_ERROR);
    CHECK_NAMES_A_LIMIT(memc);
  }
}

PROTOCOL_TEST(a_value_announced_as_too_long) {
  memcached_st *memc = capped_client_of(MOCK_START(
      {.announce = UINT32_MAX - 100, .flood = SIZE_MAX}, {.announce = INT32_MAX, .flood = SIZE_MAX},
      {.announce = GIB + 1, .flood = SIZE_MAX}));
  for (int request = 0; request < 4; request++) {
    check_context("request %d", request);
    CHECK_RC(perform(memc, request % 2 ? OP_MGET : OP_GET, STR("key")), PROTOCOL_ERROR);
    CHECK_NAMES_A_LIMIT(memc);
  }
}

TEST(a_length_that_overflows) {
  memcached_st *memc =
      capped_client_of(MOCK_START({.reply = "VALUE key 0 18446744073709551615\r\nx\r\nEND\r\n"},
                                  {.reply = "VALUE key 0 18446744073709551617\r\nx\r\nEND\r\n"},
                                  {.reply = "VALUE key 0 4294967297\r\nx\r\nEND\r\n"},
                                  {.reply = "VALUE key 0 -1\r\nx\r\nEND\r\n"}));
  for (int request = 0; request < 4; request++) {
    memcached_return_t code = perform(memc, OP_GET, STR("key"));
    CHECK(code == MEMCACHED_PROTOCOL_ERROR || code == MEMCACHED_UNKNOWN_READ_FAILURE);
  }
}

PROTOCOL_TEST(memory_follows_the_bytes_that_arrive) {
  tracker *allocator = new_tracker();
  memcached_st *memc =
      capped_client_of(MOCK_START({.announce = GIB, .flood = MIB, .hang_up = true}));
  CHECK_OK(install_tracker(memc, allocator));
  const tracker *heap = watch_library_heap();
  CHECK_GET_RC(memc, "key", CONNECTION_FAILURE);
  CHECK_EQ(allocator->requests, 0);
  if (under_valgrind()) return;
  CHECK_BETWEEN(heap->largest_request, MIB, 16 * MIB);
  CHECK_BETWEEN(heap->live_bytes, 0, MIB);
}

HEAP_TEST_IF(a_connection_does_not_keep_the_room_of_a_large_value, true) {
  memcached_st *memc = add_server(tracked_client(new_tracker()), server_start());
  const char *large = repeated('x', 1000000);
  const tracker *heap = watch_library_heap();
  CHECK_OK(set_text(memc, "large", large));
  CHECK_GET(memc, "large", large);
  CHECK_GET_RC(memc, "small", NOTFOUND);
  CHECK_BETWEEN(heap->live_bytes, 1, 300000);
}

PROTOCOL_TEST(a_value_that_does_not_fit_into_memory) {
  if (under_valgrind() || under_emulation()) skip("needs the cap on memory");
  memcached_st *memc = capped_client_of(MOCK_START({.announce = GIB, .flood = GIB}));
  CHECK_GET_RC(memc, "key", MEMORY_ALLOCATION_FAILURE);
}

PROTOCOL_TEST(a_trickle_does_not_hold_a_call_for_ever) {
  memcached_st *memc = capped_client_of(MOCK_START({.announce = MIB, .flood = MIB, .drip_ms = 5}));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 60);
  CHECK_GET_RC(memc, "key", TIMEOUT);
}

PROTOCOL_TEST(a_value_too_long_to_store_is_not_even_read) {
  const size_t length = (size_t) GIB + 1;
  char *unreadable = mmap(NULL, length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(unreadable != MAP_FAILED);
  memcached_st *memc = capped_client_of(stock(server_start()));
  CHECK_RC(memcached_set(memc, STR("red"), unreadable, length, 0, 0), E2BIG);
  CHECK_RC(memcached_append(memc, STR("red"), unreadable, length, 0, 0), E2BIG);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  CHECK_OK(memcached_set_encoding_key(memc, STR("passphrase")));
  CHECK_RC(memcached_set(memc, STR("red"), unreadable, length, 0, 0), E2BIG);
  CHECK_OK(memcached_set_encoding_key(memc, NULL, 0));
  check_in_step(memc);
}

/* No object is this long. Cutting the length down would have the library read what is not there. */
TEST(a_length_beyond_ptrdiff_max_is_refused_unread) {
  const size_t lengths[] = {(size_t) PTRDIFF_MAX + 1, SIZE_MAX};
  const char *unreadable = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(unreadable != MAP_FAILED);
  memcached_st *memc = capped_client_of(stock(server_start()));
  for (const size_t *length = lengths; length < lengths + COUNT(lengths); length++) {
    FOR_EACH_OPERATION(op) {
      CHECK(memcached_failed(perform(memc, op, unreadable, *length)));
      CHECK(memcached_failed(perform_by_key(memc, op, unreadable, *length, STR("red"))));
    }
    CHECK(memcached_failed(memcached_set(memc, STR("red"), unreadable, *length, 0, 0)));
    CHECK(memcached_failed(memcached_mget(memc, (const char *const *) unreadable,
                                          (const size_t *) unreadable, *length)));
    CHECK(!memcached_server_by_key(memc, unreadable, *length, NULL));
    CHECK(memcached_failed(memcached_set_encoding_key(memc, unreadable, *length)));
    CHECK(!memcached(unreadable, *length) && !memcached_pool(unreadable, *length));

    memcached_result_st *result = memcached_result_create(memc, NULL);
    CHECK(memcached_failed(memcached_result_set_value(result, unreadable, *length)));
    memcached_result_free(result);
    hashkit_st *kit = hashkit_create(NULL);
    CHECK(!hashkit_key(kit, unreadable, *length) && hashkit_key(kit, STR("passphrase")));
    CHECK(!hashkit_encrypt(kit, unreadable, *length) && !hashkit_decrypt(kit, unreadable, *length));
    hashkit_free(kit);
  }
  check_in_step(memc);
}

/* `line` as often as fits into `size` bytes, and then `ending`. */
static char *lines(const char *line, size_t size, const char *ending) {
  size_t length = strlen(line);
  char *all = zeroed(size + strlen(ending) + 1), *end = all;
  for (size_t i = 0; i < size / length; i++) end = mempcpy(end, line, length);
  strcpy(end, ending);
  return all;
}

static memcached_return_t count_stat(const memcached_instance_st *server, const char *name,
                                     size_t name_length, const char *value, size_t value_length,
                                     void *count) {
  CHECK(server && name && name_length && value && value_length);
  ++*(size_t *) count;
  return MEMCACHED_SUCCESS;
}

TEST(a_stats_reply) {
  const char *line = text("STAT name %s\r\n", repeated('7', 4 * KIB - 12));
  test_server *mock = MOCK_START({.reply = "VERSION 1.6.18\r\n"},
                                 {.reply = lines(line, MAX_STATS - MIB, "END\r\n")},
                                 {.reply = lines(line, MAX_STATS + MIB, "")});
  memcached_st *memc = capped_client_of(mock);
  size_t count = 0;
  CHECK_OK(memcached_stat_execute(memc, NULL, count_stat, &count));
  CHECK_EQ(count, (MAX_STATS - MIB) / strlen(line));
  CHECK(memcached_fatal(memcached_stat_execute(memc, NULL, count_stat, &count)));
  CHECK_NAMES_A_LIMIT(memc);
}

TEST(an_option_string) {
  cap_memory_and_time();
  CHECK(GET_BEHAVIOR(configured(lines("--NOREPLY       ", MAX_CONFIGURATION, "")), NOREPLY));
  CHECK_CONTAINS(parse_error_of(lines("--NOREPLY       ", MAX_CONFIGURATION, " ")), "limit");
}

TEST(a_configuration_file) {
  cap_memory_and_time();
  const char *comment = text("#%s\n", repeated('-', 100));
  CHECK_CONTAINS(parse_error_of(file_option(STR(lines(comment, 2 * MAX_CONFIGURATION, "")))),
                 "limit");
  CHECK_SERVERS(file_option(STR(lines(comment, MAX_CONFIGURATION - KIB, "--SERVER=last"))),
                "last:11211");
  CHECK_CONTAINS(parse_error_of("--CONFIGURE-FILE=\"/dev/zero\""), "limit");
  CHECK_CONTAINS(parse_error_of("INCLUDE \"/dev/zero\""), "limit");
}

/* Writes 1.conf to `depth`.conf, each of which includes the next `fan_out` times. */
static const char *nested_files(int depth, int fan_out) {
  for (int level = 1; level < depth; level++) {
    const char *include = text("INCLUDE \"%d.conf\"\n", level + 1);
    write_file(text("%d.conf", level), STR(lines(include, fan_out * strlen(include), "")));
  }
  write_file(text("%d.conf", depth), STR(text("#%s\n--NOREPLY\n", repeated('-', KIB))));
  return "INCLUDE \"1.conf\"";
}

TEST(include_depth) {
  cap_memory_and_time();
  CHECK_CONTAINS(parse_error_of(nested_files(MAX_DEPTH + 1, 1)), "16");
  CHECK(GET_BEHAVIOR(configured(nested_files(MAX_DEPTH, 1)), NOREPLY));
}

TEST(includes_that_multiply) {
  cap_memory_and_time();
  CHECK_CONTAINS(parse_error_of(nested_files(MAX_DEPTH, 10)), "limit");
}

TEST(thousands_of_servers) {
  cap_memory_and_time();
  const char *option = " --SERVER=alpha", *entry = "alpha,";
  memcached_st *memc = configured(
      text("--DISTRIBUTION=consistent --SORT-HOSTS%s", lines(option, 2000 * strlen(option), "")));
  CHECK_EQ(memcached_server_count(memc), 2000);
  memcached_server_list_st list = memcached_servers_parse(lines(entry, 2000 * strlen(entry), ""));
  CHECK_OK(memcached_server_push(memc, list));
  memcached_server_list_free(list);
  CHECK_EQ(memcached_server_count(memc), 4000);
}
