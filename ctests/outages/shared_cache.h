/* Another program's item, which nothing that the library does unasked may remove. */
#pragma once

#include "support.h"

static inline test_server *shared(test_server *server) {
  raw_set(server, "foreign", "kept");
  return server;
}

static inline void check_unharmed(const test_server *server) {
  CHECK_EQ(raw_stat(server, "cmd_flush"), 0);
  CHECK_STR(raw_get(server, "foreign"), "kept");
}
