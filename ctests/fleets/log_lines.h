/* Reading the log, and making it say something. */
#pragma once

#include "support.h"

#include <regex.h>

#define LOG_FILE "client.log"
#define TO_LOG_FILE "--LOG=\"" LOG_FILE "\""

#define LOGFMT_VALUE "(\"([^\"\\\\[:cntrl:]]|\\\\[^[:cntrl:]])*\"|[^ \"=[:cntrl:]]+)"
#define LOG_LINE                                                                                   \
  "^time=[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\\.[0-9]{3}Z pid=[0-9]+ "            \
  "server=" LOGFMT_VALUE " event=[a-z_]+ cause=" LOGFMT_VALUE "( repeats=[0-9]+)?$"

/* Fails unless `log` consists of whole lines, each with exactly the log's fields. */
static inline const char *well_formed(const char *log) {
  static regex_t pattern;
  if (!pattern.re_nsub) CHECK(!regcomp(&pattern, LOG_LINE, REG_EXTENDED));
  char *rest = text("%s", log);
  for (char *line; (line = strsep(&rest, "\n")) && (rest || *line);)
    if (!rest || regexec(&pattern, line, 0, NULL, 0)) FAIL("not a line of the log: %s", line);
  return log;
}

/* Empty if there is no such file. */
static inline const char *log_in_file(const char *path) {
  return access(path, F_OK) ? "" : well_formed(read_file(path, NULL));
}

static inline const char *logged(void) { return log_in_file(LOG_FILE); }

static inline int occurrences(const char *log, const char *part) {
  int count = 0;
  for (; (log = strstr(log, part)); log++) count++;
  return count;
}

static inline void check_occurrences(const char *file, int line, const char *log, const char *part,
                                     int expected) {
  if (occurrences(log, part) != expected)
    check_fail(file, line, "wanted %d of \"%s\" in:\n%s", expected, part, log);
}

#define CHECK_OCCURS(log, part, times) check_occurrences(CHECK_SITE, log, part, times)
#define CHECK_LINE_COUNT(log, lines) CHECK_OCCURS(log, "\n", lines)

static inline const char *event_at(const test_server *server, const char *event) {
  return text(" server=%s:%d event=%s ", server->host, server->port, event);
}

/* A new handle has no reason to spare a server, so each of its first calls really connects. */
static inline memcached_st *logging_client(const test_server *server, const char *options) {
  return add_server(use_protocol(configured(options)), server);
}

static inline void fail_to_connect(memcached_st *memc) {
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
}

/* A log callback that appends the line and a line end to the `const char *` at `context`. */
static inline void collect_line(const char *line, size_t length, void *context) {
  const char **collected = context;
  *collected = text("%s%.*s\n", *collected, (int) length, line);
}
