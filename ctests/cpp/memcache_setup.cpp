/* Making, copying and configuring a Memcache, and asking it what went wrong. */
#include "fixtures.hpp"

static uint32_t server_count(const Memcache &cache) {
  return memcached_server_count(cache.getImpl());
}

static std::string server_option(const test_server *server) {
  return text("--SERVER=%s:%d", server->host, server->port);
}

static void check_reaches(Memcache &cache, const test_server *server) {
  CHECK_EQ(server_count(cache), 1);
  CHECK(cache.set("key", bytes("value"), 0, 0));
  CHECK_STR(raw_ask(server, "delete key\r\n"), "DELETED\r\n");
}

TEST(starts_without_servers) {
  Memcache cache;
  CHECK_EQ(server_count(cache), 0);
  CHECK(!cache.set("key", bytes("value"), 0, 0));

  test_server *server = server_start();
  CHECK(cache.addServer(server->host, server->port));
  CHECK(!cache.addServer(std::string(2000, 'h'), server->port));
  CHECK(!cache.removeServer(server->host, server->port));
  check_reaches(cache, server);
}

TEST(starts_from_the_environment) {
  test_server *server = server_start();
  setenv("LIBMEMCACHED", server_option(server).c_str(), 1);
  Memcache cache;
  check_reaches(cache, server);
}

TEST(starts_from_a_host_and_port) {
  test_server *server = server_start();
  Memcache cache(server->host, server->port);
  check_reaches(cache, server);
}

TEST(starts_from_an_option_string) {
  test_server *server = server_start();
  Memcache cache = server_option(server);
  check_reaches(cache, server);
}

TEST(a_bad_option_string_fails_every_operation) {
  Memcache cache(std::string("--NO-SUCH-OPTION"));
  std::map<std::string, std::map<std::string, std::string>> stats;
  std::string key;
  Bytes value;
  CHECK(!cache.getImpl());
  CHECK(cache.error());
  CHECK(!cache.set("key", bytes("value"), 0, 0));
  CHECK(!cache.get("key", value));
  CHECK(!cache.getStats(stats));
  CHECK_RC(cache.fetch(key, value), INVALID_ARGUMENTS);
}

TEST(clones_the_handle_that_it_is_given) {
  test_server *server = server_start();
  memcached_st *source = client_of(server);
  Memcache cache(source);
  memcached_servers_reset(source);
  check_reaches(cache, server);
}

TEST(copies_are_independent) {
  OneServer setup;
  Memcache constructed(setup.cache), assigned(std::string("--NOREPLY"));
  CHECK(&(assigned = setup.cache) == &assigned);
  CHECK(setup.cache.configure("--SUPPORT-CAS"));
  CHECK_EQ(assigned.getBehavior(MEMCACHED_BEHAVIOR_NOREPLY), 0);
  check_reaches(constructed, setup.server);
  check_reaches(assigned, setup.server);
}

TEST(assigning_to_itself_changes_nothing) {
  OneServer setup;
  const Memcache &same = setup.cache;
  const memcached_st *before = same.getImpl();
  setup.cache = same;
  CHECK(setup.cache.getImpl() == before);
  check_reaches(setup.cache, setup.server);
}

TEST(configure_replaces_everything_or_nothing) {
  OneServer setup;
  CHECK(!setup.cache.configure("--NO-SUCH-OPTION"));
  check_reaches(setup.cache, setup.server);

  test_server *next = server_start();
  CHECK(setup.cache.configure(server_option(next)));
  check_reaches(setup.cache, next);
}

TEST(behaviors_read_back) {
  Memcache cache;
  CHECK(cache.setBehavior(MEMCACHED_BEHAVIOR_SERVER_FAILURE_LIMIT, 7));
  CHECK(!cache.setBehavior(MEMCACHED_BEHAVIOR_SERVER_FAILURE_LIMIT, 0));
  CHECK_EQ(cache.getBehavior(MEMCACHED_BEHAVIOR_SERVER_FAILURE_LIMIT), 7);
}

TEST(names_its_version_and_codes) {
  const Memcache cache;
  CHECK_STR(cache.libVersion().c_str(), "1.1.4");
  CHECK_STR(cache.getError(MEMCACHED_NOTFOUND).c_str(), "NOT FOUND");
}

TEST(a_miss_is_no_error) {
  OneServer setup;
  Bytes value;
  std::string message = "untouched";
  memcached_return_t code = MEMCACHED_FAILURE;
  CHECK(!setup.cache.get("missing", value));
  CHECK(!setup.cache.error() && !setup.cache.error(message) && !setup.cache.error(code));
  CHECK_STR(message.c_str(), "untouched");
  CHECK_OK(code);
}

TEST(a_dead_server_is_an_error) {
  Memcache cache(client_of(server_down()));
  std::string message = "before: ";
  memcached_return_t code = MEMCACHED_SUCCESS;
  CHECK(!cache.remove("key"));
  CHECK(cache.error() && cache.error(message) && cache.error(code));
  CHECK_STR(message.c_str(), text("before: %s", memcached_last_error_message(cache.getImpl())));
  CHECK_RC(code, CONNECTION_FAILURE);
}
