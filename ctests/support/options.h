/* Handles from option strings and configuration files. */
#pragma once

#include <libmemcached/memcached.h>

/* A managed handle. The parser's message is shown if the options are refused. */
memcached_st *configured(const char *options);
#define CHECK_SERVERS(options, expected) CHECK_STR(describe_servers(configured(options)), expected)

/* Checks that the options are refused with PARSE_ERROR, and returns the message. */
const char *parse_error_of(const char *options);

/* Writes test.conf and returns the option that reads it. */
const char *file_option(const void *contents, size_t length);
