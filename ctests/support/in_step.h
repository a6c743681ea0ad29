/* Shows that a handle's replies still belong to its requests. */
#pragma once

#include <libmemcached/memcached.h>

#include "server.h"

/* Stores red=1, green=22 and blue=333, and returns the server. */
test_server *stock(test_server *server);
/* Reads those, and a missing key, singly and together. Every server must be stocked. */
void check_in_step(memcached_st *memc);
