#include "check.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static __thread char context[256];

void check_context(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(context, sizeof context, format, arguments);
  va_end(arguments);
}

void check_fail(const char *file, int line, const char *format, ...) {
  /* A pending cancellation would end the thread as it prints, and hide the failure. */
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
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

/* What a failure shows of one side of a comparison. */
typedef struct {
  char chars[416];
} excerpt;

static const char *quoted(excerpt *shown, const char *string) {
  if (!string) return "NULL";
  snprintf(shown->chars, sizeof shown->chars, "\"%.400s\"", string);
  return shown->chars;
}

void check_string(CHECK_PARAMETERS, const char *got, const char *expected) {
  if (got && expected ? !strcmp(got, expected) : got == expected) return;
  excerpt left, right;
  check_fail(file, line, "%s is %s, expected %s", what, quoted(&left, got),
             quoted(&right, expected));
}

void check_contains(CHECK_PARAMETERS, const char *got, const char *part) {
  if (got && strstr(got, part)) return;
  excerpt left, right;
  check_fail(file, line, "%s is %s, which lacks %s", what, quoted(&left, got),
             quoted(&right, part));
}

static const char *summary(excerpt *shown, const uint8_t *bytes, size_t length) {
  if (!bytes) return "NULL";
  char *end = shown->chars + sprintf(shown->chars, "%zu bytes (", length);
  for (size_t i = 0; i < length && i < 48; i++) end += sprintf(end, "%02x", bytes[i]);
  strcpy(end, ")");
  return shown->chars;
}

void check_bytes(const char *file, int line, const void *got, size_t got_length,
                 const void *expected, size_t expected_length) {
  if (got_length == expected_length && (!got_length || (got && !memcmp(got, expected, got_length))))
    return;
  excerpt left, right;
  check_fail(file, line, "got %s, expected %s", summary(&left, got, got_length),
             summary(&right, expected, expected_length));
}
