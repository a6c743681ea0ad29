/* What the host program may do around the library: cancel threads, unload it, use many files. */
#include "support.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/resource.h>

static sem_t started;

typedef struct {
  void (*block)(void *subject);
  void *subject;
} blocking_call;

static void *block_until_cancelled(void *argument) {
  blocking_call *call = argument;
  sem_post(&started);
  for (;;) {
    call->block(call->subject);
    pthread_testcancel();
  }
  return NULL;
}

/* Whether cancellation acts inside the call or just after it, the process has to go on. */
static void cancel_inside(void (*block)(void *), void *subject) {
  CHECK(!sem_init(&started, 0, 0));
  blocking_call call = {block, subject};
  pthread_t thread = start_thread(block_until_cancelled, &call);
  CHECK(!sem_wait(&started));
  sleep_ms(50);
  CHECK(!pthread_cancel(thread));
  CHECK(join_thread(thread) == PTHREAD_CANCELED);
}

static void in_get(void *memc) { CHECK(memcached_fatal(perform(memc, OP_GET, STR("red")))); }
static void in_fetch(void *memc) { CHECK(memcached_fatal(perform(memc, OP_MGET, STR("red")))); }
static void in_flush(void *memc) { CHECK(memcached_fatal(memcached_flush(memc, 10000))); }

static void in_send(void *memc) {
  static const char value[900000];
  CHECK(memcached_fatal(memcached_set(memc, STR("large"), value, sizeof value, 0, 0)));
}

static void in_quit(void *memc) {
  CHECK_RC(set_text(memc, "key", "value"), BUFFERED);
  memcached_quit(memc);
}

PROTOCOL_TEST(a_thread_is_cancelled_while_waiting_for_a_server) {
  void (*const calls[])(void *) = {in_get, in_fetch, in_flush, in_send, in_quit};
  test_server *server = stock(SERVER_START(.transport = OVER_UNIX_SOCKET));
  for (size_t i = 0; i < COUNT(calls); i++) {
    check_context("call %zu", i);
    memcached_st *memc = client_of(server);
    if (calls[i] == in_quit) {
      /* Even a buffered write waits for the probe on a new meta connection. */
      SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
      CHECK_GET(memc, "green", "22");
    }
    SET_BEHAVIOR(memc, POLL_TIMEOUT, 250);
    server_freeze(server);
    cancel_inside(calls[i], memc);
    server_thaw(server);
    SET_BEHAVIOR(memc, POLL_TIMEOUT, 5000);
    check_in_step(memc);
  }
}

TEST(a_thread_is_cancelled_while_connecting) {
  memcached_st *memc = client_of(server_unresponsive());
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 250);
  cancel_inside(in_get, memc);
  memcached_servers_reset(memc);
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 4000);
  check_in_step(add_server(memc, stock(server_start())));
}

static void in_pool(void *pool) {
  CHECK(!memcached_pool_fetch(pool, &(struct timespec){0, 250 * 1000 * 1000}, NULL));
}

TEST(a_thread_is_cancelled_while_waiting_for_a_pool) {
  memcached_pool_st *pool = managed_pool(new_client(), 1, 1);
  memcached_st *only = take_from(pool);
  cancel_inside(in_pool, pool);
  CHECK_OK(memcached_pool_release(pool, only));
  CHECK_OK(memcached_pool_release(pool, take_from(pool)));
}

/* Closing, reading a file and printing are cancellation points too, though they do not block. */
static void *work_with_cancellation_pending(void *server) {
  const char *options = file_option(STR("--NOREPLY\n"));
  CHECK(!pthread_cancel(pthread_self()));
  memcached_st *memc = add_server(use_protocol(memcached(STR(options))), server);
  check_in_step(memc);
  SET_BEHAVIOR(memc, NO_BLOCK, 1);
  check_in_step(memc);
  CHECK_RC(memcached_delete(memc, STR("key"), 5), INVALID_ARGUMENTS);
  memcached_error_print(memc);
  memcached_free(memc);
  pthread_testcancel();
  return NULL;
}

PROTOCOL_TEST(a_thread_calls_in_with_cancellation_pending) {
  pthread_t thread = start_thread(work_with_cancellation_pending, stock(server_start()));
  CHECK(join_thread(thread) == PTHREAD_CANCELED);
}

/* Touches what could leave hooks behind: a ring, a connection, a pool and a wait for it. */
static void use_and_unload(const test_server *server) {
  void *library = load_private_copy();
  const char *options =
      text("--SERVER=%s:%d --DISTRIBUTION=consistent", server->host, server->port);
  memcached_pool_st *pool = IN(library, memcached_pool)(STR(options));
  memcached_st *memc = IN(library, memcached_pool_fetch)(pool, NULL, NULL);
  CHECK(!IN(library, memcached_pool_fetch)(pool, &(struct timespec){0, 1000 * 1000}, NULL));
  CHECK_OK(IN(library, memcached_set)(memc, STR("key"), STR("value"), 0, 0));
  CHECK_OK(IN(library, memcached_pool_release)(pool, memc));
  IN(library, memcached_pool_destroy)(pool);
  CHECK(!dlclose(library));
}

