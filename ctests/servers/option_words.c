/* Every behaviour can be set by a word, for programs that cannot be rebuilt. */
#include "support.h"

#include <netinet/tcp.h>

#define BEHAVIOR(name) MEMCACHED_BEHAVIOR_##name

static const char *hyphenated(const char *name, const char *prefix) {
  char *word = text("%s", name + strlen(prefix));
  for (char *underscore; (underscore = strchr(word, '_'));) *underscore = '-';
  return word;
}

static const char *word_of(memcached_behavior_t behavior) {
  return text("--%s", hyphenated(libmemcached_string_behavior(behavior), "MEMCACHED_BEHAVIOR_"));
}

static void check_acts_as_behavior(const char *options, memcached_behavior_t behavior,
                                   uint64_t value) {
  check_context("%s", options);
  memcached_st *by_word = configured(options), *by_call = new_client();
  CHECK_OK(memcached_behavior_set(by_call, behavior, value));
  if (behavior == BEHAVIOR(TCP_KEEPIDLE)) SET_BEHAVIOR(by_call, TCP_KEEPALIVE, 1);
  CHECK_EQ(memcached_behavior_get(by_word, behavior), memcached_behavior_get(by_call, behavior));
  CHECK_STR(describe_handle(by_word), describe_handle(by_call));
}

static void check_flag(const char *word, memcached_behavior_t behavior) {
  check_acts_as_behavior(word, behavior, 1);
  check_acts_as_behavior(text("%s=1", word), behavior, 1);
  check_acts_as_behavior(text("%s=\"0\"", word), behavior, 0);
  CHECK_EQ(memcached_behavior_get(configured(text("%s %s=0", word, word)), behavior), 0);
  CHECK(*parse_error_of(text("%s=maybe", word)));
}

static void check_number(const char *word, memcached_behavior_t behavior) {
  check_acts_as_behavior(text("%s=45", word), behavior, 45);
  check_acts_as_behavior(text("%s=\"45\"", word), behavior, 45);
  const char *faults[] = {"=", "=\"\"", "=\"45", "=\"4x\"", "=soon"};
  for (size_t i = 0; i < COUNT(faults); i++) CHECK(*parse_error_of(text("%s%s", word, faults[i])));
}

TEST(each_behavior_of_1_1_4) {
  for (memcached_behavior_t behavior = 0; behavior < BEHAVIOR(MAX); behavior++) {
    switch (behavior) {
    /* These cannot be set. */
    case BEHAVIOR(CACHE_LOOKUPS):
    case BEHAVIOR(CORK):
    case BEHAVIOR(USER_DATA):
    case BEHAVIOR(LOAD_FROM_FILE):
    /* These take names, and have a case of their own. */
    case BEHAVIOR(HASH):
    case BEHAVIOR(KETAMA_HASH):
    case BEHAVIOR(DISTRIBUTION): break;
    case BEHAVIOR(SOCKET_SEND_SIZE):
    case BEHAVIOR(SOCKET_RECV_SIZE):
    case BEHAVIOR(POLL_TIMEOUT):
    case BEHAVIOR(CONNECT_TIMEOUT):
    case BEHAVIOR(RETRY_TIMEOUT):
    case BEHAVIOR(SND_TIMEOUT):
    case BEHAVIOR(RCV_TIMEOUT):
    case BEHAVIOR(DEAD_TIMEOUT):
    case BEHAVIOR(SERVER_FAILURE_LIMIT):
    case BEHAVIOR(SERVER_TIMEOUT_LIMIT):
    case BEHAVIOR(IO_MSG_WATERMARK):
    case BEHAVIOR(IO_BYTES_WATERMARK):
    case BEHAVIOR(IO_KEY_PREFETCH):
    case BEHAVIOR(NUMBER_OF_REPLICAS):
    case BEHAVIOR(REMOVE_FAILED_SERVERS):
    case BEHAVIOR(TCP_KEEPIDLE): check_number(word_of(behavior), behavior); break;
    default: check_flag(word_of(behavior), behavior);
    }
  }
}

TEST(the_added_behaviors) {
  check_flag("--META-PROTOCOL", BEHAVIOR(META_PROTOCOL));
  check_flag("--EXACT-CLONES", BEHAVIOR(EXACT_CLONES));
  if (!LIBMEMCACHED_WITH_TLS_SUPPORT) return;
  check_flag("--TLS", BEHAVIOR(TLS));
  check_flag("--TLS-VERIFY", BEHAVIOR(TLS_VERIFY));
}

