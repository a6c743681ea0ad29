/* What a call costs once its connection is warm, in allocations and in system calls. */
#include "support.h"

#include <malloc.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

/* Valgrind replaces the counting allocator, and makes system calls of its own. */
#define COUNTING_TEST(name) PROTOCOL_TEST_IF(name, !under_valgrind())

enum { WARM_UP = 20, CALLS = 200 };

static void get(memcached_st *memc) {
  char *value = memcached_get(memc, STR("green"), NULL, NULL, NULL);
  CHECK(value && !strcmp(value, "22"));
  free(value);
}

static void miss(memcached_st *memc) { CHECK_RC(perform(memc, OP_GET, STR("absent")), NOTFOUND); }
static void set(memcached_st *memc) { CHECK_OK(set_text(memc, "green", "22")); }
static void increment(memcached_st *memc) { CHECK_OK(perform(memc, OP_INCREMENT, STR("red"))); }

static void set_large(memcached_st *memc) {
  static const char value[500000];
  CHECK_OK(memcached_set(memc, STR("large"), value, sizeof value, 0, 0));
}

static memcached_st *warm_client(void (*call)(memcached_st *)) {
  memcached_st *memc = CLIENT_OF(stock(server_start()), stock(server_start()));
  SET_BEHAVIOR(memc, KETAMA_WEIGHTED, 1);
  for (int i = 0; i < WARM_UP; i++) call(memc);
  return memc;
}

/* The process's own allocator is counted, since a custom one would not see all that the library
 * allocates. */
static size_t allocations;

#ifdef __GLIBC__
#define COUNTED(name, parameters, arguments)                                                       \
  void *__libc_##name parameters;                                                                  \
  void *name parameters {                                                                          \
    allocations++;                                                                                 \
    return __libc_##name arguments;                                                                \
  }

COUNTED(malloc, (size_t size), (size))
COUNTED(calloc, (size_t count, size_t size), (count, size))
COUNTED(realloc, (void *old, size_t size), (old, size))
COUNTED(memalign, (size_t alignment, size_t size), (alignment, size))

int posix_memalign(void **block, size_t alignment, size_t size) {
  return (*block = memalign(alignment, size)) ? 0 : ENOMEM;
}
#endif

static void check_allocations(void (*call)(memcached_st *), size_t per_call) {
#ifndef __GLIBC__
  skip("only glibc lets a program wrap its allocator");
#endif
  memcached_st *memc = warm_client(call);
  allocations = 0;
  for (int i = 0; i < CALLS; i++) call(memc);
  CHECK_EQ(allocations, per_call * CALLS);
}

COUNTING_TEST(a_get_allocates_only_its_value) { check_allocations(get, 1); }
COUNTING_TEST(a_miss_allocates_nothing) { check_allocations(miss, 0); }
COUNTING_TEST(a_set_allocates_nothing) { check_allocations(set, 0); }
COUNTING_TEST(a_large_set_allocates_nothing) { check_allocations(set_large, 0); }
COUNTING_TEST(an_increment_allocates_nothing) { check_allocations(increment, 0); }

enum { MARKER = SYS_getppid };

__attribute__((noreturn)) static void be_traced(memcached_st *memc, void (*call)(memcached_st *)) {
  for (int i = 0; i < WARM_UP; i++) call(memc);
  if (ptrace(PTRACE_TRACEME, 0, NULL, NULL)) _exit(EXIT_SUCCESS);
  raise(SIGSTOP);
  for (int i = 0; i < CALLS; i++) {
    call(memc);
    syscall(MARKER);
  }
  _exit(EXIT_SUCCESS);
}

/* The number of the next system call that the child enters, or -1 once it has ended well. */
static long next_system_call(pid_t child) {
  for (struct __ptrace_syscall_info info;;) {
    int status;
    CHECK(!ptrace(PTRACE_SYSCALL, child, NULL, NULL) && waitpid(child, &status, 0) == child);
    if (status == 0) return -1;
    CHECK(WIFSTOPPED(status) && WSTOPSIG(status) == (SIGTRAP | 0x80));
    if (ptrace(PTRACE_GET_SYSCALL_INFO, child, sizeof info, &info) < 0) skip("needs Linux 5.3");
    if (info.op == PTRACE_SYSCALL_INFO_ENTRY) return info.entry.nr;
  }
}

static void check_two_system_calls(void (*call)(memcached_st *)) {
  memcached_st *memc = warm_client(call);
  pid_t child = fork_dependent();
  if (!child) be_traced(memc, call);
  int status;
  CHECK(waitpid(child, &status, 0) == child);
  if (status == 0) skip("ptrace is not permitted");
  CHECK(!ptrace(PTRACE_SETOPTIONS, child, NULL, PTRACE_O_TRACESYSGOOD));

  int calls_with_two = 0, made = 0;
  for (long number; (number = next_system_call(child)) >= 0;) {
    /* Most machines read the clock without the kernel. */
    if (number != MARKER) made += number != SYS_clock_gettime;
    else calls_with_two += made == 2, made = 0;
  }
  /* A server that a busy machine holds up for a second costs that call another wait. */
  CHECK_BETWEEN(calls_with_two, CALLS - 5, CALLS);
}

COUNTING_TEST(a_get_makes_two_system_calls) { check_two_system_calls(get); }
COUNTING_TEST(a_miss_makes_two_system_calls) { check_two_system_calls(miss); }
COUNTING_TEST(a_set_makes_two_system_calls) { check_two_system_calls(set); }
