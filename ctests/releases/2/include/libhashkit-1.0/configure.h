/* The API level of the hashkit that comes with libmemcached 1.1.4. */
#pragma once

#define LIBHASHKIT_VERSION_STRING "1.1.0"
#define LIBHASHKIT_VERSION_HEX 0x00100100
