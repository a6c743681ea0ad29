/* The server's side of TLS, without I/O, so that the proxy can tamper on both sides of the cipher.
 * One thread may read while another seals. */
#pragma once

#include "bytes.h"

typedef struct tls_session tls_session;

/* `directory` was filled by certificates.sh. */
void tls_load_identity(const char *directory);

tls_session *tls_open(void);
void tls_close(tls_session *session);

/* Takes the client's bytes and appends the plaintext that they complete. False at the end. */
bool tls_unseal(tls_session *session, const char *ciphertext, size_t length, bytes *plaintext);
/* Appends all that is due to the client: handshake messages, and then `plaintext` as records. */
void tls_seal(tls_session *session, const char *plaintext, size_t length, bytes *ciphertext);
bool tls_established(tls_session *session);
