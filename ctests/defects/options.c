/* Option strings and server lists that are reasonable, and so are accepted or clearly refused. */
#include "support.h"

TEST(any_white_space_separates) {
  const char *separators[] = {"  ", "\t", "\n", "\r\n", " \t\r\n "};
  for (size_t i = 0; i < COUNT(separators); i++) {
    const char *gap = separators[i];
    CHECK_SERVERS(text("%s--SERVER=one%s--SERVER=two%s", gap, gap, gap), "one:11211 two:11211");
  }
}

TEST(a_wide_string_loses_its_quotes) {
  memcached_st *memc = configured("--NAMESPACE=L\"app:\"");
  CHECK_STR(memcached_callback_get(memc, MEMCACHED_CALLBACK_NAMESPACE, NULL), "app:");
}

TEST(hosts_may_be_short_quoted_or_ipv6) {
  CHECK_SERVERS("--SERVER=a --SERVER=db:2", "a:11211 db:2");
  CHECK_SERVERS("--SERVER=\"alpha\" --SERVER=\"beta\":2/?3", "alpha:11211 beta:2");
  CHECK_SERVERS("--SERVER=[::1] --SERVER=[2001:db8::7]:2/?3", "[::1]:11211 [2001:db8::7]:2");
}

TEST(rare_spellings_mean_what_they_did) {
  CHECK_SERVERS("--SERVER=one END: --SERVER=two", "one:11211");
  CHECK_CONTAINS(parse_error_of("END--NOREPLY"), "END--NOREPLY");
  CHECK_CONTAINS(parse_error_of("--NAMESPACE=\"\""), "cannot be empty");
  CHECK_CONTAINS(parse_error_of("INCLUDE\"other.conf\""), "expected a space");
}

TEST(the_manuals_failure_options) {
  CHECK_EQ(GET_BEHAVIOR(configured("--SERVER-FAILURE-LIMIT=9"), SERVER_FAILURE_LIMIT), 9);
  CHECK_EQ(GET_BEHAVIOR(configured("--REMOVE_FAILED_SERVERS"), REMOVE_FAILED_SERVERS), 1);
  CHECK_CONTAINS(parse_error_of("--SERVER-FAILURE-LIMIT=0"), "--SERVER-FAILURE-LIMIT");
}

TEST(an_empty_file_name) {
  const char *rows[] = {"--CONFIGURE-FILE=\"\"", "INCLUDE \"\""};
  for (size_t i = 0; i < COUNT(rows); i++) {
    CHECK(memcached_failed(libmemcached_check_configuration(STR(rows[i]), NULL, 0)));
    CHECK(!memcached(STR(rows[i])));
  }
}

TEST(files_that_include_each_other) {
  write_file("first.conf", STR("INCLUDE \"second.conf\"\n"));
  write_file("second.conf", STR("INCLUDE \"first.conf\"\n"));
  CHECK_CONTAINS(parse_error_of("INCLUDE \"first.conf\""), ".conf");
}

TEST(blank_lines_trailing_spaces_and_a_last_comment) {
  CHECK_SERVERS(file_option(STR("\xef\xbb\xbf--SERVER=one \r\n\r\n--SERVER=two\r\n# the end")),
                "one:11211 two:11211");
}

TEST(a_server_list_that_is_missing_or_huge) {
  CHECK(!memcached_servers_parse(NULL));
  CHECK(!memcached_servers_parse(repeated('h', 100000)));
  CHECK(!memcached_servers_parse(text("alpha,%s:1,beta", repeated('h', 5000))));
}
