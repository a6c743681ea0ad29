/* Setting and reading behaviours, and how they constrain each other. */
#include "support.h"

#include <fcntl.h>
#include <netinet/tcp.h>

#define BEHAVIOR(name) MEMCACHED_BEHAVIOR_##name, "MEMCACHED_BEHAVIOR_" #name

typedef enum { FLAG, SIGNED, UNSIGNED } value_kind;

static const struct {
  memcached_behavior_t behavior;
  const char *name;
  value_kind kind;
  uint64_t initial;
  bool reconnects;
} settings[] = {
    {BEHAVIOR(NO_BLOCK), FLAG, 0, true},
    {BEHAVIOR(TCP_NODELAY), FLAG, 0, true},
    {BEHAVIOR(TCP_KEEPALIVE), FLAG, 0, true},
    {BEHAVIOR(BINARY_PROTOCOL), FLAG, 0, true},
    {BEHAVIOR(BUFFER_REQUESTS), FLAG, 0, true},
    {BEHAVIOR(USE_UDP), FLAG, 0, true},
    {BEHAVIOR(NOREPLY), FLAG, 0, false},
    {BEHAVIOR(VERIFY_KEY), FLAG, 0, false},
    {BEHAVIOR(SUPPORT_CAS), FLAG, 0, false},
    {BEHAVIOR(KETAMA), FLAG, 0, false},
    {BEHAVIOR(KETAMA_WEIGHTED), FLAG, 0, false},
    {BEHAVIOR(SORT_HOSTS), FLAG, 0, false},
    {BEHAVIOR(HASH_WITH_PREFIX_KEY), FLAG, 0, false},
    {BEHAVIOR(RANDOMIZE_REPLICA_READ), FLAG, 0, false},
    {BEHAVIOR(AUTO_EJECT_HOSTS), FLAG, 0, false},
    {BEHAVIOR(REMOVE_FAILED_SERVERS), FLAG, 0, false},
    {BEHAVIOR(POLL_TIMEOUT), SIGNED, 5000, false},
    {BEHAVIOR(CONNECT_TIMEOUT), SIGNED, 4000, false},
    {BEHAVIOR(SND_TIMEOUT), SIGNED, 0, false},
    {BEHAVIOR(RCV_TIMEOUT), SIGNED, 0, false},
    {BEHAVIOR(RETRY_TIMEOUT), SIGNED, 2, false},
    {BEHAVIOR(DEAD_TIMEOUT), SIGNED, 0, false},
    {BEHAVIOR(TCP_KEEPIDLE), UNSIGNED, 0, true},
    {BEHAVIOR(SERVER_FAILURE_LIMIT), UNSIGNED, 5, false},
    {BEHAVIOR(SERVER_TIMEOUT_LIMIT), UNSIGNED, 0, false},
    {BEHAVIOR(IO_MSG_WATERMARK), UNSIGNED, 500, false},
    {BEHAVIOR(IO_BYTES_WATERMARK), UNSIGNED, 66560, false},
    {BEHAVIOR(IO_KEY_PREFETCH), UNSIGNED, 0, false},
    {BEHAVIOR(NUMBER_OF_REPLICAS), UNSIGNED, 0, false},
};

static uint64_t set_and_get(memcached_st *memc, memcached_behavior_t behavior, uint64_t value) {
  CHECK_OK(memcached_behavior_set(memc, behavior, value));
  return memcached_behavior_get(memc, behavior);
}

TEST(defaults_names_and_ranges) {
  const uint64_t largest[] = {[FLAG] = 1, [SIGNED] = UINT64_MAX, [UNSIGNED] = UINT32_MAX};
  for (size_t i = 0; i < COUNT(settings); i++) {
    check_context("%s", settings[i].name);
    memcached_st *memc = new_client();
    memcached_behavior_t behavior = settings[i].behavior;
    CHECK_STR(libmemcached_string_behavior(behavior), settings[i].name);
    CHECK_EQ(memcached_behavior_get(memc, behavior), settings[i].initial);
    CHECK_EQ(set_and_get(memc, behavior, UINT32_MAX), largest[settings[i].kind]);
    if (settings[i].kind == FLAG) CHECK_EQ(set_and_get(memc, behavior, 0), 0);
    else CHECK_EQ(set_and_get(memc, behavior, (UINT64_C(1) << 32) + 9), 9);
  }
}

TEST(only_some_close_connections) {
  memcached_st *memc = client_of(server_start());
  for (size_t i = 0; i < COUNT(settings); i++) {
    check_context("%s", settings[i].name);
    CHECK_OK(set_text(memc, "key", "value"));
    int connected = open_descriptor_count();
    CHECK_OK(memcached_behavior_set(memc, settings[i].behavior, settings[i].initial));
    CHECK_EQ(open_descriptor_count(), connected - settings[i].reconnects);
  }
}

