/* libmemcached-rs.conf. environment.c has the privileged programs. */
#include "changing_files.h"

#define HOST_FILE "host.conf"

static void name_host_file(const char *value) { CHECK(!setenv("LIBMEMCACHED_HOST_FILE", value, 1)); }

static void start_with(const char *contents) {
  stop_clock();
  name_host_file(save(HOST_FILE, contents));
}

static const char *log_option(void) { return text("--LOG=\"%s\"", scratch_path(LOG_FILE)); }

TEST(comes_before_the_variable_and_the_program) {
  start_with("# for all\n--POLL-TIMEOUT=1 --CONNECT-TIMEOUT=1\n--CALL-TIMEOUT=1\n");
  CHECK_EQ(POLL_TIMEOUT_OF(new_client()), 1);
  set_options("--POLL-TIMEOUT=2 --CONNECT-TIMEOUT=2");
  memcached_st *memc = configured("--CALL-TIMEOUT=9 RESET --CONNECT-TIMEOUT=3");
  CHECK_EQ(GET_BEHAVIOR(memc, CALL_TIMEOUT), 1);
  CHECK_EQ(POLL_TIMEOUT_OF(memc), 2);
  CHECK_EQ(GET_BEHAVIOR(memc, CONNECT_TIMEOUT), 3);
}

TEST(takes_each_word_that_moves_no_key) {
  start_with(text("--STATE-FILE=%s %s --KEEP-CONNECTIONS=4 --CIRCUIT-BREAKER --FAILOVER\n"
                  "--FAILOVER-TTL=7 --CONNECT-TIMEOUT=1 --POLL-TIMEOUT=2 --CALL-TIMEOUT=3\n"
                  "--RETRY-TIMEOUT=4 --DEAD-TIMEOUT=5 --RCV-TIMEOUT=6 --SND-TIMEOUT=6\n",
                  scratch_path("host.state"), log_option()));
  memcached_st *memc = new_client();
  CHECK_EQ(GET_BEHAVIOR(memc, KEEP_CONNECTIONS), 4);
  CHECK(GET_BEHAVIOR(memc, CIRCUIT_BREAKER) && GET_BEHAVIOR(memc, FAILOVER));
  CHECK_OCCURS(logged(), "file_refused", 0);
}

TEST(any_other_word_has_the_whole_file_skipped) {
  const char *words[] = {
      "--SERVER=alpha", "--SOCKET=\"/a.sock\"", "--NAMESPACE=app", "--HASH=MD5", "--KETAMA",
      "--DISTRIBUTION=RANDOM", "--SORT-HOSTS", "--NUMBER-OF-REPLICAS=1", "--AUTO-EJECT-HOSTS",
      "--DISCOVERY=DNS", "--BINARY-PROTOCOL", "--NOREPLY", "--TLS", "--TLS-NO-VERIFY",
      "--USERNAME=alice", "--PASSWORD-FILE=/none", "--CONFIGURE-FILE=\"/none\"",
      "INCLUDE \"/none\"", "RESET", "--LOG=relative.log", "--STATE-FILE=relative.state"};
  const char *untouched = describe_handle(new_client());
  start_with("");
  for (size_t i = 0; i < COUNT(words); i++) {
    check_context("%s", words[i]);
    save_and_wait(HOST_FILE, text("--POLL-TIMEOUT=1 %s\n%s\n", log_option(), words[i]));
    CHECK_STR(describe_handle(new_client()), untouched);
    CHECK_CONTAINS(logged(), text("line 2, position 1: %.*s: the host's file ",
                                  (int) strcspn(words[i], "= "), words[i]));
  }
}

TEST(a_faulty_one_is_logged_once_to_each_log_and_costs_no_call) {
  test_server *server = server_start();
  start_with("--POLL-TIMOUT=1\n");
  set_options(TO_LOG_FILE);
  for (int page = 0; page < 3; page++, skip_seconds(1))
    CHECK_OK(set_text(client_of(server), "key", "value"));
  CHECK_LINE_COUNT(logged(), 1);
  CHECK_CONTAINS(logged(), " event=file_refused ");
  CHECK_CONTAINS(logged(), "host.conf, line 1, position 1: \\\"--POLL-TIMOUT\\\" is not an option");

  CHECK_OK(memcached_set_log(new_client(), "later.log"));
  CHECK_CONTAINS(log_in_file("later.log"), "the host's file is skipped");
}

