#include "support.h"

#include <stdarg.h>

static __thread char context[256];

void check_context(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(context, sizeof context, format, arguments);
  va_end(arguments);
}

void check_fail(const char *file, int line, const char *format, ...) {
  fflush(stdout);
  fprintf(stderr, "%s:%d: ", basename(file), line);
  if (*context) fprintf(stderr, "[%s] ", context);
  va_list arguments;
  va_start(arguments, format);
  vfprintf(stderr, format, arguments);
  va_end(arguments);
  fputc('\n', stderr);
  _exit(EXIT_FAILURE);
}

void check_code(CHECK_PARAMETERS, memcached_return_t got, memcached_return_t expected) {
  if (got == expected) return;
  check_fail(file, line, "%s is %s, expected %s", what, memcached_strerror(NULL, got),
             memcached_strerror(NULL, expected));
}

void check_equal(CHECK_PARAMETERS, uint64_t got, uint64_t expected) {
  if (got == expected) return;
  check_fail(file, line, "%s is %" PRId64 ", expected %" PRId64, what, (int64_t) got,
             (int64_t) expected);
}

void check_between(CHECK_PARAMETERS, int64_t got, int64_t low, int64_t high) {
  if (low <= got && got <= high) return;
  check_fail(file, line, "%s is %" PRId64 ", expected %" PRId64 " to %" PRId64, what, got, low,
             high);
}

static const char *quoted(const char *string) {
  return string ? text("\"%.400s\"", string) : "NULL";
}

void check_string(CHECK_PARAMETERS, const char *got, const char *expected) {
  if (got && expected ? !strcmp(got, expected) : got == expected) return;
  check_fail(file, line, "%s is %s, expected %s", what, quoted(got), quoted(expected));
}

void check_contains(CHECK_PARAMETERS, const char *got, const char *part) {
  if (got && strstr(got, part)) return;
  check_fail(file, line, "%s is %s, which lacks %s", what, quoted(got), quoted(part));
}

static const char *summary(const void *bytes, size_t length) {
  return bytes ? text("%zu bytes (%s)", length, hex(bytes, length < 48 ? length : 48)) : "NULL";
}

void check_bytes(const char *file, int line, const void *got, size_t got_length,
                 const void *expected, size_t expected_length) {
  if (got_length == expected_length && (!got_length || (got && !memcmp(got, expected, got_length))))
    return;
  check_fail(file, line, "got %s, expected %s", summary(got, got_length),
             summary(expected, expected_length));
}
