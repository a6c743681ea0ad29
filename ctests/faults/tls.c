#include "tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

struct tls_session {
  SSL *ssl;
  pthread_mutex_t lock;
};

static SSL_CTX *identity;

void tls_load_identity(const char *directory) {
  CHECK((identity = SSL_CTX_new(TLS_server_method())));
  /* The cheapest key exchange, since a storm is thousands of handshakes. */
  CHECK(SSL_CTX_set1_groups_list(identity, "X25519"));
  CHECK(SSL_CTX_use_certificate_chain_file(identity, text("%s/server.pem", directory)));
  CHECK(SSL_CTX_use_PrivateKey_file(identity, text("%s/server.key", directory), SSL_FILETYPE_PEM));
}

tls_session *tls_open(void) {
  tls_session *session = malloc(sizeof *session);
  CHECK(session);
  *session = (tls_session){SSL_new(identity), PTHREAD_MUTEX_INITIALIZER};
  CHECK(session->ssl);
  SSL_set_bio(session->ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  SSL_set_accept_state(session->ssl);
  return session;
}

void tls_close(tls_session *session) {
  SSL_free(session->ssl);
  free(session);
}

bool tls_unseal(tls_session *session, const char *ciphertext, size_t length, bytes *plaintext) {
  char record[16384];
  int size;
  pthread_mutex_lock(&session->lock);
  ERR_clear_error();
  BIO_write(SSL_get_rbio(session->ssl), ciphertext, length);
  while ((size = SSL_read(session->ssl, record, sizeof record)) > 0)
    append(plaintext, record, size);
  bool open = SSL_get_error(session->ssl, size) == SSL_ERROR_WANT_READ;
  pthread_mutex_unlock(&session->lock);
  return open;
}

void tls_seal(tls_session *session, const char *plaintext, size_t length, bytes *ciphertext) {
  pthread_mutex_lock(&session->lock);
  if (length) SSL_write(session->ssl, plaintext, length);
  BIO *output = SSL_get_wbio(session->ssl);
  char *pending;
  long size = BIO_get_mem_data(output, &pending);
  append(ciphertext, pending, size);
  (void) BIO_reset(output);
  pthread_mutex_unlock(&session->lock);
}

bool tls_established(tls_session *session) { return SSL_is_init_finished(session->ssl); }
