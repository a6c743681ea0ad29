/* Where the log goes, and destinations that cannot take it. */
#include "../extensions/copies.h"
#include "cluster.h"
#include "log_lines.h"

#include <sched.h>
#include <setjmp.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/un.h>

/* Each new server's failure is news to the log. */
static void log_a_failure(memcached_st *memc) {
  memcached_servers_reset(memc);
  fail_to_connect(add_server(memc, server_down()));
}

TEST(set_log_switches_it_on_and_off) {
  memcached_st *memc = new_client();
  char *path = text(LOG_FILE);
  CHECK_OK(memcached_set_log(memc, path));
  *path = '\0';
  log_a_failure(memc);
  CHECK_OK(memcached_set_log(memc, NULL));
  log_a_failure(memc);
  CHECK_LINE_COUNT(logged(), 1);
  CHECK_RC(memcached_set_log(NULL, LOG_FILE), INVALID_ARGUMENTS);
  CHECK_RC(memcached_set_log_callback(NULL, collect_line, NULL), INVALID_ARGUMENTS);
}

TEST(a_file_is_appended_to_and_rotated) {
  umask(0);
  memcached_st *memc = configured(TO_LOG_FILE);
  log_a_failure(memc);
  log_a_failure(configured(TO_LOG_FILE));
  struct stat status;
  CHECK(!stat(LOG_FILE, &status));
  CHECK_EQ(status.st_mode & 0777, 0640);

  CHECK(!rename(LOG_FILE, "rotated.log"));
  log_a_failure(memc);
  CHECK_LINE_COUNT(log_in_file("rotated.log"), 2);
  CHECK_LINE_COUNT(logged(), 1);
  CHECK(!truncate(LOG_FILE, 0));
  log_a_failure(memc);
  CHECK_LINE_COUNT(logged(), 1);
}

TEST(copies_inherit_a_file_or_a_callback) {
  check_copies(configured(TO_LOG_FILE), log_a_failure);
  CHECK_LINE_COUNT(logged(), 4);
  const char *seen = "";
  memcached_st *memc = new_client();
  CHECK_OK(memcached_set_log_callback(memc, collect_line, &seen));
  check_copies(memc, log_a_failure);
  CHECK_LINE_COUNT(well_formed(seen), 4);
}

PROTOCOL_TEST(a_callback_takes_the_place_of_a_file) {
  const char *seen = "";
  test_server *server = server_down();
  memcached_st *memc = logging_client(server, TO_LOG_FILE);
  CHECK_OK(memcached_set_log_callback(memc, collect_line, &seen));
  fail_to_connect(memc);
  CHECK_OCCURS(well_formed(seen), event_at(server, "server_down"), 1);
  CHECK_OK(memcached_set_log_callback(memc, NULL, NULL));
  log_a_failure(memc);
  CHECK_LINE_COUNT(seen, 1);
  CHECK_STR(logged(), "");
}

static pthread_t calling_thread;

static void collect_in_calling_thread(const char *line, size_t length, void *context) {
  CHECK(pthread_equal(pthread_self(), calling_thread));
  collect_line(line, length, context);
}

TEST(a_callback_hears_of_polls_in_the_calling_thread) {
  cluster *fleet = cluster_start(2, "a");
  const char *seen = "";
  calling_thread = pthread_self();
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  CHECK_OK(memcached_set_log_callback(memc, collect_in_calling_thread, &seen));
  used(memc);
  endpoint_garble(fleet->endpoint, "", 0);
  CHECK_EVENTUALLY(used(memc) && strstr(seen, "event=poll_failed"));
  announce(fleet, 2, "ab");
  CHECK_COMES_TO_LIST(memc, members(fleet, "ab"));
  CHECK_OCCURS(well_formed(seen), "event=list_changed", 2);
}

static void store_line(const char *line, size_t length, void *memc) {
  const char *key = key_on(memc, 0);
  CHECK_OK(memcached_set(memc, STR(key), line, length, 0, 0));
}

