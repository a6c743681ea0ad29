/* Cyrus SASL looks up the machine's own name for each login. */
#include "../async/loop.h"
#include "../outages/pages.h"
#include "login.h"
#include "resolver.h"

static memcached_st *with_slow_own_name(const char *options) {
  char own_name[256] = "";
  CHECK(!gethostname(own_name, sizeof own_name - 1));
  if (strchr(own_name, '.')) skip("Cyrus looks up only a name without a dot");
  resolver_answer(own_name, "127.0.0.1");
  resolver_delay(own_name, 3 * PATIENCE_MS);
  return log_in(configured(options_for(SERVER_START(.sasl = true), options)));
}

TEST(a_login_takes_part_in_the_deadline_and_serves_a_later_call) {
  memcached_st *memc = with_slow_own_name(text("--CIRCUIT-BREAKER --CALL-TIMEOUT=%d", PATIENCE_MS));
  CHECK_RC(set_text(memc, "key", "value"), TIMEOUT);
  for (memcached_return_t code; (code = set_text(memc, "key", "value"));) CHECK_RC(code, TIMEOUT);
  CHECK_GET(memc, "key", "value");
}

TEST(an_event_loop_goes_on_meanwhile) {
  memcached_async_st *async = async_of(with_slow_own_name(""));
  submit_set(async, 0, "key", "value");
  CHECK_IDLE(async);
  CHECK_OK(await_one(async).code);
}
