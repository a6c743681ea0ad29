#include "options.h"

#include <string.h>

#include "check.h"
#include "client.h"
#include "scratch.h"

enum { MESSAGE_SIZE = 2048 };

memcached_st *configured(const char *options) {
  char message[MESSAGE_SIZE];
  if (libmemcached_check_configuration(STR(options), message, sizeof message))
    FAIL("\"%.200s\" was refused: %s", options, message);
  return managed(memcached(STR(options)));
}

const char *parse_error_of(const char *options) {
  char *message = zeroed(MESSAGE_SIZE);
  memcached_return_t code = libmemcached_check_configuration(STR(options), message, MESSAGE_SIZE);
  if (code != MEMCACHED_PARSE_ERROR) FAIL("\"%.200s\" gave %s", options, code_text(code));
  CHECK(!memcached(STR(options)));
  return message;
}

const char *file_option(const void *contents, size_t length) {
  write_file("test.conf", contents, length);
  return "--CONFIGURE-FILE=\"test.conf\"";
}
