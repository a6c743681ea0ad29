/* Files that change under a running process, on a clock that moves only when a case says so. */
#pragma once

#include "../fleets/log_lines.h"
#include "../outages/shifted_clock.h"

#include <fcntl.h>
#include <sys/stat.h>

/* Writes the file, and dates it by the case's clock. Returns its absolute path. */
static inline const char *save(const char *name, const char *contents) {
  const char *path = write_file(name, STR(contents));
  struct timespec times[2];
  CHECK(!clock_gettime(CLOCK_REALTIME, &times[0]));
  times[1] = times[0];
  CHECK(!utimensat(AT_FDCWD, path, times, 0) && !chmod(path, 0644));
  return path;
}

/* Leaves the file as it is for long enough that the library takes it as complete. */
static inline void save_and_wait(const char *name, const char *contents) {
  save(name, contents);
  skip_seconds(1);
}

static inline void set_options(const char *options) {
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", options, 1));
}

#define POLL_TIMEOUT_OF(memc) GET_BEHAVIOR(memc, POLL_TIMEOUT)

enum { DEFAULT_POLL_TIMEOUT = 5000 };