PROTOCOL_TEST(a_callback_may_use_the_handle) {
  test_server *healthy = server_start(), *server = server_down();
  memcached_st *memc = CLIENT_OF(healthy, server);
  CHECK_OK(memcached_set_log_callback(memc, store_line, memc));
  CHECK_GET_RC(memc, key_on(memc, 1), CONNECTION_FAILURE);
  CHECK_CONTAINS(raw_get(healthy, key_on(memc, 0)), event_at(server, "server_down"));
}

static jmp_buf escape;

static void jump_out(const char *line, size_t length, void *context) {
  collect_line(line, length, context);
  longjmp(escape, 1);
}

PROTOCOL_TEST(a_callback_may_jump_out) {
  static const char *seen = "";
  static memcached_st *memc;
  memc = client_of(server_down());
  CHECK_OK(memcached_set_log_callback(memc, jump_out, &seen));
  if (!setjmp(escape)) set_text(memc, "key", "value");
  memcached_servers_reset(memc);
  check_in_step(add_server(memc, stock(server_start())));
  memcached_servers_reset(memc);
  if (!setjmp(escape)) set_text(add_server(memc, server_down()), "key", "value");
  CHECK_LINE_COUNT(well_formed(seen), 2);
}

/* Makes a failing call while standard error is `descriptor`, which it closes. */
static void log_a_failure_with_stderr(int descriptor, const char *options) {
  memcached_st *memc = logging_client(server_down(), options);
  int saved = dup(STDERR_FILENO);
  CHECK(dup2(descriptor, STDERR_FILENO) >= 0 && !close(descriptor));
  memcached_return_t code = set_text(memc, "key", "value");
  int flags = fcntl(STDERR_FILENO, F_GETFL);
  CHECK(dup2(saved, STDERR_FILENO) >= 0 && !close(saved));
  CHECK_RC(code, CONNECTION_FAILURE);
  CHECK(!(flags & O_NONBLOCK));
}

static int append_to(const char *path) { return open(path, O_WRONLY | O_CREAT | O_APPEND, 0600); }

