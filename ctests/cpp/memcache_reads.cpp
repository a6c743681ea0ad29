/* Memcache's methods that read values and statistics. */
#include "fixtures.hpp"

using ServerStats = std::map<std::string, std::map<std::string, std::string>>;

static const char *name_of(const test_server *server) {
  return text("%s:%d", server->host, server->port);
}

PROTOCOL_TEST(get_keeps_every_byte) {
  OneServer setup;
  const Bytes stored = {'a', '\0', '\r', '\n', '\xff'};
  Bytes value;
  CHECK(setup.cache.set("key", stored, 0, 0));
  CHECK(!setup.cache.get("missing", value));
  CHECK(setup.cache.get("key", value));
  CHECK(value == stored);
}

PROTOCOL_TEST(get_leaves_a_full_vector_alone) {
  OneServer setup;
  raw_set(setup.server, "key", "new");
  Bytes value = bytes("old");
  CHECK(!setup.cache.get("key", value));
  CHECK(value == bytes("old"));
}

PROTOCOL_TEST(get_by_key_reads_the_groups_server) {
  TwoServers setup;
  raw_set(setup.home, setup.key, "home");
  raw_set(setup.other, setup.key, "other");
  Bytes value = bytes("something longer");
  CHECK(setup.cache.getByKey(setup.group, setup.key, value));
  CHECK(!setup.cache.getByKey(setup.group, "missing", value));
  CHECK(value == bytes("home"));
}

PROTOCOL_TEST(values_can_be_used_as_c_strings) {
  OneServer setup;
  raw_set(setup.server, "key", "value");
  std::string key;
  Bytes got, grouped(20, 'x'), fetched(20, 'x');
  CHECK(setup.cache.get("key", got) && setup.cache.getByKey("group", "key", grouped));
  CHECK(setup.cache.mget({"key"}));
  CHECK_OK(setup.cache.fetch(key, fetched));
  for (const Bytes *value : {&got, &grouped, &fetched}) CHECK_STR(value->data(), "value");
}

PROTOCOL_TEST(only_fetch_reports_an_empty_value) {
  OneServer setup;
  raw_set(setup.server, "empty", "");
  std::string key;
  Bytes value;
  CHECK(!setup.cache.get("empty", value) && !setup.cache.getByKey("group", "empty", value));
  value = bytes("old");
  CHECK(setup.cache.mget({"empty"}));
  CHECK_OK(setup.cache.fetch(key, value));
  CHECK(key == "empty" && value.empty());
}

PROTOCOL_TEST(fetch_gives_each_hit_once) {
  TwoServers setup;
  raw_set(setup.home, setup.group, "first");
  raw_set(setup.other, setup.key, "second");
  CHECK(!setup.cache.mget({}));
  CHECK(!setup.cache.mget({setup.key, ""}));
  CHECK(setup.cache.mget({setup.group, "missing", setup.key}));

  std::map<std::string, std::string> found;
  std::string key;
  Bytes value;
  for (int hit = 0; hit < 2; hit++) {
    CHECK_OK(setup.cache.fetch(key, value));
    found[key] = as_string(value);
  }
  CHECK_RC(setup.cache.fetch(key, value), NOTFOUND);
  CHECK(found[setup.group] == "first" && found[setup.key] == "second");
}

PROTOCOL_TEST(fetch_gives_flags_and_a_token_for_cas) {
  TwoServers setup;
  Memcache &cache = setup.cache;
  CHECK(cache.setBehavior(MEMCACHED_BEHAVIOR_SUPPORT_CAS, 1));
  CHECK(cache.set(setup.key, bytes("old"), 0, 0xfedcba98));

  std::string key;
  Bytes value;
  uint32_t flags = 0;
  uint64_t token = 0;
  CHECK(cache.mget({setup.key}));
  CHECK_OK(cache.fetch(key, value, flags, token));
  CHECK_EQ(flags, 0xfedcba98);
  CHECK(cache.cas(setup.key, bytes("new"), token));
  CHECK(!cache.cas(setup.key, bytes("stale"), token));
  CHECK_STR(raw_get(setup.other, setup.key), "new");
}

PROTOCOL_TEST(stats_are_listed_for_each_server) {
  TwoServers setup;
  raw_set(setup.home, "key", "value");
  server_stop(setup.other);
  ServerStats stats = {{name_of(setup.home), {{"stale", "entry"}}}};
  CHECK(setup.cache.getStats(stats));
  CHECK_EQ(stats.size(), 2);
  CHECK_EQ(stats[name_of(setup.home)].size(), 22);
  CHECK_STR(stats[name_of(setup.home)]["pid"].c_str(), text("%d", setup.home->pid));
  CHECK_STR(stats[name_of(setup.home)]["curr_items"].c_str(), "1");
  CHECK_STR(stats[name_of(setup.other)]["pid"].c_str(), "-1");
}

TEST(stats_need_a_server) {
  ServerStats stats;
  CHECK(!Memcache().getStats(stats));
  CHECK(stats.empty());
}

/* An allocator whose blocks plain free() cannot take. Its context counts the live ones. */
enum { HEADER = 16 };

static void *offset_realloc(const memcached_st *, void *block, size_t size, void *live) {
  *static_cast<int *>(live) += !block;
  void *start = block ? static_cast<char *>(block) - HEADER : nullptr;
  return static_cast<char *>(realloc(start, HEADER + size)) + HEADER;
}

static void *offset_malloc(const memcached_st *handle, size_t size, void *live) {
  return offset_realloc(handle, nullptr, size, live);
}

static void *offset_calloc(const memcached_st *handle, size_t count, size_t size, void *live) {
  return memset(offset_malloc(handle, count * size, live), 0, count * size);
}

static void offset_free(const memcached_st *, void *block, void *live) {
  if (!block) return;
  --*static_cast<int *>(live);
  free(static_cast<char *>(block) - HEADER);
}

TEST(blocks_go_back_to_the_handles_allocator) {
  static int live;
  test_server *server = server_start();
  raw_set(server, "key", "value");
  memcached_st *source = client_of(server);
  CHECK_OK(memcached_set_memory_allocators(source, offset_malloc, offset_free, offset_realloc,
                                           offset_calloc, &live));
  const int before = live;
  {
    Memcache cache(source);
    ServerStats stats;
    Bytes value;
    CHECK(cache.get("key", value) && cache.getByKey("group", "key", value));
    CHECK(cache.getStats(stats));
    CHECK(value == bytes("value"));
  }
  CHECK_EQ(live, before);
}
