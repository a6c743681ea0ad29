/* The clock, child processes, and what /proc says about this process. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Monotonic. */
int64_t now_ms(void);
void sleep_ms(int milliseconds);

/* Sleeps until the wall clock has just entered a new second. Retry times are whole seconds. */
void await_next_second(void);

/* fork(), with a child that is killed when the calling thread ends. */
pid_t fork_dependent(void);
/* The exit status, or 128 plus the number of the fatal signal. */
int wait_for_exit(pid_t child);

pthread_t start_thread(void *(*body)(void *), void *argument);
void *join_thread(pthread_t thread);

bool under_valgrind(void);
bool under_emulation(void);
int open_descriptor_count(void);

/* Fails if a libmemcached or libhashkit from outside the prefix under test is mapped. Returns the
 * path of libmemcached, or NULL if it is not mapped. */
const char *check_loaded_library(void);