#define CHECK_REFUSED(memc, name, value, code)                                                     \
  CHECK_CODE(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_##name, value), MEMCACHED_##code)

TEST(refusals) {
  memcached_st *memc = new_client();
  CHECK_REFUSED(memc, SERVER_FAILURE_LIMIT, 0, INVALID_ARGUMENTS);
  CHECK_REFUSED(memc, LOAD_FROM_FILE, 1, INVALID_ARGUMENTS);
  CHECK_REFUSED(memc, DISTRIBUTION, MEMCACHED_DISTRIBUTION_CONSISTENT_MAX, INVALID_ARGUMENTS);
  CHECK_REFUSED(memc, HASH, MEMCACHED_HASH_CUSTOM, INVALID_ARGUMENTS);
  CHECK_REFUSED(memc, KETAMA_HASH, MEMCACHED_HASH_MAX, INVALID_ARGUMENTS);
  CHECK_REFUSED(memc, CACHE_LOOKUPS, 0, DEPRECATED);
  CHECK_REFUSED(memc, CORK, 0, DEPRECATED);
  CHECK_REFUSED(memc, USER_DATA, 1, DEPRECATED);
  CHECK_EQ(GET_BEHAVIOR(memc, CORK) + GET_BEHAVIOR(memc, CACHE_LOOKUPS), 2);
  CHECK_STR(describe_handle(memc), describe_handle(new_client()));
}

TEST(binary_excludes_key_verification) {
  memcached_st *memc = configured("--VERIFY-KEY --BINARY-PROTOCOL");
  CHECK_EQ(GET_BEHAVIOR(memc, VERIFY_KEY), 0);
  CHECK_REFUSED(memc, VERIFY_KEY, 0, INVALID_ARGUMENTS);
}

TEST(udp_implies_noreply_and_excludes_buffering) {
  memcached_st *memc = configured("--BUFFER-REQUESTS --USE-UDP");
  CHECK(GET_BEHAVIOR(memc, NOREPLY) && !GET_BEHAVIOR(memc, BUFFER_REQUESTS));
  CHECK_REFUSED(memc, BUFFER_REQUESTS, 0, INVALID_ARGUMENTS);
  CHECK_REFUSED(memc, NOREPLY, 0, INVALID_ARGUMENTS);
  SET_BEHAVIOR(memc, USE_UDP, 0);
  CHECK(!GET_BEHAVIOR(memc, NOREPLY));
}

TEST(ejection_has_two_names) {
  memcached_st *memc = new_client();
  SET_BEHAVIOR(memc, AUTO_EJECT_HOSTS, 1);
  CHECK(GET_BEHAVIOR(memc, REMOVE_FAILED_SERVERS));
}

TEST(distributions) {
  const char *names[] = {"MODULA", "CONSISTENT",            "CONSISTENT_KETAMA",
                         "RANDOM", "CONSISTENT_KETAMA_SPY", "CONSISTENT_WEIGHTED",
                         "VIRTUAL_BUCKET"};
  for (size_t i = 0; i < COUNT(names); i++) {
    check_context("%s", names[i]);
    memcached_st *memc = new_client();
    CHECK_STR(libmemcached_string_distribution(i), text("MEMCACHED_DISTRIBUTION_%s", names[i]));
    CHECK_OK(memcached_behavior_set_distribution(memc, i));
    CHECK_EQ(memcached_behavior_get_distribution(memc), i);
    CHECK_EQ(GET_BEHAVIOR(memc, KETAMA), !!strstr(names[i], "CONSISTENT"));
    CHECK_EQ(GET_BEHAVIOR(memc, KETAMA_WEIGHTED), !!strstr(names[i], "WEIGHTED"));
  }
}

TEST(hashes) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_behavior_set_key_hash(memc, MEMCACHED_HASH_CRC));
  CHECK_OK(memcached_behavior_set_distribution_hash(memc, MEMCACHED_HASH_JENKINS));
  SET_BEHAVIOR(memc, KETAMA, 1);
  CHECK_EQ(memcached_behavior_get_key_hash(memc), MEMCACHED_HASH_CRC);
  CHECK_EQ(GET_BEHAVIOR(memc, KETAMA_HASH), MEMCACHED_HASH_JENKINS);
  SET_BEHAVIOR(memc, KETAMA_WEIGHTED, 1);
  CHECK_EQ(GET_BEHAVIOR(memc, HASH), MEMCACHED_HASH_MD5);
  CHECK_EQ(GET_BEHAVIOR(memc, KETAMA_HASH), MEMCACHED_HASH_MD5);
}

static int socket_option(int descriptor, int level, int name) {
  int value;
  CHECK(!getsockopt(descriptor, level, name, &value, &(socklen_t){sizeof value}));
  return value;
}

TEST(unset_buffer_sizes_come_from_the_kernel) {
  memcached_st *memc = new_client();
  CHECK_EQ(GET_BEHAVIOR(memc, SOCKET_SEND_SIZE), 0);
  test_server *server = server_start();
  uint64_t size = GET_BEHAVIOR(add_server(memc, server), SOCKET_RECV_SIZE);
  CHECK_EQ(size, socket_option(descriptor_connected_to(server), SOL_SOCKET, SO_RCVBUF));
}

TEST(socket_options_reach_the_socket) {
  test_server *server = server_start();
  memcached_st *memc = configured("--TCP-NODELAY --TCP-KEEPALIVE --SOCKET-SEND-SIZE=20000 "
                                  "--SOCKET-RECV-SIZE=30000");
  SET_BEHAVIOR(memc, TCP_KEEPIDLE, 77);
  CHECK_OK(set_text(add_server(memc, server), "key", "value"));
  CHECK_EQ(GET_BEHAVIOR(memc, SOCKET_SEND_SIZE), 20000);

  int descriptor = descriptor_connected_to(server);
  CHECK(socket_option(descriptor, IPPROTO_TCP, TCP_NODELAY));
  CHECK(socket_option(descriptor, SOL_SOCKET, SO_KEEPALIVE));
  CHECK_EQ(socket_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE), 77);
  /* Linux doubles them. */
  CHECK_EQ(socket_option(descriptor, SOL_SOCKET, SO_SNDBUF), 40000);
  CHECK_EQ(socket_option(descriptor, SOL_SOCKET, SO_RCVBUF), 60000);
  CHECK(fcntl(descriptor, F_GETFD) & FD_CLOEXEC);
}
