/* What this build of the library offers. */
#pragma once

/* The version is the API level, which is what configure scripts test. */
#define LIBMEMCACHED_VERSION_STRING "1.1.4"
#define LIBMEMCACHED_VERSION_HEX 0x001001004
#define LIBMEMCACHED_AWESOME 1
#define LIBMEMCACHED_ENABLE_DEPRECATED 0

/* Test this before using anything that 1.1.4 lacks. */
#define LIBMEMCACHED_RS 1

/* `make install` rewrites these two lines to match the cargo features. */
#define LIBMEMCACHED_WITH_SASL_SUPPORT 1
#define LIBMEMCACHED_WITH_TLS_SUPPORT 1

/* Unused here, but programs have always inherited them from this header. */
#define HAVE_IN_PORT_T 1
#define HAVE_NETDB_H 1
#define HAVE_PID_T 1
#define HAVE_SSIZE_T 1
#define HAVE_VISIBILITY 1
