/* Memcache's methods that change what servers hold. */
#include "fixtures.hpp"

static void check_item(const test_server *server, const char *key, const char *value) {
  CHECK_STR(raw_get(server, key), value);
  CHECK_BETWEEN(raw_ttl(server, key), 590, 600);
  CHECK_EQ(raw_flags(server, key), 42);
}

PROTOCOL_TEST(set_stores_the_value_expiry_and_flags) {
  TwoServers setup;
  CHECK(setup.cache.set(setup.key, bytes("vector"), 600, 42));
  check_item(setup.other, setup.key, "vector");
  CHECK(setup.cache.set(setup.key, "pointer and more", 7, 600, 42));
  CHECK(setup.cache.setByKey(setup.group, setup.key, bytes("grouped"), 600, 42));
  check_item(setup.other, setup.key, "pointer");
  check_item(setup.home, setup.key, "grouped");
  CHECK(!setup.cache.setByKey(setup.group, "", bytes("no key"), 0, 0));
}

PROTOCOL_TEST(an_empty_vector_is_a_value) {
  OneServer setup;
  CHECK(setup.cache.set("set", Bytes(), 0, 0) && setup.cache.add("added", Bytes()));
  CHECK_STR(raw_get(setup.server, "set"), "");
  CHECK_STR(raw_get(setup.server, "added"), "");
}

PROTOCOL_TEST(set_all_takes_two_vectors_or_a_map) {
  OneServer setup;
  Bytes one = bytes("1"), two = bytes("2");
  CHECK(setup.cache.setAll({"a", "b"}, {&one, &two}, 600, 42));
  CHECK(setup.cache.setAll({{"c", two}, {"d", one}}, 600, 42));
  for (const char *key : {"a", "d"}) check_item(setup.server, key, "1");
  for (const char *key : {"b", "c"}) check_item(setup.server, key, "2");
}

TEST(set_all_stops_at_the_first_failure) {
  OneServer setup;
  const std::string too_long(300, 'm');
  Bytes value = bytes("value");
  CHECK(!setup.cache.setAll({"a", too_long, "z"}, {&value, &value, &value}, 0, 0));
  CHECK(!setup.cache.setAll({{"b", value}, {too_long, value}, {"z", value}}, 0, 0));
  CHECK(raw_get(setup.server, "a") && raw_get(setup.server, "b") && !raw_get(setup.server, "z"));
}

TEST(set_all_stops_at_a_key_without_a_value) {
  OneServer setup;
  Bytes value = bytes("value");
  CHECK(!setup.cache.setAll({"a", "z"}, {&value}, 0, 0));
  CHECK(!setup.cache.setAll({"b", "z"}, {&value, nullptr}, 0, 0));
  CHECK_EQ(raw_stat(setup.server, "curr_items"), 2);
}

PROTOCOL_TEST(conditional_stores) {
  TwoServers setup;
  Memcache &cache = setup.cache;
  const Bytes wrong = bytes("wrong");
  const char *key = setup.key;
  CHECK(!cache.replace(key, wrong) && !cache.append(key, wrong) && !cache.prepend(key, wrong));
  CHECK(cache.add(key, bytes("first")) && !cache.add(key, wrong));
  CHECK(cache.replace(key, bytes("b")) && cache.append(key, bytes("c")));
  CHECK(cache.prepend(key, bytes("a")));
  CHECK_STR(raw_get(setup.other, key), "abc");
  CHECK_EQ(raw_ttl(setup.other, key), -1);
  CHECK_EQ(raw_flags(setup.other, key), 0);
}

PROTOCOL_TEST(conditional_stores_by_key) {
  TwoServers setup;
  Memcache &cache = setup.cache;
  const char *group = setup.group, *key = setup.key;
  raw_set(setup.other, key, "bystander");
  CHECK(!cache.replaceByKey(group, key, bytes("wrong")));
  CHECK(cache.addByKey(group, key, bytes("first")) && !cache.addByKey(group, key, bytes("wrong")));
  CHECK(cache.replaceByKey(group, key, bytes("b")) && cache.appendByKey(group, key, bytes("c")));
  CHECK(cache.prependByKey(group, key, bytes("a")));
  CHECK_STR(raw_get(setup.home, key), "abc");
  CHECK_STR(raw_get(setup.other, key), "bystander");
}

PROTOCOL_TEST(cas_by_key_needs_the_current_token) {
  TwoServers setup;
  raw_set(setup.home, setup.key, "old");
  uint64_t token = 0;
  const char *reply = raw_ask(setup.home, text("gets %s\r\n", setup.key));
  CHECK_EQ(sscanf(reply, "VALUE %*s 0 3 %" SCNu64, &token), 1);
  CHECK(setup.cache.casByKey(setup.group, setup.key, bytes("new"), token));
  CHECK(!setup.cache.casByKey(setup.group, setup.key, bytes("stale"), token));
  CHECK_STR(raw_get(setup.home, setup.key), "new");
}

PROTOCOL_TEST(counters) {
  OneServer setup;
  uint64_t number = 0;
  CHECK(!setup.cache.increment("n", 1, &number) && !setup.cache.decrement("n", 1, &number));
  raw_set(setup.server, "n", "10");
  CHECK(setup.cache.increment("n", UINT32_MAX, &number));
  CHECK_EQ(number, UINT32_MAX + 10ULL);
  CHECK(setup.cache.decrement("n", 3, &number));
  CHECK_EQ(number, UINT32_MAX + 7ULL);
}

PROTOCOL_TEST(remove_takes_no_delay) {
  TwoServers setup;
  raw_set(setup.other, setup.key, "value");
  CHECK(!setup.cache.remove(setup.key, 5));
  CHECK(setup.cache.remove(setup.key, 0));
  raw_set(setup.other, setup.key, "value");
  CHECK(setup.cache.remove(setup.key) && !setup.cache.remove(setup.key));
  CHECK(!raw_get(setup.other, setup.key));
}

PROTOCOL_TEST(remove_by_key_spares_other_servers) {
  TwoServers setup;
  const char *group = setup.group, *key = setup.key;
  raw_set(setup.other, key, "bystander");
  raw_set(setup.home, key, "value");
  CHECK(!setup.cache.removeByKey(group, key, 5) && setup.cache.removeByKey(group, key, 0));
  raw_set(setup.home, key, "value");
  CHECK(setup.cache.removeByKey(group, key) && !setup.cache.removeByKey(group, key));
  CHECK_STR(raw_get(setup.other, key), "bystander");
}

PROTOCOL_TEST(flush_empties_every_server_now_or_later) {
  TwoServers setup;
  raw_set(setup.home, "key", "value");
  raw_set(setup.other, "key", "value");
  CHECK(setup.cache.flush(600));
  CHECK(raw_get(setup.home, "key") && raw_get(setup.other, "key"));
  CHECK(setup.cache.flush());
  CHECK(!raw_get(setup.home, "key") && !raw_get(setup.other, "key"));
  server_stop(setup.other);
  CHECK(!setup.cache.flush());
}
