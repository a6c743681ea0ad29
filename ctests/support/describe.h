/* A handle's state as a string, so that one comparison checks it and a failure shows it. */
#pragma once

#include <libmemcached/memcached.h>

/* "host:port host:port" */
const char *describe_servers(const memcached_st *memc);
/* The same for a server list, which it frees. "NULL" if there is none. */
const char *describe_list(memcached_server_list_st list);
/* "major.minor.micro" of the server at `position`. */
const char *describe_version(const memcached_st *memc, uint32_t position);
/* A digit for each of twelve fixed keys: the position of its server. */
const char *describe_placement(const memcached_st *memc);
/* Servers, placement, namespace, and each behaviour that can be read without connecting, apart
 * from LOAD_FROM_FILE. */
const char *describe_handle(memcached_st *memc);
