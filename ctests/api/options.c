/* Option strings and configuration files. */
#include "support.h"

#define IS(name, value) MEMCACHED_BEHAVIOR_##name, value

TEST(each_option_sets_its_behavior) {
  const struct {
    const char *option;
    memcached_behavior_t behavior;
    uint64_t value;
  } rows[] = {
      {"--CONNECT-TIMEOUT=010", IS(CONNECT_TIMEOUT, 10)},
      {"--poll-timeout=11", IS(POLL_TIMEOUT, 11)},
      {"--RCV-TIMEOUT=12", IS(RCV_TIMEOUT, 12)},
      {"--SND-TIMEOUT=13", IS(SND_TIMEOUT, 13)},
      {"--RETRY-TIMEOUT=14", IS(RETRY_TIMEOUT, 14)},
      {"--IO-BYTES-WATERMARK=15", IS(IO_BYTES_WATERMARK, 15)},
      {"--IO-MSG-WATERMARK=16", IS(IO_MSG_WATERMARK, 16)},
      {"--IO-KEY-PREFETCH=17", IS(IO_KEY_PREFETCH, 17)},
      {"--NUMBER-OF-REPLICAS=18", IS(NUMBER_OF_REPLICAS, 18)},
      {"--SOCKET-RECV-SIZE=19", IS(SOCKET_RECV_SIZE, 19)},
      {"--SOCKET-SEND-SIZE=20", IS(SOCKET_SEND_SIZE, 20)},
      {"--REMOVE-FAILED-SERVERS=21", IS(AUTO_EJECT_HOSTS, 1)},
      {"--REMOVE-FAILED-SERVERS=21", IS(SERVER_FAILURE_LIMIT, 5)},
      {"--BINARY-PROTOCOL", IS(BINARY_PROTOCOL, 1)},
      {"--BUFFER-REQUESTS", IS(BUFFER_REQUESTS, 1)},
      {"--HASH-WITH-NAMESPACE", IS(HASH_WITH_PREFIX_KEY, 1)},
      {"--NOREPLY", IS(NOREPLY, 1)},
      {"--RANDOMIZE-REPLICA-READ", IS(RANDOMIZE_REPLICA_READ, 1)},
      {"--SORT-HOSTS", IS(SORT_HOSTS, 1)},
      {"--SUPPORT-CAS", IS(SUPPORT_CAS, 1)},
      {"--TCP-NODELAY", IS(TCP_NODELAY, 1)},
      {"--TCP-KEEPALIVE", IS(TCP_KEEPALIVE, 1)},
      {"--TCP-KEEPIDLE", IS(TCP_KEEPIDLE, 1)},
      {"--USE-UDP", IS(USE_UDP, 1)},
      {"--VERIFY-KEY", IS(VERIFY_KEY, 1)},
      {"--HASH=fnv1a_32", IS(HASH, MEMCACHED_HASH_FNV1A_32)},
      {"--DISTRIBUTION=random", IS(DISTRIBUTION, MEMCACHED_DISTRIBUTION_RANDOM)},
      {"--DISTRIBUTION=consistent,md5", IS(KETAMA_HASH, MEMCACHED_HASH_MD5)},
      {"--DISTRIBUTION=consistent,md5", IS(HASH, MEMCACHED_HASH_DEFAULT)},
  };
  for (size_t i = 0; i < COUNT(rows); i++) {
    check_context("%s", rows[i].option);
    CHECK_EQ(memcached_behavior_get(configured(rows[i].option), rows[i].behavior), rows[i].value);
  }
}

TEST(servers) {
  CHECK_SERVERS("--SERVER=one --SERVER=10.0.0.2:2/?5 --server=a-b.c_d:0 --SERVER=big:65537",
                "one:11211 10.0.0.2:2 a-b.c_d:11211 big:1");
  CHECK_SERVERS("--SOCKET=\"/run/a b\"/?2", "/run/a b:0");
  CHECK_SERVERS("--SERVER=one RESET --SERVER=two END --SERVER=three", "two:11211");
  CHECK_SERVERS("--USER-DATA --POOL-MIN=1 --POOL-MAX=2", "");
}

