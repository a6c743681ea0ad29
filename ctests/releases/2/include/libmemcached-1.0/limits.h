/* Sizes for callers' buffers, in bytes. */
#pragma once

/* The longest key (250 bytes) and its terminator. */
#define MEMCACHED_MAX_KEY 251

/* The longest namespace and its terminator. */
#define MEMCACHED_MAX_NAMESPACE 128
#define MEMCACHED_PREFIX_KEY_MAX_SIZE MEMCACHED_MAX_NAMESPACE

/* The decimal digits of a 64-bit number. */
#define MEMCACHED_MAX_INTEGER_DISPLAY_LENGTH 20
#define MEMCACHED_MAXIMUM_INTEGER_DISPLAY_LENGTH MEMCACHED_MAX_INTEGER_DISPLAY_LENGTH

/* The `version` field of memcached_stat_st. */
#define MEMCACHED_VERSION_STRING_LENGTH 24

/* These limit nothing in this library; programs still size arrays by them. */
#define MEMCACHED_MAX_BUFFER 8196
#define MEMCACHED_MAX_HOST_SORT_LENGTH 86
