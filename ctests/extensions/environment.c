/* LIBMEMCACHED_OPTIONS. */
#include "copies.h"
#include "secure.h"

#include <sys/auxv.h>
#include <sys/stat.h>

static void set_options(const char *options) { CHECK(!setenv("LIBMEMCACHED_OPTIONS", options, 1)); }

static void check_applied(memcached_st *memc) {
  CHECK(GET_BEHAVIOR(memc, META_PROTOCOL));
  CHECK_EQ(GET_BEHAVIOR(memc, POLL_TIMEOUT), 1234);
}

TEST(applies_to_every_new_handle) {
  memcached_st *older = new_client(), in_place;
  set_options("--META-PROTOCOL --POLL-TIMEOUT=1234");
  check_applied(new_client());
  check_applied(memcached_create(&in_place));
  memcached_free(&in_place);
  check_applied(configured("--SERVER=alpha"));
  check_applied(configured("--POLL-TIMEOUT=1 RESET --SERVER=alpha"));
  check_applied(managed(memcached(NULL, 0)));
  check_applied(managed(memcached_clone(NULL, NULL)));

  memcached_pool_st *pool = memcached_pool(STR("--SERVER=alpha"));
  memcached_st *pooled = take_from(pool);
  check_applied(pooled);
  CHECK_OK(memcached_pool_release(pool, pooled));
  memcached_pool_destroy(pool);

  CHECK(!GET_BEHAVIOR(older, META_PROTOCOL));
  memcached_reset(older);
  check_applied(older);
}

static void check_programs_choice(memcached_st *memc) {
  CHECK_EQ(GET_BEHAVIOR(memc, POLL_TIMEOUT), 77);
  CHECK_STR(describe_servers(memc), "alpha:11211 beta:11211");
}

TEST(the_program_has_the_last_word_and_copies_follow_their_source) {
  set_options("--POLL-TIMEOUT=1234 --SERVER=alpha");
  memcached_st *memc = configured("--POLL-TIMEOUT=77 --SERVER=beta");
  check_programs_choice(memc);
  check_copies(memc, check_programs_choice);
}

TEST(the_program_may_name_its_own_namespace_and_hash) {
  set_options("--NAMESPACE=outer --HASH=MD5");
  memcached_st *memc = configured("--NAMESPACE=inner --HASH=CRC");
  CHECK_STR(memcached_callback_get(memc, MEMCACHED_CALLBACK_NAMESPACE, NULL), "inner");
  CHECK_EQ(GET_BEHAVIOR(memc, HASH), MEMCACHED_HASH_CRC);
}

TEST(blank_is_unset) {
  test_server *server = server_start();
  const char *unset = describe_handle(client_of(server)), *blanks[] = {"", " ", " \t\r\n"};
  for (size_t i = 0; i < COUNT(blanks); i++) {
    set_options(blanks[i]);
    CHECK_STR(describe_handle(client_of(server)), unset);
    check_round_trip(client_of(server));
  }
}

TEST(a_configuration_file) {
  set_options(file_option(BYTES("--META-PROTOCOL\n--POLL-TIMEOUT=1234\n")));
  check_applied(new_client());
}

PROTOCOL_TEST(tls_and_a_login_for_a_program_that_knows_neither) {
  tls_server server = tls_server_start("server", demanding_login());
  set_options(text("--TLS-CA-FILE=\"%s\" %s", CA_FILE, login_options(SASL_PASSWORD)));
  check_copies(client_of(server.secure), check_round_trip);
}

TEST(the_utilities_obey_it) {
  test_server *server = TLS_SERVER_START("server").secure;
  set_options(text("--TLS-CA-FILE=\"%s\"", CA_FILE));
  memcached_return_t code;
  CHECK(libmemcached_util_ping(server->host, server->port, &code));
  CHECK_EQ(libmemcached_util_getpid(server->host, server->port, &code), server->pid);
  CHECK(libmemcached_util_flush(server->host, server->port, &code));
}

#define CHECK_CLOSED(memc, call)                                                                   \
  (CHECK_RC(call, PARSE_ERROR), CHECK_CONTAINS(memcached_last_error_message(memc), "--TSL"))

static void check_closed(memcached_st *memc) {
  CHECK_CLOSED(memc, set_text(memc, "key", "value"));
  CHECK_CONTAINS(memcached_last_error_message(memc), "LIBMEMCACHED_OPTIONS");
}

