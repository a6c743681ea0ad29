#include <libmemcached-1.0/memcached.hpp>
