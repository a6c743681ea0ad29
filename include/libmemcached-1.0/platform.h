/* The system's headers. Programs count on getting all of these through us. */
#pragma once

#include <libmemcached-1.0/configure.h>

/* Old C libraries hide PRIu64 and its kin from C++ without this. */
#ifndef __STDC_FORMAT_MACROS
#define __STDC_FORMAT_MACROS
#endif

#include <inttypes.h>
#include <netdb.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/types.h>
#include <time.h>

#ifdef __cplusplus
#include <cinttypes>
#include <cstddef>
#include <cstdlib>
#endif

/* A portable build is also for machines without Cyrus SASL. */
#if LIBMEMCACHED_WITH_SASL_SUPPORT && !defined(__has_include)
#include <sasl/sasl.h>
#elif LIBMEMCACHED_WITH_SASL_SUPPORT
#if __has_include(<sasl/sasl.h>)
#include <sasl/sasl.h>
#else
#define sasl_callback_t void
#endif
#else
#define sasl_callback_t void
#endif

/* Strict C99 hides the definition; this keeps prototypes that point to one valid. */
struct timespec;

typedef int memcached_socket_t;

/* Numbers, since <netdb.h> hides NI_MAXHOST and NI_MAXSERV in strict modes. */
#define MEMCACHED_NI_MAXHOST 1025
#define MEMCACHED_NI_MAXSERV 32