TEST(is_looked_at_once_a_second) {
  stop_clock();
  name_host_file(scratch_path(HOST_FILE));
  set_options("--TCP-NODELAY");
  CHECK_EQ(POLL_TIMEOUT_OF(new_client()), DEFAULT_POLL_TIMEOUT);
  uint64_t before = DEFAULT_POLL_TIMEOUT;
  for (int timeout = 1; timeout < 3; before = timeout++) {
    save(HOST_FILE, text("--POLL-TIMEOUT=%d\n", timeout));
    CHECK_EQ(POLL_TIMEOUT_OF(new_client()), before);
    skip_seconds(1);
    CHECK_EQ(POLL_TIMEOUT_OF(new_client()), timeout);
  }
}

TEST(its_last_good_version_is_kept) {
  start_with(text("%s\n--POLL-TIMEOUT=900\n", log_option()));
  CHECK_EQ(POLL_TIMEOUT_OF(new_client()), 900);
  const char *bad[] = {"", "--POLL-TIMOUT=1\n", text("%s\n--POLL-TIMEOUT=9", log_option()), NULL};
  for (size_t i = 0; i < COUNT(bad); i++) {
    check_context("version %zu", i);
    if (bad[i]) save(HOST_FILE, bad[i]);
    else CHECK(!unlink(HOST_FILE));
    skip_seconds(1);
    CHECK_EQ(POLL_TIMEOUT_OF(new_client()), 900);
    CHECK_OCCURS(logged(), "the last good version stays in use", i + 1);
  }
  save_and_wait(HOST_FILE, "# nothing\n");
  CHECK_EQ(POLL_TIMEOUT_OF(new_client()), DEFAULT_POLL_TIMEOUT);
  CHECK_OCCURS(logged(), " event=file_accepted ", 1);
}

TEST(the_variable_switches_it_off) {
  start_with("--POLL-TIMEOUT=1\n");
  set_options(TO_LOG_FILE);
  const char *values[] = {"none", "\"NONE\"", "/dev/null", scratch_path("missing.conf"), HOST_FILE};
  for (size_t i = 0; i < COUNT(values); i++) {
    check_context("%s", values[i]);
    name_host_file(text("'%s'", scratch_path(HOST_FILE)));
    CHECK_EQ(POLL_TIMEOUT_OF(new_client()), 1);
    name_host_file(values[i]);
    CHECK_EQ(POLL_TIMEOUT_OF(new_client()), DEFAULT_POLL_TIMEOUT);
  }
  CHECK_LINE_COUNT(logged(), 1);
  CHECK_CONTAINS(logged(), "LIBMEMCACHED_HOST_FILE must be an absolute path or none");
}

static void check_distrusted(const char *why) {
  set_options(TO_LOG_FILE);
  CHECK_EQ(POLL_TIMEOUT_OF(new_client()), DEFAULT_POLL_TIMEOUT);
  CHECK_CONTAINS(logged(), why);
  CHECK(access("its.log", F_OK));
}

static void start_with_own_log(void) {
  start_with(text("--POLL-TIMEOUT=1 --LOG=\"%s\"\n", scratch_path("its.log")));
}

TEST(another_users_file_is_skipped) {
  start_with_own_log();
  if (chown(HOST_FILE, 65534, -1) || geteuid()) skip("only root can give a file away");
  check_distrusted("belongs to user 65534");
}

TEST(a_file_that_anyone_can_write_is_skipped) {
  start_with_own_log();
  CHECK(!chmod(HOST_FILE, 0666));
  check_distrusted("can be written by every user");
}

TEST(a_pipe_is_skipped_without_a_wait) {
  CHECK(!mkfifo(HOST_FILE, 0600));
  name_host_file(scratch_path(HOST_FILE));
  check_distrusted("is not a regular file");
}
