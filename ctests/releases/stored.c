/* Today's library finds, reads and writes what a release left on its servers. */
#include "samples.h"

/* What follows "KIND/NAME " in the release's record. */
static char *recorded(const char *kind, const char *name) {
  const char *label = text("\n%s/%s ", kind, name);
  char *line = strstr(text("\n%s", read_file(RECORD_PATH, NULL)), label);
  if (!line) FAIL("%s/%s is not in the record", kind, name);
  line += strlen(label);
  return strsep(&line, "\n");
}

static size_t decode_hex(const char *digits, void *bytes) {
  size_t count = strlen(digits) / 2;
  for (size_t i = 0; i < count; i++) CHECK(sscanf(digits + 2 * i, "%2hhx", (uint8_t *) bytes + i));
  return count;
}

/* Puts an item back as the release stored it, without the library. */
static void restore_item(const test_server *server, const char *name) {
  char *fields = recorded("item", name);
  const char *key = strsep(&fields, " "), *flags = strsep(&fields, " x");
  char *bytes = zeroed(strlen(fields));
  size_t length = decode_hex(fields + 1, bytes);
  int connection = server_connect(server);
  CHECK(dprintf(connection, "set %s %s 0 %zu\r\n", key, flags, length) > 0);
  CHECK_EQ(write(connection, bytes, length), length);
  CHECK(dprintf(connection, "\r\nquit\r\n") > 0);
  CHECK_STR(read_all(connection, NULL), "STORED\r\n");
  close(connection);
}

TEST(keys_stay_on_their_servers) {
  for (size_t i = 0; i < COUNT(placement_samples); i++) {
    const placement_sample *sample = &placement_samples[i];
    check_context("%s", sample->name);
    memcached_st *memc = configured(sample->options);
    CHECK_STR(positions_of_keys(memc), recorded("placement", sample->name));
    CHECK_STR(positions_of_keys(managed(memcached_clone(NULL, memc))),
              recorded("clone", sample->name));
  }
}

PROTOCOL_TEST(its_values_are_read) {
  test_server *server = server_start();
  for (const value_sample *sample = value_samples; sample < value_samples + COUNT(value_samples);
       sample++) {
    size_t length;
    uint32_t flags;
    memcached_return_t code;
    check_context("%s", sample->name);
    restore_item(server, sample->name);
    memcached_st *memc = client_for(sample, server);
    char *value = memcached_get(memc, STR(sample->name), &length, &flags, &code);
    CHECK_OK(code);
    CHECK_BYTES(defer(free, value), length, sample->value, sample->length);
    CHECK_EQ(flags, sample->flags);
  }
}

/* In a fleet that is half upgraded, the release reads these. */
PROTOCOL_TEST(values_are_stored_as_it_stored_them) {
  test_server *server = server_start();
  for (const value_sample *sample = value_samples; sample < value_samples + COUNT(value_samples);
       sample++) {
    store_sample(sample, server);
    CHECK_STR(describe_only_item(server, sample->name), recorded("item", sample->name));
    CHECK_OK(memcached_delete(client_for(sample, server), STR(sample->name), 0));
  }
}

PROTOCOL_TEST(its_lock_keeps_others_out_and_obeys_its_holder) {
  test_server *server = server_start();
  memcached_st *memc = client_for(&lock_sample, server);
  const char *key = lock_sample.name;
  memcached_lock_st holder = {.depth = 1}, rival = {0};
  CHECK_EQ(decode_hex(recorded("token", key), holder.token), sizeof holder.token);
  restore_item(server, key);

  CHECK_RC(memcached_lock_acquire(memc, STR(key), LOCK_SECONDS, 0, 0, &rival), NOTSTORED);
  CHECK_OK(memcached_lock_extend(memc, STR(key), LOCK_SECONDS, &holder));
  CHECK_STR(describe_only_item(server, key), recorded("item", key));
  CHECK_OK(memcached_lock_release(memc, STR(key), &holder));
  CHECK_OK(memcached_lock_acquire(memc, STR(key), LOCK_SECONDS, 0, 0, &rival));
  CHECK_STR(raw_get(server, text("shop:%s", key)), hex(rival.token, sizeof rival.token));
}