PROTOCOL_TEST(a_fault_fails_every_operation) {
  test_server *listener = listener_start();
  set_options("--POLL-TIMEOUT=100 --TSL");
  memcached_st *memc = client_of(listener);
  FOR_EACH_OPERATION(op) CHECK_CLOSED(memc, perform(memc, op, STR("key")));

  const char *seen = "", *keys[] = {"key"};
  const size_t lengths[] = {3};
  memcached_return_t code;
  CHECK_CLOSED(memc, memcached_flush(memc, 0));
  CHECK_CLOSED(memc, memcached_version(memc));
  CHECK_CLOSED(memc, memcached_verbosity(memc, 0));
  CHECK_CLOSED(memc, memcached_stat_execute(memc, NULL, collect_stat, &seen));
  CHECK_CLOSED(memc, (memcached_stat_free(memc, memcached_stat(memc, NULL, &code)), code));
  CHECK(!memcached_gat(memc, STR("key"), 1, NULL, NULL, &code));
  CHECK_CLOSED(memc, code);
  CHECK_CLOSED(memc, memcached_mgat(memc, keys, lengths, 1, 1));
  CHECK_CLOSED(memc, memcached_mset(memc, keys, lengths, keys, lengths, 1, 0, NULL, NULL));
  CHECK_CLOSED(memc, memcached_mdelete(memc, keys, lengths, 1, NULL));
  CHECK_CLOSED(memc, memcached_lock_acquire(memc, STR("key"), 1, 0, 0, &(memcached_lock_st){0}));
  if (!protocol->binary) {
    CHECK_CLOSED(memc, memcached_dump(memc, (memcached_dump_fn[]){collect_key}, &seen, 1));
    CHECK_CLOSED(memc, memcached_mark_stale(memc, STR("key"), 0));
  }
  CHECK_EQ(GET_BEHAVIOR(memc, SOCKET_SEND_SIZE), 0);
  CHECK(!libmemcached_util_ping(listener->host, listener->port, &code));
  CHECK_RC(code, PARSE_ERROR);
  CHECK(!was_contacted(listener));
}

TEST(a_fault_reaches_copies_and_outlasts_later_settings) {
  test_server *listener = listener_start();
  set_options("--TSL");
  memcached_st *memc = client_of(listener);
  check_closed(managed(memcached(STR(server_option(listener)))));
  unsetenv("LIBMEMCACHED_OPTIONS");
  check_copies(memc, check_closed);
  memcached_quit(memc);
  memcached_servers_reset(memc);
  SET_BEHAVIOR(add_server(memc, listener), USE_UDP, 1);
  check_closed(memc);
  CHECK(!was_contacted(listener));

  memcached_reset(memc);
  check_round_trip(add_server(memc, server_start()));
}

TEST(each_kind_of_fault_is_named) {
  test_server *listener = listener_start();
  const char *rows[][2] = {
      {"--POLL-TIMEOUT=soon", "soon"},
      {"--CONFIGURE-FILE=missing.conf", "missing.conf"},
      {"--USERNAME=alice --PASSWORD-FILE=missing.txt", "missing.txt"},
      {"--NAMESPACE=\"unfinished", "unfinished"},
      {"--\xff\xfe", "--"},
#if !LIBMEMCACHED_WITH_TLS_SUPPORT
      {"--TLS", "TLS"},
#endif
  };
  for (size_t i = 0; i < COUNT(rows); i++) {
    check_context("%s", rows[i][0]);
    set_options(rows[i][0]);
    memcached_st *memc = client_of(listener);
    CHECK_RC(set_text(memc, "key", "value"), PARSE_ERROR);
    CHECK_CONTAINS(memcached_last_error_message(memc), rows[i][1]);
  }
  CHECK(!was_contacted(listener));
}

/* The privileged cases run a copy of this program, which only reports and exits. */
enum { REPORTED = 64, PRIVILEGED = 1, OPTIONS_APPLIED = 2, HOST_FILE_APPLIED = 4 };
enum { APPLIED = OPTIONS_APPLIED | HOST_FILE_APPLIED, NOBODY = 65534, CANNOT_LOAD = 127 };

__attribute__((constructor)) static void report_if_asked(void) {
  if (strcmp(program_invocation_name, "./reporter")) return;
  memcached_st *memc = memcached_create(NULL);
  _exit(REPORTED | (getauxval(AT_SECURE) ? PRIVILEGED : 0) |
        (GET_BEHAVIOR(memc, META_PROTOCOL) ? OPTIONS_APPLIED : 0) |
        (GET_BEHAVIOR(memc, FAILOVER) ? HOST_FILE_APPLIED : 0));
}

static int run_reporter(void) {
  pid_t child = fork_dependent();
  if (!child) {
    execl("./reporter", "./reporter", (char *) NULL);
    _exit(CANNOT_LOAD);
  }
  return wait_for_exit(child);
}

static void check_ignored(uid_t owner, gid_t group, mode_t privilege) {
  if (under_emulation()) skip("the kernel cannot run this program by itself");
  size_t length;
  const char *program = read_file("/proc/self/exe", &length);
  CHECK(!chmod(write_file("reporter", program, length), 0750));
  set_options("--META-PROTOCOL");
  CHECK(!setenv("LIBMEMCACHED_HOST_FILE", write_file("host.conf", STR("--FAILOVER\n")), 1));
  CHECK(!chmod("host.conf", 0644));
  CHECK_EQ(run_reporter(), REPORTED | APPLIED);

  if (chown("reporter", owner, group)) skip("only root can give a file away");
  CHECK(!chmod("reporter", 0750 | privilege));
  int report = run_reporter();
  if (report == CANNOT_LOAD) skip("the other user cannot read the library");
  if (report == (REPORTED | APPLIED)) skip("this file system or process gains no privileges");
  CHECK_EQ(report, REPORTED | PRIVILEGED);
}

TEST(ignored_when_setuid) { check_ignored(NOBODY, -1, S_ISUID); }
TEST(ignored_when_setgid) { check_ignored(-1, NOBODY, S_ISGID); }
