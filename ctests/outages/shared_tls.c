/* TLS settings and sessions belong to the process, yet each handle's own demands are met. */
#include "pages.h"

#include <sys/inotify.h>

#define RESUMING "-o ssl_session_cache"

static tls_server stocked(tls_server server) {
  stock(server.plain);
  return server;
}

/* As a renewal does it: the new file takes the old one's name. */
static void install(const char *name, const char *source) {
  const char *contents = read_file(certificate_file(source), NULL);
  CHECK(!rename(write_file("incoming", STR(contents)), name));
}

static void overwrite(const char *name, const char *source) {
  const char *contents = read_file(certificate_file(source), NULL);
  FILE *file = fopen(name, "w");
  CHECK(file && fputs(contents, file) >= 0 && !fclose(file));
}

static const char *trusting(tls_server server, const char *authorities, const char *more) {
  return options_for(server.secure, text("--TLS-CA-FILE=%s %s", authorities, more));
}

/* OpenSSL issues more tickets after a full handshake than after a resumed one. */
static int64_t tickets_for_a_page(tls_server server, const char *options) {
  int64_t before = raw_stat(server.plain, "ssl_new_sessions");
  CHECK_PAGE(options, "red", "1");
  return raw_stat(server.plain, "ssl_new_sessions") - before;
}

TEST(pages_resume_a_session_but_a_child_does_not) {
  tls_server server = stocked(TLS_SERVER_START("server", .arguments = RESUMING));
  const char *options = trusting(server, CA_FILE, "");
  int64_t full = tickets_for_a_page(server, options);
  for (int i = 0; i < 5; i++) CHECK_BETWEEN(tickets_for_a_page(server, options), 0, full - 1);
  pid_t child = fork_dependent();
  if (!child) {
    CHECK_EQ(tickets_for_a_page(server, options), full);
    _exit(EXIT_SUCCESS);
  }
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}

static void check_read_once(const char *options, const char *path) {
  int watcher = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
  if (watcher < 0) skip("no inotify");
  char events[1024];
  CHECK(inotify_add_watch(watcher, path, IN_ACCESS) >= 0);
  CHECK_PAGE(options, "red", "1");
  CHECK(read(watcher, events, sizeof events) > 0);
  for (int i = 0; i < 3; i++) CHECK_PAGE(options, "red", "1");
  CHECK(read(watcher, events, sizeof events) < 0);
  close(watcher);
}

TEST(authorities_are_read_once) {
  tls_server server = stocked(TLS_SERVER_START("server"));
  install("own.pem", "ca.pem");
  install("system.pem", "ca.pem");
  check_read_once(trusting(server, "own.pem", ""), "own.pem");
  CHECK(!setenv("SSL_CERT_FILE", scratch_path("system.pem"), 1));
  check_read_once(options_for(server.secure, "--TLS"), "system.pem");
}

/* A session from before the change must not get round it. */
TEST(changed_authorities_are_noticed) {
  tls_server server = stocked(TLS_SERVER_START("server", .arguments = RESUMING));
  CHECK(!setenv("SSL_CERT_FILE", scratch_path("trusted.pem"), 1));
  const char *ways[] = {trusting(server, "trusted.pem", ""), options_for(server.secure, "--TLS")};
  void (*changes[])(const char *, const char *) = {install, overwrite};
  for (size_t i = 0; i < 4; i++) {
    check_context("%s, %s", ways[i / 2], i % 2 ? "overwritten" : "renamed");
    changes[i % 2]("trusted.pem", "ca.pem");
    CHECK_PAGE(ways[i / 2], "red", "1");
    changes[i % 2]("trusted.pem", "other-ca.pem");
    CHECK_PAGE_RC(ways[i / 2], "red", CONNECTION_FAILURE);
  }
}

TEST(files_that_vanish_go_on_serving) {
  tls_server server = stocked(TLS_SERVER_START("server"));
  const char *options = trusting(server, "trusted.pem", "");
  CHECK_PAGE_RC(options, "red", CONNECTION_FAILURE);
  install("trusted.pem", "ca.pem");
  CHECK_PAGE(options, "red", "1");
  CHECK(!unlink("trusted.pem"));
  CHECK_PAGE(options, "red", "1");
}

TEST(emptied_authorities_trust_nobody) {
  tls_server server = stocked(TLS_SERVER_START("server", .arguments = RESUMING));
  const char *options = trusting(server, "trusted.pem", "");
  install("trusted.pem", "ca.pem");
  CHECK_PAGE(options, "red", "1");
  CHECK(!truncate("trusted.pem", 0));
  CHECK_PAGE_RC(options, "red", CONNECTION_FAILURE);
}

static tls_server demanding_a_certificate(void) {
  NEEDS_TLS();
  const char *arguments = text(RESUMING " %s", demand_client_certificate());
  return stocked(TLS_SERVER_START("server", .arguments = arguments));
}

TEST(a_client_certificate_is_renewed_one_file_at_a_time) {
  tls_server server = demanding_a_certificate();
  const char *options = trusting(server, CA_FILE, "--TLS-CERT-FILE=own.pem --TLS-KEY-FILE=own.key");
  install("own.pem", "untrusted.pem");
  install("own.key", "untrusted.key");
  CHECK_PAGE_RC(options, "red", CONNECTION_FAILURE);
  install("own.pem", "client.pem");
  install("own.key", "client.key");
  CHECK_PAGE(options, "red", "1");
  install("own.pem", "untrusted.pem");
  CHECK_PAGE(options, "red", "1");
  install("own.key", "untrusted.key");
  CHECK_PAGE_RC(options, "red", CONNECTION_FAILURE);
}

TEST(a_session_lends_nobody_its_client_certificate) {
  tls_server server = demanding_a_certificate();
  const char *identity = text("--TLS-CERT-FILE=%s --TLS-KEY-FILE=%s",
                              certificate_file("client.pem"), certificate_file("client.key"));
  CHECK_PAGE(trusting(server, CA_FILE, identity), "red", "1");
  CHECK_PAGE_RC(trusting(server, CA_FILE, ""), "red", CONNECTION_FAILURE);
}

TEST(a_session_spares_no_stricter_handle_its_checks) {
  tls_server server = stocked(TLS_SERVER_START("other-name", .arguments = RESUMING));
  const char *named = "--TLS-SERVER-NAME=cache.example";
  CHECK_PAGE(trusting(server, CA_FILE, "--TLS-NO-VERIFY"), "red", "1");
  CHECK_PAGE_RC(trusting(server, CA_FILE, ""), "red", CONNECTION_FAILURE);
  CHECK_PAGE(trusting(server, CA_FILE, named), "red", "1");
  CHECK_PAGE_RC(trusting(server, CA_FILE, ""), "red", CONNECTION_FAILURE);
  CHECK_PAGE_RC(trusting(server, certificate_file("other-ca.pem"), named), "red",
                CONNECTION_FAILURE);
}
