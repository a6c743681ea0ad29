#include "skip.h"

#include <stdio.h>

#include "scratch.h"

void skip(const char *reason) {
  puts(reason);
  run_deferred();
  exit(EXIT_SKIPPED);
}
