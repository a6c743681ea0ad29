/* Hashkit's names for the macros that take a struct with `c_str` and `size` apart. */
#pragma once

#include <libmemcached-1.0/basic_string.h>

#define hashkit_c_str(text) memcached_c_str(text)
#define hashkit_size(text) memcached_size(text)
#define hashkit_string_param(text) memcached_string_param(text)
#define hashkit_string_printf(text) memcached_string_printf(text)
