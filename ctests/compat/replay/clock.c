#include "clock.h"

#include <stdint.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

/* With a widened time_t, the headers give clock_gettime the name and the struct of the 64-bit call. */
#if __TIMESIZE == 32 && _TIME_BITS == 64
#define SYS_READ_CLOCK SYS_clock_gettime64
#else
#define SYS_READ_CLOCK SYS_clock_gettime
#endif

static time_t now = 1700000000;

void advance_clock(time_t seconds) { now += seconds; }

time_t time(time_t *out) {
  if (out) *out = now;
  return now;
}

int gettimeofday(struct timeval *out, void *zone) {
  (void) zone;
  *out = (struct timeval){.tv_sec = now};
  return 0;
}

int clock_gettime(clockid_t clock, struct timespec *out) {
  if (clock != CLOCK_REALTIME && clock != CLOCK_REALTIME_COARSE)
    return syscall(SYS_READ_CLOCK, clock, out);
  *out = (struct timespec){.tv_sec = now};
  return 0;
}

#if __TIMESIZE == 32 && _TIME_BITS != 64
/* Rust reads the clock through this, where glibc's time_t is narrow. */
int __clock_gettime64(clockid_t clock, int64_t seconds_and_nanoseconds[2]) {
  if (clock != CLOCK_REALTIME && clock != CLOCK_REALTIME_COARSE)
    return syscall(SYS_clock_gettime64, clock, seconds_and_nanoseconds);
  seconds_and_nanoseconds[0] = now;
  seconds_and_nanoseconds[1] = 0;
  return 0;
}
#endif
