/* The clock, child processes, and what /proc says about this process. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "check.h"

/* Monotonic. */
int64_t now_ms(void);
void sleep_ms(int milliseconds);

/* Waits for something that another process does. */
#define CHECK_EVENTUALLY(condition)                                                                \
  for (int check_polls = 0; !(condition); sleep_ms(5))                                             \
  (++check_polls < 2000 ? (void) 0 : FAIL("%s stayed false", #condition))

/* Sleeps until the wall clock has just entered a new second. Retry times are whole seconds. */
void await_next_second(void);

/* fork(), with a child that is killed when the calling thread ends. */
pid_t fork_dependent(void);
/* Ends, with success, a child whose parent had other threads. At a plain exit, valgrind would take
 * what those threads held for leaks. */
__attribute__((noreturn)) void exit_from_threaded_fork(void);
/* The exit status, or 128 plus the number of the fatal signal. */
int wait_for_exit(pid_t child);

pthread_t start_thread(void *(*body)(void *), void *argument);
void *join_thread(pthread_t thread);

bool under_valgrind(void);
bool under_emulation(void);
int open_descriptor_count(void);

/* An emulator has threads of its own, so only a difference of two counts means anything. */
int thread_count(void);

/* Fails if a libmemcached or libhashkit from outside the prefix under test is mapped. Returns the
 * path of libmemcached, or NULL if it is not mapped. */
const char *check_loaded_library(void);
