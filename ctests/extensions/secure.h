/* Servers that demand TLS or a text login, and a listener that shows what went over the wire. */
#pragma once

#include "installed_server.h"
#include "support.h"

#include <fcntl.h>
#include <libgen.h>
#include <poll.h>
#include <sys/file.h>

#define NEEDS_TLS() (LIBMEMCACHED_WITH_TLS_SUPPORT ? (void) 0 : skip("built without TLS"))

/* The path of a file that support/certificates.sh makes. The cases of a program share one set,
 * which lives beside their working directories. */
static inline const char *certificate_file(const char *name) {
  const char *directory = scratch_path("../certificates");
  int lock = open("../certificates.lock", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
  CHECK(!flock(lock, LOCK_EX));
  if (access(directory, F_OK))
    CHECK(!system(text("sh '%s/../support/certificates.sh' '%s'", dirname(text("%s", __FILE__)),
                       directory)));
  close(lock);
  return text("%s/%s", directory, name);
}

#define CA_FILE certificate_file("ca.pem")

typedef struct {
  test_server *secure;
  test_server *plain; /* a second port of the same process, without TLS, for the raw_ calls */
} tls_server;

/* TLS_SERVER_START("expired"), or TLS_SERVER_START("server", .sasl = true) */
#define TLS_SERVER_START(...) TLS_SERVER_START_(__VA_ARGS__, .udp = false)
#define TLS_SERVER_START_(name, ...) tls_server_start(name, (server_options){__VA_ARGS__})

static inline tls_server tls_server_start(const char *certificate, server_options options) {
  NEEDS_TLS();
  if (!installed_server_has_tls()) skip("this memcached has no TLS");
  test_server *plain = server_down();
  options.arguments =
      text("-Z -o ssl_chain_cert=%s.pem,ssl_key=%s.key --listen=notls:%s:%d%s%s",
           certificate_file(certificate), certificate_file(certificate), plain->host, plain->port,
           options.arguments ? " " : "", options.arguments ? options.arguments : "");
  return (tls_server){server_start_with(options), plain};
}

static inline const char *demand_client_certificate(void) {
  return text("-o ssl_verify_mode=2,ssl_ca_cert=%s", CA_FILE);
}

static inline memcached_st *trusting_client_of(const test_server *server) {
  NEEDS_TLS();
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_set_tls(memc, CA_FILE, NULL, NULL, NULL));
  return memc;
}

/* The arguments with which memcached demands SASL_USER and SASL_PASSWORD as a text login. */
static inline const char *demand_text_login(void) {
  return text("-Y %s", write_file("logins", BYTES(SASL_USER ":" SASL_PASSWORD "\n")));
}

/* Whichever login the protocol of the running case has. */
static inline server_options demanding_login(void) {
  if (!protocol->binary) return (server_options){.arguments = demand_text_login()};
  NEEDS_SASL();
  return (server_options){.sasl = true};
}

static inline const char *login_options(const char *password) {
  return text("--USERNAME=" SASL_USER " --PASSWORD-FILE=\"%s\"",
              write_file("password", STR(password)));
}

static inline const char *server_option(const test_server *server) {
  return text("--SERVER=%s:%d", server->host, server->port);
}

/* A handle in the protocol of the running case, from an option string. */
static inline memcached_st *configured_for(const test_server *server, const char *options) {
  return use_protocol(configured(text("%s %s", server_option(server), options)));
}

/* Accepts connections and bytes, and never answers. */
static inline test_server *listener_start(void) {
  test_server *listener = server_down();
  CHECK(!listen(listener->reservation, SOMAXCONN));
  return listener;
}

static inline bool was_contacted(const test_server *listener) {
  return poll(&(struct pollfd){.fd = listener->reservation, .events = POLLIN}, 1, 0) > 0;
}

/* All that the next waiting connection sent. The client must have closed it. */
static inline const char *listener_received(const test_server *listener, size_t *length) {
  CHECK(was_contacted(listener));
  int connection = accept(listener->reservation, NULL, NULL);
  const char *bytes = read_all(connection, length);
  close(connection);
  return bytes;
}

/* Neither the handle's message nor its first server's may quote `secret`. */
static inline void check_not_quoted(memcached_st *memc, const char *secret) {
  const char *messages[] = {memcached_last_error_message(memc),
                            memcached_server_error(instance_at(memc, 0))};
  for (size_t i = 0; i < COUNT(messages); i++)
    if (messages[i] && strstr(messages[i], secret)) FAIL("a secret is in: %s", messages[i]);
}
