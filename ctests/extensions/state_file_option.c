/* Naming a state file. */
#include "support.h"

TEST(the_setter_takes_a_path_or_null) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(memcached_set_state_file(memc, "host.state"));
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_OK(memcached_set_state_file(memc, NULL));
  CHECK_GET(memc, "key", "value");

  CHECK_RC(memcached_set_state_file(memc, ""), INVALID_ARGUMENTS);
  CHECK_CONTAINS(memcached_last_error_message(memc), "a state file needs a path");
  CHECK_RC(memcached_set_state_file(NULL, "host.state"), INVALID_ARGUMENTS);
}

TEST(the_option_needs_quotes_only_around_white_space) {
  CHECK_SERVERS(text("--STATE-FILE=%s --SERVER=alpha", scratch_path("host.state")), "alpha:11211");
  CHECK_SERVERS("--STATE-FILE=\"two words\" --SERVER=alpha", "alpha:11211");
  CHECK_CONTAINS(parse_error_of("--STATE-FILE= --SERVER=alpha"), "expected a value");
}