TEST(standard_error_is_written_only_when_asked_for) {
  log_a_failure_with_stderr(append_to("errors"), "--RETRY-TIMEOUT=2");
  CHECK_STR(read_file("errors", NULL), "");
  log_a_failure_with_stderr(append_to("errors"), "--LOG=stderr");
  CHECK_LINE_COUNT(log_in_file("errors"), 1);
  CHECK(access("stderr", F_OK));

  int ends[2];
  CHECK(!pipe(ends));
  log_a_failure_with_stderr(ends[1], "--LOG=stderr");
  CHECK_LINE_COUNT(well_formed(read_all(ends[0], NULL)), 1);
  close(ends[0]);

  /* What systemd gives a service. */
  CHECK(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  log_a_failure_with_stderr(ends[1], "--LOG=stderr");
  CHECK_LINE_COUNT(well_formed(read_all(ends[0], NULL)), 1);
  close(ends[0]);
}

static int filled(int descriptor) {
  int flags = fcntl(descriptor, F_GETFL);
  CHECK(!fcntl(descriptor, F_SETFL, flags | O_NONBLOCK));
  for (const char *page = repeated('x', 4096); write(descriptor, page, 4096) > 0;) continue;
  CHECK(errno == EAGAIN && !fcntl(descriptor, F_SETFL, flags));
  return descriptor;
}

TEST(a_full_or_broken_standard_error_loses_the_line) {
  int ends[2];
  CHECK(!pipe(ends));
  log_a_failure_with_stderr(filled(dup(ends[1])), "--LOG=stderr");
  close(ends[0]);
  log_a_failure_with_stderr(ends[1], "--LOG=stderr");
}

/* A daemon that closed its standard error gives that number to the next socket. */
TEST(a_closed_standard_error_sends_no_line_to_a_server) {
  test_server *mock = MOCK_START({.reply = "STORED\r\n"});
  memcached_st *healthy = client_of(mock), *failing = logging_client(server_down(), "--LOG=stderr");
  int saved = dup(STDERR_FILENO);
  close(STDERR_FILENO);
  memcached_return_t before = set_text(healthy, "key", "value");
  memcached_return_t failure = set_text(failing, "key", "value");
  memcached_return_t after = set_text(healthy, "key", "value");
  memcached_quit(healthy);
  CHECK(dup2(saved, STDERR_FILENO) >= 0 && !close(saved));
  CHECK_OCCURS(mock_received(mock, NULL), "event=", 0);
  CHECK_OK(before);
  CHECK_RC(failure, CONNECTION_FAILURE);
  CHECK_OK(after);
}

TEST(a_path_that_cannot_be_written_fails_no_call) {
  CHECK(!mkdir("folder", 0700) && !mkfifo("unread", 0600) && !mkfifo("full", 0600));
  int full = filled(open("full", O_RDWR));
  const char *paths[] = {"folder", "unread", "full", "later/" LOG_FILE};
  test_server *server = server_down();
  for (size_t i = 0; i < COUNT(paths); i++) {
    check_context("%s", paths[i]);
    memcached_st *memc = logging_client(server, text("--LOG=\"%s\"", paths[i]));
    fail_to_connect(memc);
    CHECK_EQ(memcached_last_error_errno(memc), ECONNREFUSED);
  }
  server_restart(server);
  stock(server);
  for (size_t i = 0; i < COUNT(paths); i++)
    check_in_step(logging_client(server, text("--LOG=\"%s\"", paths[i])));
  close(full);

  CHECK(!mkdir("later", 0700));
  log_a_failure(configured("--LOG=\"later/" LOG_FILE "\""));
  CHECK_LINE_COUNT(log_in_file("later/" LOG_FILE), 1);
}

/* Writing past the limit raises SIGXFSZ, which ends a process. */
TEST(a_file_at_its_size_limit_raises_no_signal) {
  enum { LIMIT = 65536 };
  write_file(LOG_FILE, repeated('x', LIMIT), LIMIT);
  CHECK(!setrlimit(RLIMIT_FSIZE, &(struct rlimit){LIMIT, LIMIT}));
  log_a_failure(configured(TO_LOG_FILE));
  CHECK_EQ(strlen(read_file(LOG_FILE, NULL)), LIMIT);
}

/* The child's root is the case's folder, so the machine's own /dev/log is out of its reach. */
static void log_failures_to_private_syslog(int count) {
  pid_t child = fork_dependent();
  if (!child) {
    if (chroot(".") && (unshare(CLONE_NEWUSER) || chroot("."))) _exit(EXIT_SKIPPED);
    memcached_st *memc = configured("--LOG=syslog");
    for (int i = 0; i < count; i++) log_a_failure(memc);
    _exit(EXIT_SUCCESS);
  }
  int status = wait_for_exit(child);
  if (status == EXIT_SKIPPED) skip("chroot is not permitted");
  CHECK_EQ(status, 0);
}

TEST(syslog_gets_a_datagram_if_it_listens_and_has_room) {
  log_failures_to_private_syslog(1);

  const struct sockaddr_un address = {AF_UNIX, "dev/log"};
  int daemon = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0);
  CHECK(!mkdir("dev", 0700) && !bind(daemon, (const struct sockaddr *) &address, sizeof address));
  log_failures_to_private_syslog(1);
  char datagram[1024] = "";
  CHECK(recv(daemon, datagram, sizeof datagram - 1, 0) > 0);
  int priority;
  CHECK(sscanf(datagram, "<%d>", &priority) == 1 && priority < 192);
  CHECK_CONTAINS(datagram, ": time=");
  char *line = strstr(datagram, "time=");
  CHECK_OCCURS(well_formed(text("%s\n", strsep(&line, "\n"))), "event=server_down", 1);

  int sender = socket(AF_UNIX, SOCK_DGRAM, 0);
  CHECK(!connect(sender, (const struct sockaddr *) &address, sizeof address));
  filled(sender);
  log_failures_to_private_syslog(2);
  close(sender);
  close(daemon);
}
