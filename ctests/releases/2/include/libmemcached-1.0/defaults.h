/* The settings of a new handle. Redefining one has no effect on the library. */
#pragma once

#define MEMCACHED_DEFAULT_PORT 11211
#define MEMCACHED_DEFAULT_PORT_STRING "11211"

/* In milliseconds. */
#define MEMCACHED_DEFAULT_CONNECT_TIMEOUT 4000
#define MEMCACHED_DEFAULT_TIMEOUT 5000

/* In seconds. */
#define MEMCACHED_SERVER_FAILURE_DEAD_TIMEOUT 0
#define MEMCACHED_SERVER_FAILURE_RETRY_TIMEOUT 2

/* Counts of failures. */
#define MEMCACHED_SERVER_FAILURE_LIMIT 5
#define MEMCACHED_SERVER_TIMEOUT_LIMIT 0

/* A server's points on an unweighted ring, and on a weighted one. */
#define MEMCACHED_POINTS_PER_SERVER 100
#define MEMCACHED_POINTS_PER_SERVER_KETAMA 160

/* As a counter's expiration: fail on a missing key instead of creating it. */
#define MEMCACHED_EXPIRATION_NOT_ADD 0xffffffffU

/* Unused by this library, whose ring has no fixed size. */
#define MEMCACHED_CONTINUUM_ADDITION 10
#define MEMCACHED_CONTINUUM_SIZE (MEMCACHED_POINTS_PER_SERVER * 100)
#define MEMCACHED_STRIDE 4
