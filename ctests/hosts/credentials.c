/* The callbacks that the library makes from a name and a password last as long as a handle has
 * them, whichever handle they were made for. */
#include "support.h"

#if LIBMEMCACHED_WITH_SASL_SUPPORT

/* Without valgrind, a freed block shows only once something else has been written to it. */
static void overwrite_freed_memory(void) {
  for (size_t size = 8; size <= 1024; size += 8)
    for (int i = 0; i < 8; i++) repeated('#', size);
}

static void check_logs_in(memcached_st *memc) {
  overwrite_freed_memory();
  memcached_quit(memc);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_GET(memc, "key", "value");
}

#define SASL_TEST(name) PROTOCOL_TEST_IF(name, protocol->binary)

static memcached_st *anonymous_client(void) { return client_of(SERVER_START(.sasl = true)); }

SASL_TEST(put_back_on_the_same_handle) {
  memcached_st *memc = log_in(anonymous_client());
  for (int round = 0; round < 2; round++) {
    memcached_set_sasl_callbacks(memc, memcached_get_sasl_callbacks(memc));
    check_logs_in(memc);
  }
}

SASL_TEST(saved_replaced_and_restored) {
  memcached_st *memc = log_in(anonymous_client());
  const sasl_callback_t *saved = memcached_get_sasl_callbacks(memc);
  memcached_set_sasl_callbacks(memc, login_callbacks());
  check_logs_in(memc);
  memcached_set_sasl_callbacks(memc, NULL);
  overwrite_freed_memory();
  memcached_set_sasl_callbacks(memc, saved);
  check_logs_in(memc);
}

static memcached_st *lend_credentials_to(memcached_st *borrower) {
  memcached_st *lender = log_in(memcached_create(NULL));
  memcached_set_sasl_callbacks(borrower, memcached_get_sasl_callbacks(lender));
  return lender;
}

SASL_TEST(lent_by_a_handle_that_is_then_freed) {
  memcached_st *memc = anonymous_client();
  memcached_free(lend_credentials_to(memc));
  check_logs_in(memc);
}

SASL_TEST(lent_by_a_handle_that_then_gets_others) {
  memcached_st *memc = anonymous_client(), *lender = managed(lend_credentials_to(memc));
  CHECK_OK(memcached_set_sasl_auth_data(lender, "nobody", "another-password"));
  check_logs_in(memc);
  CHECK_OK(memcached_destroy_sasl_auth_data(lender));
  check_logs_in(memc);
}

SASL_TEST(inherited_by_a_clone_of_the_borrower) {
  memcached_st *borrower = memcached_clone(NULL, anonymous_client());
  memcached_st *lender = lend_credentials_to(borrower);
  memcached_st *heir = managed(memcached_clone(NULL, borrower));
  memcached_free(borrower);
  memcached_free(lender);
  check_logs_in(heir);
}

SASL_TEST(inherited_by_a_clone_whose_source_is_freed) {
  memcached_st *source = log_in(memcached_clone(NULL, anonymous_client()));
  memcached_st *heir = managed(memcached_clone(NULL, source));
  memcached_free(source);
  check_logs_in(heir);
}

#endif
