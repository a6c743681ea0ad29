/* What the tests of memcache::Memcache share. */
#pragma once

#include <libmemcached/memcached.hpp>

#include "support.h"

using memcache::Memcache;
using Bytes = std::vector<char>;

inline Bytes bytes(const std::string &value) { return Bytes(value.begin(), value.end()); }

inline std::string as_string(const Bytes &value) { return std::string(value.begin(), value.end()); }

/* A server, and an object that talks to it in the protocol of the running case. */
struct OneServer {
  test_server *server = server_start();
  Memcache cache{client_of(server)};
};

/* Two servers. By itself `key` belongs on `other`; `group` draws it to `home`. */
struct TwoServers {
  test_server *home = server_start();
  test_server *other = server_start();
  Memcache cache{add_server(client_of(home), other)};
  const char *group = key_on(cache.getImpl(), 0);
  const char *key = key_on(cache.getImpl(), 1);
};
