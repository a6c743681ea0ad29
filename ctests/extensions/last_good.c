/* Configuration and password files that change, or turn bad, under a running process. */
#include "changing_files.h"
#include "copies.h"
#include "secure.h"

#define FILE_OPTION "--CONFIGURE-FILE=\"client.conf\""
#define GOOD "--POLL-TIMEOUT=900\n--SERVER=alpha:11212\n--SERVER=beta:11213\n"
#define GOOD_SERVERS "alpha:11212 beta:11213"

/* Unlike configured(), this does not ask libmemcached_check_configuration first. */
static memcached_st *made_from(const char *options) { return managed(memcached(STR(options))); }

static memcached_st *through_a_string(void) { return made_from(TO_LOG_FILE " " FILE_OPTION); }

static memcached_st *through_the_variable(void) {
  set_options(TO_LOG_FILE " " FILE_OPTION);
  return new_client();
}

static memcached_st *through_an_include(void) {
  write_file("outer.conf", STR(TO_LOG_FILE "\nINCLUDE \"client.conf\"\n"));
  return made_from("--CONFIGURE-FILE=\"outer.conf\"");
}

static void check_kept(memcached_st *(*make)(void)) {
  stop_clock();
  save("client.conf", GOOD);
  const char *good = describe_handle(make());
  const char *rows[][2] = {
      {"", "holds no options"}, {"--POLL-TIMOUT=1\n", "--POLL-TIMOUT"}, {NULL, "No such file"}};
  for (size_t i = 0; i < COUNT(rows); i++) {
    check_context("%s", rows[i][1]);
    if (rows[i][0]) save("client.conf", rows[i][0]);
    else CHECK(!unlink("client.conf"));
    for (int page = 0; page < 2; page++, skip_seconds(100)) CHECK_STR(describe_handle(make()), good);
    CHECK_OCCURS(logged(), " event=file_refused ", i + 1);
    CHECK_CONTAINS(logged(), rows[i][1]);
  }
  save("client.conf", "--SERVER=gamma\n");
  CHECK_STR(describe_servers(make()), "gamma:11211");
  CHECK_OCCURS(logged(), " event=file_accepted ", 1);

  save("client.conf", "");
  CHECK_STR(describe_servers(make()), "gamma:11211");
  CHECK_OCCURS(logged(), "holds no options", 2);
}

TEST(kept_for_a_string) { check_kept(through_a_string); }
TEST(kept_for_the_variable) { check_kept(through_the_variable); }
TEST(kept_for_an_included_file) { check_kept(through_an_include); }

TEST(kept_for_other_strings_and_children_but_not_for_a_check) {
  save("client.conf", GOOD);
  through_a_string();
  save("client.conf", "--NONSENSE\n");
  CHECK_STR(describe_servers(made_from("--NOREPLY " FILE_OPTION)), GOOD_SERVERS);
  CHECK(!memcached(STR("--MORE-NONSENSE " FILE_OPTION)));
  CHECK_RC(libmemcached_check_configuration(STR(FILE_OPTION), NULL, 0), PARSE_ERROR);
  pid_t child = fork_dependent();
  if (!child) _exit(strcmp(describe_servers(through_a_string()), GOOD_SERVERS) != 0);
  CHECK_EQ(wait_for_exit(child), 0);
}

TEST(a_name_in_another_directory_is_another_file) {
  save("client.conf", GOOD);
  set_options("--LOG=\"" LOG_FILE "\"");
  made_from(FILE_OPTION);
  CHECK(!mkdir("elsewhere", 0700) && !chdir("elsewhere"));
  CHECK(!memcached(STR(FILE_OPTION)));
  CHECK_CONTAINS(logged(), "cannot read client.conf");
}

static void check_copy_in_progress(const char *copied) {
  stop_clock();
  save("client.conf", GOOD);
  const char *good = describe_handle(through_the_variable());
  for (size_t length = 0; length + 1 < strlen(copied); length++) {
    check_context("%zu bytes", length);
    save("client.conf", text("%.*s", (int) length, copied));
    CHECK_STR(describe_handle(through_the_variable()), good);
  }
  save("client.conf", copied);
}

TEST(no_part_of_a_copy_of_the_same_file_is_taken) { check_copy_in_progress(GOOD); }

TEST(no_part_of_a_copy_of_a_changed_file_is_taken) {
  check_copy_in_progress("--POLL-TIMEOUT=750\n--SERVER=alpha:11212\n--SERVER=beta:11213\n");
  CHECK_EQ(POLL_TIMEOUT_OF(through_the_variable()), 750);
}

TEST(a_shorter_file_is_taken_once_it_has_settled) {
  stop_clock();
  save("client.conf", GOOD);
  through_a_string();
  save_and_wait("client.conf", "--POLL-TIMEOUT=900\n--SERVER=alpha:11212\n");
  CHECK_STR(describe_servers(through_a_string()), "alpha:11212");

  save_and_wait("client.conf", "--POLL-TIMEOUT=900\n--SERVER=alpha:112");
  CHECK_STR(describe_servers(through_a_string()), "alpha:11212");
  CHECK_CONTAINS(logged(), "breaks off inside a line");
  skip_seconds(59);
  CHECK_STR(describe_servers(through_a_string()), "alpha:112");
}

TEST(an_edit_reaches_the_very_next_handle) {
  stop_clock();
  set_options(FILE_OPTION);
  for (int timeout = 1; timeout < 4; timeout++) {
    save("client.conf", text("--POLL-TIMEOUT=%d\n", timeout));
    for (int page = 0; page < 2; page++) CHECK_EQ(POLL_TIMEOUT_OF(new_client()), timeout);
  }
}

TEST(a_rotated_password_reaches_old_and_new_handles) {
  stop_clock();
  test_server *server = SERVER_START(.arguments = demand_text_login());
  set_options(text(TO_LOG_FILE " %s", login_options(SASL_PASSWORD)));
  memcached_st *old = client_of(server), *own = client_of(server);
  CHECK_OK(memcached_set_credentials(own, SASL_USER, SASL_PASSWORD));
  check_round_trip(old);

  save_and_wait("password", "");
  memcached_quit(old);
  check_round_trip(old);
  check_round_trip(client_of(server));
  CHECK_OCCURS(logged(), "is empty; the last good version stays in use", 1);

  write_file("logins", BYTES(SASL_USER ":second-secret\n"));
  server_restart(server);
  save_and_wait("password", "second-secret\r\n");
  memcached_quit(old);
  check_copies(old, check_round_trip);
  check_round_trip(old);
  check_round_trip(client_of(server));
  CHECK_RC(set_text(own, "key", "value"), AUTH_FAILURE);
  CHECK_OCCURS(logged(), "secret", 0);
  CHECK_OCCURS(logged(), SASL_PASSWORD, 0);
}
