/* Servers and options as platforms and environment files hand them out. Nothing here connects. */
#include "../fleets/log_lines.h"

static const char *added(const char *host, in_port_t port) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add(memc, host, port));
  return describe_servers(memc);
}

static const char *listed(const char *list) { return describe_list(memcached_servers_parse(list)); }

TEST(each_way_takes_each_url) {
  const char *rows[][2] = {
      {"memcached://cache:11212", "cache:11212"}, {"MEMCACHED://cache:11212/", "cache:11212"},
      {"memcache://cache/", "cache:11211"},       {"pymemcache://10.0.0.1:1", "10.0.0.1:1"},
      {"pylibmc://[::1]:2", "[::1]:2"},           {"tcp://cache/", "cache:11211"},
      {"'memcached://cache:3'", "cache:3"},       {"\"memcached://cache:4\"", "cache:4"}};
  for (size_t i = 0; i < COUNT(rows); i++) {
    check_context("%s", rows[i][0]);
    CHECK_STR(added(rows[i][0], 0), rows[i][1]);
    CHECK_STR(listed(rows[i][0]), rows[i][1]);
    CHECK_SERVERS(text("--SERVER=%s", rows[i][0]), rows[i][1]);
  }
  CHECK_STR(added("memcached://cache:1", 2), "cache:1");
  CHECK_STR(added("memcached://cache", 2), "cache:2");
}

TEST(each_way_takes_a_sockets_url) {
  const char *urls[] = {"memcached:///run/a@1.sock", "unix:/run/a@1.sock", "'/run/a@1.sock'"};
  for (size_t i = 0; i < COUNT(urls); i++) {
    check_context("%s", urls[i]);
    CHECK_STR(added(urls[i], 0), added("/run/a@1.sock", 0));
    CHECK_STR(listed(urls[i]), "/run/a@1.sock:0");
    CHECK_SERVERS(text("--SOCKET=%s", urls[i]), "/run/a@1.sock:0");
  }
}

TEST(lists_and_weights_place_keys_as_bare_hosts_do) {
  const char *bare = describe_handle(configured("--KETAMA-WEIGHTED --SERVER=one:1/?5 --SERVER=two"));
  const char *lists[] = {"memcached://one:1:5,two", "\"one:1:5, memcached://two/\"",
                         "'one:1:5','two'", "one:1:5,tcp://two:11211?persistent=1&weight=9"};
  for (size_t i = 0; i < COUNT(lists); i++) {
    check_context("%s", lists[i]);
    memcached_st *memc = configured("--KETAMA-WEIGHTED");
    memcached_server_st *list = memcached_servers_parse(lists[i]);
    CHECK_OK(memcached_server_push(memc, list));
    memcached_server_list_free(list);
    CHECK_STR(describe_handle(memc), bare);
  }
  const char *urls = "--KETAMA-WEIGHTED --SERVER=memcached://one:1/?5 --SERVER=memcached://two";
  CHECK_STR(describe_handle(configured(urls)), bare);
  const char *quoted = "--KETAMA-WEIGHTED --SERVER=\"one:1/?5\" --SERVER='two:11211'";
  CHECK_STR(describe_handle(configured(quoted)), bare);
  CHECK_SERVERS("--SERVER=\"[::1]:2\" --SERVER=\"::1\":3", "[::1]:2 ::1:3");
}

static void check_refusal(const char *message, const char *cause) {
  CHECK_CONTAINS(message, cause);
  CHECK_OCCURS(message, "hunter", 0);
}

