/* Stands in for clock_gettime, so that a case can let a minute pass without waiting for it. */
#pragma once

#include <dlfcn.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

static int skipped_seconds;

static inline void skip_seconds(int seconds) {
  __atomic_add_fetch(&skipped_seconds, seconds, __ATOMIC_SEQ_CST);
}

static time_t stopped_at;

/* From now on every clock stands still, except for skip_seconds(). No timeout will end. */
static inline void stop_clock(void) { stopped_at = time(NULL); }

static __typeof__(clock_gettime) *real_clock_gettime;

__attribute__((constructor)) static void find_real_clock(void) {
  const bool is_widened = sizeof(time_t) > sizeof(long);
  real_clock_gettime = dlsym(RTLD_NEXT, is_widened ? "__clock_gettime64" : "clock_gettime");
}

int clock_gettime(clockid_t clock, struct timespec *now) {
  if (!real_clock_gettime) find_real_clock();
  int status = real_clock_gettime(clock, now);
  if (!status && stopped_at) *now = (struct timespec){.tv_sec = stopped_at};
  if (!status) now->tv_sec += __atomic_load_n(&skipped_seconds, __ATOMIC_SEQ_CST);
  return status;
}

/* Rust's standard library asks this one on 32-bit glibc. */
#if defined __GLIBC__ && __TIMESIZE == 32 && _TIME_BITS != 64
int __clock_gettime64(clockid_t clock, int64_t seconds_and_nanoseconds[2]) {
  struct timespec now;
  int status = clock_gettime(clock, &now);
  seconds_and_nanoseconds[0] = now.tv_sec, seconds_and_nanoseconds[1] = now.tv_nsec;
  return status;
}
#endif

/* The library itself asks the narrow one, whose name the headers then give to no function. */
#if defined __GLIBC__ && __TIMESIZE == 32 && _TIME_BITS == 64
int narrow_clock_gettime(clockid_t clock, long seconds_and_nanoseconds[2]) __asm__("clock_gettime");

int narrow_clock_gettime(clockid_t clock, long seconds_and_nanoseconds[2]) {
  struct timespec now;
  int status = clock_gettime(clock, &now);
  seconds_and_nanoseconds[0] = (long) now.tv_sec, seconds_and_nanoseconds[1] = now.tv_nsec;
  return status;
}
#endif
