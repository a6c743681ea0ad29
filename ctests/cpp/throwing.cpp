/* Turns the escapes of hosts/escaping_*.c into C++ exceptions. */
#include <libmemcached/memcached.h>

namespace {
struct Escape {};
}

extern "C" [[noreturn]] void escape() { throw Escape(); }

extern "C" bool escapes(void (*action)(memcached_st *), memcached_st *memc) {
  try {
    action(memc);
    return false;
  } catch (const Escape &) {
    return true;
  }
}
