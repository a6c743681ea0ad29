/* Puts the keys on the real servers before a phase, and inspects them after it, over bare sockets
 * that bypass both the library and the proxy. Nothing may be in flight. */
#pragma once

#include "model.h"
#include "proxy.h"

/* `memc` only says where each key belongs. */
void lay_out_keys(keyring keyrings[WORKERS], const proxied_server servers[SERVERS],
                  memcached_st *memc, bool replicated, unsigned phase);
void audit_keys(keyring keyrings[WORKERS], const proxied_server servers[SERVERS]);