TEST(each_hash_and_distribution) {
  for (memcached_hash_t hash = 0; hash < MEMCACHED_HASH_CUSTOM; hash++) {
    const char *name = libmemcached_string_hash(hash);
    bool needs_64_bits = hash == MEMCACHED_HASH_FNV1_64 || hash == MEMCACHED_HASH_FNV1A_64;
    if (needs_64_bits && SIZE_MAX == UINT32_MAX) {
      CHECK(*parse_error_of(text("--HASH=%s", name)));
      CHECK(*parse_error_of(text("--KETAMA-HASH=%s", name)));
      continue;
    }
    check_acts_as_behavior(text("--HASH=%s", name), BEHAVIOR(HASH), hash);
    check_acts_as_behavior(text("--KETAMA-HASH=%s", name), BEHAVIOR(KETAMA_HASH), hash);
  }
  for (int each = 0; each < MEMCACHED_DISTRIBUTION_CONSISTENT_MAX; each++) {
    const char *name =
        hyphenated(libmemcached_string_distribution(each), "MEMCACHED_DISTRIBUTION_");
    check_acts_as_behavior(text("--DISTRIBUTION=%s", name), BEHAVIOR(DISTRIBUTION), each);
  }
}

TEST(only_a_quoted_number_has_a_sign) {
  check_acts_as_behavior("--POLL-TIMEOUT=\"-1\"", BEHAVIOR(POLL_TIMEOUT), -1);
  check_acts_as_behavior("--CONNECT-TIMEOUT=\"-1\"", BEHAVIOR(CONNECT_TIMEOUT), -1);
  CHECK(*parse_error_of("--POLL-TIMEOUT=-1"));
  CHECK_SERVERS("--SERVER=alpha --POOL-MIN=\"1\" --POOL-MAX=\"2\"", "alpha:11211");
}

TEST(the_new_words_are_still_namespaces_and_hosts) {
  const char *words[] = {"default", "MURMUR3", "ketama", "virtual-bucket", "consistent-weighted"};
  for (size_t i = 0; i < COUNT(words); i++) {
    memcached_st *memc = configured(text("--NAMESPACE=%s --SERVER=%s", words[i], words[i]));
    CHECK_STR(memcached_callback_get(memc, MEMCACHED_CALLBACK_NAMESPACE, NULL), words[i]);
    CHECK_STR(describe_servers(memc), text("%s:11211", words[i]));
  }
}

TEST(the_environment_takes_them) {
  const char *options = "--SERVER-TIMEOUT-LIMIT=2 --DEAD-TIMEOUT=\"30\" --KETAMA";
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", options, 1));
  memcached_st *memc = new_client();
  CHECK_EQ(GET_BEHAVIOR(memc, SERVER_TIMEOUT_LIMIT), 2);
  CHECK_EQ(GET_BEHAVIOR(memc, DEAD_TIMEOUT), 30);
  CHECK_EQ(GET_BEHAVIOR(memc, KETAMA), 1);
}

/* The idle seconds before the first probe, or 0 if keepalive is off. */
static int keepalive_of(memcached_st *memc, const test_server *server) {
  CHECK_OK(set_text(add_server(memc, server), "key", "value"));
  int descriptor = descriptor_connected_to(server), on, idle;
  CHECK(!getsockopt(descriptor, SOL_SOCKET, SO_KEEPALIVE, &on, &(socklen_t){sizeof on}));
  CHECK(!getsockopt(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, &idle, &(socklen_t){sizeof idle}));
  memcached_quit(memc);
  return on ? idle : 0;
}

TEST(an_idle_time_switches_keepalive_on) {
  test_server *server = server_start();
  CHECK_EQ(keepalive_of(configured("--TCP-KEEPIDLE=45"), server), 45);
  CHECK_EQ(keepalive_of(configured("--TCP-KEEPIDLE=0"), server), 0);
  CHECK_EQ(keepalive_of(configured("--TCP-KEEPIDLE"), server), 0);
  memcached_st *memc = new_client();
  SET_BEHAVIOR(memc, TCP_KEEPIDLE, 77);
  CHECK_EQ(keepalive_of(managed(memcached_clone(NULL, memc)), server), 77);
  CHECK_EQ(keepalive_of(memc, server), 77);
}
