/* Rust has maths functions of its own under libm's names, which do not set errno. */
#include <errno.h>
#include <libmemcached/memcached.h>
#include <math.h>
#include <stdio.h>

static void report(const char *name, double result) {
  printf("%s: %s\n", name, isnan(result) && errno == EDOM ? "EDOM" : "no error");
  errno = 0;
}

int main(void) {
  memcached_free(memcached_create(NULL));
  errno = 0;
  report("sqrt", sqrt(-4));
  report("fmod", fmod(4, 0));
}