TEST(what_cannot_be_taken_is_named_without_its_password) {
  const char *rows[][2] = {
      {"memcached://alice:hunter2@cache:11211", "cannot hold a login"},
      {"tcp://:hunter2@cache", "cannot hold a login"},
      {"alice:hunter2@cache:11211", "cannot hold a login"},
      {"memcached://alice:hunter,hunter/?hunter=#@cache", "cannot hold a login"},
      {"memcacheds://alice:hunter2@cache", "cannot hold a login"},
      {"unix://alice:hunter2@/run/a.sock", "cannot hold a login"},
      {"memcacheds://cache", "use --TLS"},
      {"memcached+tls://cache", "use --TLS"},
      {"ssl://cache:11211", "use --TLS"},
      {"udp://cache", "use --USE-UDP"},
      {"redis://cache", "redis:// is not memcached's"},
      {"memcached://cache:1?password=hunter2", "cannot have a query"},
      {"memcached://cache:1/0", "cannot have a path"},
      {"memcached://cache:70000", "port is not a number"},
      {"memcached://alice:hunter2", "port is not a number"},
      {"unix://a.sock", "absolute path"}};
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", TO_LOG_FILE, 1));
  for (size_t i = 0; i < COUNT(rows); i++) {
    const char *url = rows[i][0], *cause = rows[i][1];
    check_context("%s", url);
    memcached_st *memc = new_client();
    CHECK_RC(memcached_server_add(memc, url, 11211), INVALID_ARGUMENTS);
    check_refusal(memcached_last_error_message(memc), cause);
    CHECK_EQ(memcached_server_count(memc), 0);
    check_refusal(parse_error_of(text("--SERVER=%s", url)), cause);
    check_refusal(parse_error_of(text("--SERVER=\"%s\"", url)), cause);
    check_refusal(parse_error_of(url), "write --SERVER= before it");
    check_refusal(parse_error_of(text("--POLL-TIMEOUT=%s", url)), "expected a number");
    CHECK_STR(listed(text("first,%s", url)), "NULL");
    memcached_return_t code;
    CHECK(!memcached_server_list_append(NULL, url, 11211, &code));
    CHECK_RC(code, INVALID_ARGUMENTS);
  }
  check_refusal(parse_error_of("--SOCKET=\"unix://alice:hunter2@/a.sock\""), "cannot hold a login");
  check_refusal(parse_error_of("INCLUDE \"https://alice:hunter2@conf\""), "cannot read https://");
  check_refusal(parse_error_of("--SERVER=memcached://one:1,two:2"), "several servers");
  check_refusal(logged(), "a list of servers: INVALID ARGUMENTS, a server's URL cannot hold a login");
}

TEST(quotes_around_all_the_options_are_dropped) {
  const char *bare = describe_handle(configured("--NAMESPACE=\"app:\" --POLL-TIMEOUT=40"));
  const char *spellings[] = {
      "'--NAMESPACE=\"app:\" --POLL-TIMEOUT=40'", "\"--NAMESPACE=\"app:\" --POLL-TIMEOUT=40\"",
      "\"--POLL-TIMEOUT=40 --NAMESPACE=\\\"app:\\\"\"", " \"--NAMESPACE='app:' --POLL-TIMEOUT=40\"\r"};
  for (size_t i = 0; i < COUNT(spellings); i++) {
    check_context("%s", spellings[i]);
    CHECK_STR(describe_handle(configured(spellings[i])), bare);
    CHECK(!setenv("LIBMEMCACHED_OPTIONS", spellings[i], 1));
    CHECK_STR(describe_handle(new_client()), bare);
    CHECK(!unsetenv("LIBMEMCACHED_OPTIONS") && !setenv("LIBMEMCACHED", spellings[i], 1));
    CHECK_STR(describe_handle(managed(memcached(NULL, 0))), bare);
  }
  CHECK_CONTAINS(parse_error_of("\"--NOREPLY'"), "a quote cannot start an option");
  CHECK_CONTAINS(parse_error_of("--LOG='open"), "a closing quote");
}

TEST(a_non_breaking_space_separates_unless_it_is_quoted) {
  CHECK_SERVERS("--LOG=a.log\xc2\xa0--SERVER=one\xc2\xa0--SOCKET=\"/a\xc2\xa0z\"",
                "one:11211 /a\xc2\xa0z:0");
  CHECK_CONTAINS(parse_error_of("--LOG=my files/a.log"), "a value with white space needs quotes");
}

TEST(empty_quotes_are_a_blank_variable) {
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", "\"\"", 1));
  CHECK_RC(set_text(new_client(), "key", "value"), NO_SERVERS);
  CHECK_STR(listed("\"\""), "NULL");
}

TEST(a_faulty_variable_in_quotes_still_finds_its_log) {
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", "'--TSL --LOG=" LOG_FILE "'", 1));
  CHECK_RC(set_text(new_client(), "key", "value"), PARSE_ERROR);
  CHECK_CONTAINS(logged(), "--TSL");
}
