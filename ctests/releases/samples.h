/* What the recorder has a release do, and what the tests then ask of today's library. The record
 * names each sample, so samples may be added but never changed. */
#pragma once

#include "support.h"

typedef struct {
  const char *name, *options;
} placement_sample;

#define SERVERS " --SERVER=alpha --SERVER=beta:11212 --SERVER=10.0.0.3 --SOCKET=\"/run/delta.sock\""
#define HEAVY_SERVER " --SERVER=epsilon:11213/?3"

static const placement_sample placement_samples[] = {
    {"modula", SERVERS},
    {"modula-md5", "--HASH=MD5" SERVERS},
    {"modula-crc", "--HASH=CRC" SERVERS},
    {"modula-fnv1a-32", "--HASH=FNV1A_32" SERVERS},
    {"modula-murmur", "--HASH=MURMUR" SERVERS},
    {"modula-jenkins", "--HASH=JENKINS" SERVERS},
    {"sorted", "--SORT-HOSTS" SERVERS},
    {"namespace", "--NAMESPACE=app --HASH-WITH-NAMESPACE" SERVERS},
    {"ring", "--DISTRIBUTION=CONSISTENT" SERVERS},
    {"ring-md5", "--HASH=MD5 --DISTRIBUTION=CONSISTENT" SERVERS},
    {"ring-with-a-weight", "--DISTRIBUTION=CONSISTENT" SERVERS HEAVY_SERVER},
    {"ketama", "--KETAMA-WEIGHTED" SERVERS},
    {"ketama-with-a-weight", "--KETAMA-WEIGHTED" SERVERS HEAVY_SERVER},
    {"ketama-exact-clones", "--KETAMA-WEIGHTED --EXACT-CLONES" SERVERS},
};

/* A digit for each of 120 keys: the position of its server. */
static inline const char *positions_of_keys(const memcached_st *memc) {
  enum { KEYS = 120 };
  char *digits = zeroed(KEYS + 1);
  for (int i = 0; i < KEYS; i++)
    digits[i] = '0' + memcached_generate_hash(memc, STR(text("user:%d", i * i)));
  return digits;
}

typedef struct {
  const char *name; /* also the key */
  const char *options, *passphrase;
  const char *value;
  size_t length;
  uint32_t flags;
} value_sample;

#define LONG_PASSPHRASE "a passphrase that is longer than any key of the cipher"

static const value_sample value_samples[] = {
    {"text", "", NULL, BYTES("hello"), 0},
    {"bytes", "", NULL, BYTES("\0\xff\r\nEND\r\n"), UINT32_MAX},
    {"empty", "", NULL, BYTES(""), 1},
    {"namespaced", "--NAMESPACE=\"shop:\"", NULL, BYTES("hello"), 2},
    {"cbc-short", "", "passphrase", BYTES("hello"), 3},
    {"cbc-whole-block", "", "passphrase", BYTES("sixteen bytes..."), 4},
    {"cbc-long", "", LONG_PASSPHRASE,
     BYTES("more than two blocks of text, with a \0 among them"), 5},
    {"ecb-short", "--ENCRYPTION-FORMAT=ECB", "passphrase", BYTES("hello"), 6},
    {"ecb-long", "--ENCRYPTION-FORMAT=ECB", LONG_PASSPHRASE,
     BYTES("more than two blocks of text, with a \0 among them"), 7},
};

static inline memcached_st *client_for(const value_sample *sample, const test_server *server) {
  memcached_st *memc = use_protocol(
      configured(text("%s --SERVER=%s:%d", sample->options, server->host, server->port)));
  if (sample->passphrase) CHECK_OK(memcached_set_encoding_key(memc, STR(sample->passphrase)));
  return memc;
}

static inline void store_sample(const value_sample *sample, const test_server *server) {
  CHECK_OK(memcached_set(client_for(sample, server), STR(sample->name), sample->value,
                         sample->length, 0, sample->flags));
}

/* Locks are taken under a namespace and a passphrase, of which only the first applies to them. */
static const value_sample lock_sample = {"lock", "--NAMESPACE=\"shop:\"", "passphrase", NULL, 0, 0};
enum { LOCK_SECONDS = 1000 };

/* The server's only item, as "KEY FLAGS xHEX", seen without the library. */
static inline const char *describe_only_item(const test_server *server, const char *name) {
  CHECK_EQ(raw_stat(server, "curr_items"), 1);
  const char *key = raw_get(server, name) ? name : text("shop:%s", name);
  size_t length;
  const char *bytes = raw_get_bytes(server, key, &length);
  CHECK(bytes);
  return text("%s %" PRIu32 " x%s", key, raw_flags(server, key), hex(bytes, length));
}
