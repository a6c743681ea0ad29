/* Children that are forked while other threads make handshakes. */
#include "secure.h"

#include <stdatomic.h>

static const char *options;
static atomic_bool is_over;

/* With a client certificate, so that it signs. */
static void *handshake(void *unused) {
  memcached_st *memc = memcached(STR(options));
  CHECK_OK(memcached_version(memc));
  memcached_free(memc);
  return unused;
}

static void *handshake_in_new_threads(void *unused) {
  while (!is_over) join_thread(start_thread(handshake, NULL));
  return unused;
}

TEST(a_child_inherits_no_lock) {
  if (under_valgrind()) skip("a child cannot free what its parent's other threads held");
  tls_server server = TLS_SERVER_START("server", .arguments = demand_client_certificate());
  options = text("%s --TLS-CA-FILE=\"%s\" --TLS-CERT-FILE=\"%s\" --TLS-KEY-FILE=\"%s\"",
                 server_option(server.secure), CA_FILE, certificate_file("client.pem"),
                 certificate_file("client.key"));
  pthread_t thread = start_thread(handshake_in_new_threads, NULL);
  for (int round = 0; round < 50; round++) {
    pid_t child = fork_dependent();
    if (!child) {
      handshake(NULL);
      _exit(0);
    }
    CHECK_EQ(wait_for_exit(child), 0);
  }
  is_over = true;
  join_thread(thread);
}

/* The first bytes that a new handle sends. */
static const char *client_hello(const test_server *listener, const char *name) {
  memcached_st *memc = trusting_client_of(listener);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 50);
  CHECK_RC(set_text(memc, "key", "value"), TIMEOUT);
  memcached_quit(memc);
  size_t length;
  const char *hello = listener_received(listener, &length);
  return write_file(name, hello, length);
}

static const char *field_after(const char *file, const char *marker, size_t marker_length) {
  size_t length;
  const char *hello = read_file(file, &length);
  const char *found = memmem(hello, length, marker, marker_length);
  CHECK(found && found + marker_length + 32 <= hello + length);
  return hex(found + marker_length, 32);
}

TEST(a_child_repeats_no_random_number) {
  test_server *listener = listener_start();
  client_hello(listener, "first");
  pid_t child = fork_dependent();
  if (!child) {
    client_hello(listener, "child");
    _exit(0);
  }
  CHECK_EQ(wait_for_exit(child), 0);
  client_hello(listener, "parent");
#define BEFORE_RANDOM BYTES("\x03\x03")
#define BEFORE_X25519_SHARE BYTES("\x00\x1d\x00\x20")
  CHECK(strcmp(field_after("child", BEFORE_RANDOM), field_after("parent", BEFORE_RANDOM)));
  CHECK(strcmp(field_after("child", BEFORE_X25519_SHARE),
               field_after("parent", BEFORE_X25519_SHARE)));
}
