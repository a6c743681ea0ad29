/* A mock endpoint in front of real nodes. Node 'a' is announced as a.test, 'b' as b.test, ... */
#pragma once

#include "../extensions/secure.h"
#include "endpoint.h"
#include "resolver.h"


#define LIST_KEY "AmazonElastiCache:cluster"
#define EVERY_SECOND "--DISCOVERY-INTERVAL=1"

typedef struct {
  test_server *endpoint, *nodes[4];
} cluster;

static inline test_server *node(const cluster *fleet, char letter) {
  return fleet->nodes[letter - 'a'];
}

static inline const char *node_entry(const char *host, const test_server *server) {
  return text("%s|%s|%d", host, server->host, server->port);
}

static inline const char *node_entries(const cluster *fleet, const char *letters) {
  const char *all = "";
  for (; *letters; letters++)
    all = text("%s %s", all, node_entry(text("%c.test", *letters), node(fleet, *letters)));
  return all + 1;
}

static inline void announce(const cluster *fleet, uint64_t version, const char *letters) {
  endpoint_announce(fleet->endpoint, version, node_entries(fleet, letters));
}

/* What describe_servers() gives for a handle that has those nodes. */
static inline const char *members(const cluster *fleet, const char *letters) {
  const char *all = "";
  for (; *letters; letters++)
    all = text("%s %c.test:%d", all, *letters, node(fleet, *letters)->port);
  return all + 1;
}

/* Starts `count` nodes, and announces `letters` as version 1. */
static inline cluster *cluster_start(int count, const char *letters) {
  cluster *fleet = zeroed(sizeof *fleet);
  fleet->endpoint = endpoint_start();
  for (int i = 0; i < count; i++) {
    fleet->nodes[i] = server_start();
    resolver_fail(text("%c.test", 'a' + i), EAI_NONAME);
  }
  announce(fleet, 1, letters);
  return fleet;
}

static inline memcached_st *polling_client(const char *options) {
  return use_protocol(configured(options));
}

/* A poll begins only when the answer to the one before has been dealt with. */
static inline void await_whole_poll(const test_server *endpoint, int polls_before) {
  CHECK_EVENTUALLY(endpoint_polls(endpoint) >= polls_before + 2);
}

static inline memcached_st *discovering(const test_server *endpoint, const char *options) {
  return polling_client(text("--DISCOVERY=ELASTICACHE %s %s", server_option(endpoint), options));
}

/* An operation on a key, whatever its outcome: it takes the latest list. */
static inline memcached_st *used(memcached_st *memc) {
  get_text(memc, "absent");
  return memc;
}

#define CHECK_LISTS(memc, expected) CHECK_STR(describe_servers(memc), expected)
#define CHECK_COMES_TO_LIST(memc, expected)                                                        \
  CHECK_EVENTUALLY(!strcmp(describe_servers(used(memc)), expected))

/* The handle lists those nodes, and a key for each of them really arrives there. */
static inline void check_reaches(memcached_st *memc, const cluster *fleet, const char *letters) {
  static int serial;
  CHECK_LISTS(used(memc), members(fleet, letters));
  for (uint32_t position = 0; letters[position]; position++) {
    const char *key = key_on(memc, position), *value = text("%d-%d", getpid(), serial++);
    CHECK_OK(set_text(memc, key, value));
    CHECK_STR(raw_get(node(fleet, letters[position]), key), value);
    CHECK_GET(memc, key, value);
  }
}

static inline void check_follows(memcached_st *memc, const cluster *fleet, const char *letters) {
  CHECK_COMES_TO_LIST(memc, members(fleet, letters));
  check_reaches(memc, fleet, letters);
}

static inline void check_same_placement(const memcached_st *memc, const memcached_st *fixed) {
  CHECK_LISTS(memc, describe_servers(fixed));
  for (int i = 0; i < 200; i++) {
    const char *key = text("key-%d", i);
    CHECK_EQ(memcached_generate_hash(memc, STR(key)), memcached_generate_hash(fixed, STR(key)));
  }
}

static const char *const distributions[] = {"--DISTRIBUTION=MODULA", "--KETAMA", "--KETAMA-WEIGHTED",
                                            "--DISTRIBUTION=CONSISTENT-KETAMA-SPY --HASH=MD5"};
