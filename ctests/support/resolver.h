/* Stands in for getaddrinfo in any program that calls one of these, so that no query leaves the
 * process. Numeric addresses resolve as usual, and a name that was never set up does not exist.
 * Nothing here takes a lock: any thread may change an answer, and a fork may come at any time. */
#pragma once

#include <netdb.h>

/* `addresses` are numeric, separated by spaces, and given out in that order. */
void resolver_answer(const char *name, const char *addresses);
/* `error` is one of the EAI_ codes. */
void resolver_fail(const char *name, int error);
/* Each lookup of the name waits this long, and then gives the answer of that moment. */
void resolver_delay(const char *name, int milliseconds);
/* How many lookups of the name this process has begun, with those of its parent before the fork. */
int resolver_lookups(const char *name);
