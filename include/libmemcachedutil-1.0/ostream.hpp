/* Printing return codes and handles to a C++ stream. */
#pragma once

#include <libmemcached-1.0/memcached.h>

#include <ostream>

/** Prints the code's text, as memcached_strerror() gives it. */
static inline std::ostream &operator<<(std::ostream &stream, const memcached_return_t &code) {
  return stream << memcached_strerror(nullptr, code);
}

/** Prints the handle's query id and its last error. */
static inline std::ostream &operator<<(std::ostream &stream, const memcached_st &handle) {
  return stream << " query_id: " << memcached_query_id(&handle)
                << " error: " << memcached_last_error_message(&handle);
}