TEST(fork_after_dlclose) {
  test_server *server = server_start();
  use_and_unload(server);
  pid_t child = fork_dependent();
  if (!child) _exit(EXIT_SUCCESS);
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  CHECK_STR(raw_get(server, "key"), "value");
}

static void *use_and_unload_then_exit(void *server) {
  use_and_unload(server);
  return server;
}

TEST(thread_exit_after_dlclose) {
  test_server *server = server_start();
  CHECK(join_thread(start_thread(use_and_unload_then_exit, server)) == server);
  CHECK_STR(raw_get(server, "key"), "value");
}

static void close_descriptor(void *descriptor) { close((intptr_t) descriptor); }

static rlim_t limit_descriptors(rlim_t count) {
  struct rlimit limit;
  CHECK(!getrlimit(RLIMIT_NOFILE, &limit));
  rlim_t before = limit.rlim_cur;
  limit.rlim_cur = count;
  if (setrlimit(RLIMIT_NOFILE, &limit)) skip("the limit on open files cannot be changed");
  return before;
}

PROTOCOL_TEST(descriptors_beyond_what_select_can_watch) {
  test_server *first = stock(server_start()), *second = stock(server_start());
  if (sysconf(_SC_OPEN_MAX) < 2 * FD_SETSIZE) limit_descriptors(2 * FD_SETSIZE);
  for (intptr_t descriptor = 0; descriptor <= FD_SETSIZE;) {
    CHECK((descriptor = dup(STDERR_FILENO)) >= 0);
    defer(close_descriptor, (void *) descriptor);
  }
  memcached_st *memc = CLIENT_OF(first, second);
  check_in_step(memc);
  CHECK_OK(memcached_version(memc));
  CHECK(descriptor_connected_to(first) > FD_SETSIZE);
  server_freeze(first);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 15);
  CHECK_GET_RC(memc, key_on(memc, 0), TIMEOUT);
}

PROTOCOL_TEST(no_descriptor_is_free) {
  memcached_st *memc = client_of(stock(server_start()));
  int lowest_free = dup(STDERR_FILENO);
  close(lowest_free);
  rlim_t usual = limit_descriptors(lowest_free);
  CHECK(memcached_fatal(set_text(memc, "key", "value")));
  CHECK_EQ(memcached_last_error_errno(memc), EMFILE);
  limit_descriptors(usual);
  memcached_quit(memc);
  check_in_step(memc);
}

PROTOCOL_TEST(failures_leave_no_descriptor_open) {
  test_server *frozen = server_start();
  server_freeze(frozen);
  const test_server *broken[] = {
      frozen, server_down(), server_unresponsive(), MOCK_START({.hang_up = true}),
      MOCK_START({.reply = "This is not the reply of a cache server\r\n"}),
      server_down_with((server_options){.transport = OVER_UNIX_SOCKET})};
  int unconnected = open_descriptor_count();
  for (size_t i = 0; i < COUNT(broken); i++) {
    memcached_st *memc = client_of(broken[i]);
    SET_BEHAVIOR(memc, POLL_TIMEOUT, 5);
    SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 5);
    FOR_EACH_OPERATION(op) {
      CHECK(memcached_fatal(perform(memc, op, STR("key"))));
      CHECK_EQ(open_descriptor_count(), unconnected);
      memcached_instance_next_retry(instance_at(memc, 0), 0);
    }
  }
}

static const char *status_line(const char *name) {
  char *line = strstr(read_file("/proc/self/status", NULL), name);
  CHECK(line);
  return strsep(&line, "\n");
}

static const char *process_state(void) {
  return text("%s %s %s %s", status_line("Threads:"), status_line("SigCgt:"),
              status_line("SigIgn:"), status_line("SigBlk:"));
}

PROTOCOL_TEST(no_thread_handler_or_output_appears) {
  memcached_st *memc = CLIENT_OF(stock(server_start()), server_down());
  const char *before = process_state();
  FOR_EACH_OPERATION(op) {
    const char *key = key_on(memc, 0);
    CHECK_OK(set_text(memc, key, "1"));
    CHECK_CODE(perform(memc, op, STR(key)), code_if_present(op));
    CHECK(memcached_fatal(perform(memc, op, STR(key_on(memc, 1)))));
  }
  parse_error_of("DEBUG --NONSENSE");
  CHECK_STR(process_state(), before);
  /* The runner points both streams at one empty file. */
  fflush(NULL);
  CHECK_EQ(lseek(STDERR_FILENO, 0, SEEK_END), 0);
}
