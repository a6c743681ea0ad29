#include "in_step.h"

#include "check.h"
#include "client.h"
#include "raw.h"

test_server *stock(test_server *server) {
  raw_set(server, "red", "1");
  raw_set(server, "green", "22");
  raw_set(server, "blue", "333");
  return server;
}

void check_in_step(memcached_st *memc) {
  CHECK_GET(memc, "red", "1");
  CHECK_GET_RC(memc, "colourless", NOTFOUND);
  CHECK_GET(memc, "green", "22");
  CHECK_OK(MGET(memc, "red", "colourless", "blue"));
  CHECK_STR(fetch_all(memc, NULL), "blue=333 red=1");
}