static const char *namespace_of(const char *options) {
  return memcached_callback_get(configured(options), MEMCACHED_CALLBACK_NAMESPACE, NULL);
}

TEST(namespaces) {
  CHECK_STR(namespace_of("--NAMESPACE=Word"), "Word");
  CHECK_STR(namespace_of("--NAMESPACE=\"a:\""), "a:");
  CHECK_STR(namespace_of("--NAMESPACE=\"a\\\"b\""), "a\\\"b");
}

TEST(faults) {
  const char *rows[] = {"--NONSENSE",
                        "--SERVER=",
                        "--SERVER=one,two",
                        "--SERVER=one:port",
                        "--POLL-TIMEOUT",
                        "--POLL-TIMEOUT=soon",
                        "--HASH=sha1",
                        "--HASH=md5 --HASH=crc",
                        "--NAMESPACE=one --NAMESPACE=two",
                        "--NAMESPACE=\"unclosed",
                        "--BINARY-PROTOCOL --VERIFY-KEY",
                        "INCLUDE \"absent.conf\"",
                        "CSL_ERROR",
                        "ERROR"};
  for (size_t i = 0; i < COUNT(rows); i++) CHECK(*parse_error_of(rows[i]));
  CHECK(!memcached(BYTES("--NOREPLY\0--SORT-HOSTS")));
  CHECK(!memcached(STR("")));
  CHECK_RC(libmemcached_check_configuration(STR(""), NULL, 0), INVALID_ARGUMENTS);
}

TEST(a_fault_names_the_word_and_its_place) {
  const char *message = parse_error_of("--SERVER=alpha --NONSENSE");
  CHECK_CONTAINS(message, "--NONSENSE");
  CHECK_CONTAINS(message, " 16");

  message = parse_error_of(file_option(STR("--NOREPLY\n\n--NONSENSE\n")));
  CHECK_CONTAINS(message, "--NONSENSE");
  CHECK_CONTAINS(message, "test.conf");
  CHECK(strstr(message, "line 3") || strstr(message, "test.conf:3"));
}

TEST(the_message_buffer) {
  char message[] = "untouched";
  CHECK_RC(libmemcached_check_configuration(STR("--NONSENSE"), message, 5), PARSE_ERROR);
  CHECK_EQ(strlen(message), 4);
  CHECK_STR(message + 5, "ched");
  CHECK_OK(libmemcached_check_configuration(STR("--NOREPLY"), message, 5));
  CHECK_STR(message, "");
}

TEST(only_the_given_length_is_read) {
  CHECK_STR(describe_servers(managed(memcached("--SERVER=alphabet", 14))), "alpha:11211");
}

TEST(the_environment_is_read_only_without_a_string) {
  setenv("LIBMEMCACHED", "--SERVER=ambient", 1);
  CHECK_STR(describe_servers(managed(memcached(NULL, 0))), "ambient:11211");
  CHECK_STR(describe_servers(new_client()), "");
  CHECK_SERVERS("--SERVER=given", "given:11211");
}

TEST(include_acts_on_the_spot_and_configure_file_last) {
  write_file("more.conf", STR("# a remark\n--SERVER=filed END --SERVER=ignored\n\n--NOREPLY\n"));
  CHECK_SERVERS("INCLUDE \"more.conf\" --SERVER=given", "filed:11211 given:11211");
  memcached_st *memc = configured("--CONFIGURE-FILE=\"more.conf\" --SERVER=given");
  CHECK_STR(describe_servers(memc), "given:11211 filed:11211");
  CHECK(GET_BEHAVIOR(memc, NOREPLY) && GET_BEHAVIOR(memc, LOAD_FROM_FILE));
}

TEST(files_that_give_nothing) {
  CHECK_RC(libmemcached_check_configuration(STR("--CONFIGURE-FILE=\"absent\""), NULL, 0), ERRNO);
  const char *options = file_option(STR("\n"));
  CHECK_RC(libmemcached_check_configuration(STR(options), NULL, 0), INVALID_ARGUMENTS);
}
