#include "login.h"

#include <string.h>

#include "check.h"
#include "scratch.h"
#include "server.h"
#include "skip.h"

memcached_st *log_in(memcached_st *memc) {
  NEEDS_SASL();
  CHECK_OK(memcached_set_sasl_auth_data(memc, SASL_USER, SASL_PASSWORD));
  return memc;
}

#if LIBMEMCACHED_WITH_SASL_SUPPORT

static int context_marker;

static int give_user(void *context, int id, const char **user, unsigned *length) {
  CHECK(context == &context_marker && (id == SASL_CB_USER || id == SASL_CB_AUTHNAME));
  *user = SASL_USER;
  if (length) *length = strlen(SASL_USER);
  return SASL_OK;
}

static int give_password(sasl_conn_t *connection, void *context, int id, sasl_secret_t **secret) {
  CHECK(connection && context == &context_marker && id == SASL_CB_PASS);
  *secret = zeroed(sizeof **secret + sizeof SASL_PASSWORD);
  (*secret)->len = strlen(SASL_PASSWORD);
  memcpy((*secret)->data, SASL_PASSWORD, sizeof SASL_PASSWORD);
  return SASL_OK;
}

static int discard_log(void *context, int level, const char *message) {
  (void) context, (void) level, (void) message;
  return SASL_OK;
}

#define CALLBACK(id, function) {id, (int (*)(void))(void (*)(void)) function, &context_marker}

const sasl_callback_t *login_callbacks(void) {
  static const sasl_callback_t callbacks[] = {
      CALLBACK(SASL_CB_USER, give_user), CALLBACK(SASL_CB_AUTHNAME, give_user),
      CALLBACK(SASL_CB_PASS, give_password), CALLBACK(SASL_CB_LOG, discard_log),
      {SASL_CB_LIST_END, NULL, NULL}};
  return callbacks;
}

#endif
