/* A configuration as editors and people leave it gives the same handle as a clean one. */
#include "support.h"

#include <ctype.h>

static const char clean[] = "# the cache\n"
                            "--SERVER=alpha:11212/?2\n"
                            "--SERVER=[::1]:11213\n"
                            "--DISTRIBUTION=CONSISTENT\n"
                            "--HASH=MD5 --POLL-TIMEOUT=250\n"
                            "--NAMESPACE=\"app#1:\"\n";

static const char *expected(void) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add_with_weight(memc, "alpha", 11212, 2));
  CHECK_OK(memcached_server_add(memc, "[::1]", 11213));
  SET_BEHAVIOR(memc, DISTRIBUTION, MEMCACHED_DISTRIBUTION_CONSISTENT);
  SET_BEHAVIOR(memc, HASH, MEMCACHED_HASH_MD5);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 250);
  CHECK_OK(set_namespace(memc, "app#1:"));
  return describe_handle(memc);
}

static void check_file(const char *contents, size_t length) {
  CHECK_STR(describe_handle(configured(file_option(contents, length))), expected());
  CHECK_STR(describe_handle(configured("INCLUDE \"test.conf\"")), expected());
}

/* Programs also read such a file themselves, and pass it on as a string. */
static void check_file_and_string(const char *contents) {
  check_file(STR(contents));
  CHECK_STR(describe_handle(configured(contents)), expected());
}

static char *with_line_ends(const char *line_end) {
  char *all = "", *rest = text("%s", clean);
  for (char *line; (line = strsep(&rest, "\n")) && rest;) all = text("%s%s%s", all, line, line_end);
  return all;
}

TEST(a_clean_file) { check_file_and_string(clean); }
TEST(crlf) { check_file_and_string(with_line_ends("\r\n")); }
TEST(a_byte_order_mark) { check_file_and_string(text("\xef\xbb\xbf%s", with_line_ends("\r\n"))); }
TEST(indentation) { check_file_and_string(text("  %s", with_line_ends("\n\t  "))); }
TEST(blank_lines) { check_file_and_string(text("\n \n%s", with_line_ends("\n\n\t\r\n\r\n"))); }
TEST(trailing_spaces) { check_file_and_string(with_line_ends(" \t \n")); }
TEST(trailing_comments) { check_file_and_string(with_line_ends("  # \"why\" --SERVER=not\n")); }
TEST(comments_in_any_language) {
  check_file_and_string(with_line_ends("\n# caf\xc3\xa9 caf\xe9\n"));
}

TEST(no_final_newline) {
  check_file_and_string(text("%.*s", (int) strlen(clean) - 1, clean));
  check_file_and_string(text("%s# the end", clean));
}

TEST(letter_case) {
  char *lower = text("%s", clean);
  for (char *letter = lower; *letter; letter++) *letter = tolower(*letter);
  check_file_and_string(lower);
}

static void check_same_or_explained(const char *contents, size_t length, const char *cause) {
  const char *options = file_option(contents, length);
  if (libmemcached_check_configuration(STR(options), NULL, 0) == MEMCACHED_SUCCESS)
    check_file(contents, length);
  else CHECK_CONTAINS(parse_error_of(options), cause);
}

TEST(utf_16) {
  const char *source = with_line_ends("\r\n");
  const size_t size = 2 + 2 * strlen(source);
  for (int big_endian = 0; big_endian < 2; big_endian++) {
    char *wide = memcpy(zeroed(size), big_endian ? "\xfe\xff" : "\xff\xfe", 2);
    for (size_t i = 0; source[i]; i++) wide[2 + 2 * i + big_endian] = source[i];
    check_context("%s, with a mark", big_endian ? "big-endian" : "little-endian");
    check_same_or_explained(wide, size, "UTF-16");
    check_context("%s, without a mark", big_endian ? "big-endian" : "little-endian");
    check_same_or_explained(wide + 2, size - 2, "UTF-16");
  }
}

/* The comment on the first line must not swallow the rest in silence. */
TEST(bare_carriage_returns) {
  check_same_or_explained(STR(with_line_ends("\r")), "carriage return");
}

TEST(a_fault_is_placed_on_its_line_whatever_the_line_ends) {
  const char *contents = text("\xef\xbb\xbf%s  --NONSENSE\r\n", with_line_ends("\r\n"));
  const char *message = parse_error_of(file_option(STR(contents)));
  CHECK_CONTAINS(message, "--NONSENSE");
  CHECK(strstr(message, "line 7") || strstr(message, "test.conf:7"));
}

TEST(an_ipv6_host_without_brackets_is_ambiguous) {
  CHECK_CONTAINS(parse_error_of("--SERVER=2001:db8::7:11211"), "bracket");
}

static const char *servers_of_list(const char *string) {
  return describe_list(memcached_servers_parse(string));
}

TEST(spaces_in_a_server_list) {
  const char *rows[] = {"alpha:1, beta,  [::1]:3", "alpha:1 ,beta ,[::1]:3",
                        "  alpha:1 , beta\t,\t[::1]:3  ", "alpha:1,\r\n  beta,\r\n  [::1]:3\r\n",
                        "alpha:1, beta, [::1]:3, "};
  for (size_t i = 0; i < COUNT(rows); i++) {
    check_context("row %zu", i);
    CHECK_STR(servers_of_list(rows[i]), "alpha:1 beta:11211 [::1]:3");
  }
}

PROTOCOL_TEST(an_ipv6_server_from_a_saved_file_is_reached) {
  test_server *server = stock(SERVER_START(.transport = OVER_IPV6));
  const char *contents = text("\xef\xbb\xbf --server=[::1]:%d # local\r\n", server->port);
  check_in_step(use_protocol(configured(file_option(STR(contents)))));
}
