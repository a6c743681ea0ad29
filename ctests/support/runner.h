/* Declares cases, and supplies main() unless the program has its own.
 *
 *   PROGRAM [-l] [-v] [-j JOBS] [FILTER]
 *
 * runs each case whose full name (program/case/protocol) contains FILTER. -l only lists them, and
 * -v shows the output of passing cases too.
 *
 * A case has a process, a process group and an empty working directory of its own; whatever is
 * left of them is removed however it ends. It fails on a failed check, a crash, its time limit or
 * a descriptor left open. */
#pragma once

#include <stdbool.h>

#define TEST(name) DECLARE_CASE(name, false, true)
/* One case for each entry of protocols[]; the global `protocol` says which. */
#define PROTOCOL_TEST(name) DECLARE_CASE(name, true, true)
/* Likewise, for the protocols that meet a condition such as `protocol->extended`. */
#define PROTOCOL_TEST_IF(name, condition) DECLARE_CASE(name, true, condition)

/* Replaces the limit of 30 seconds, counting from now. Valgrind gets four times as long. */
void set_time_limit(unsigned seconds);

void register_case(const char *name, void (*body)(void), bool per_protocol, bool (*applies)(void));

#define DECLARE_CASE(name, per_protocol, condition)                                                \
  static void case_##name(void);                                                                   \
  static bool applies_##name(void) { return condition; }                                           \
  __attribute__((constructor)) static void register_##name(void) {                                 \
    register_case(#name, case_##name, per_protocol, applies_##name);                               \
  }                                                                                                \
  static void case_##name(void)
