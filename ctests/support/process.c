#include "process.h"

#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "scratch.h"

int64_t now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t) now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void sleep_ms(int milliseconds) {
  struct timespec left = {milliseconds / 1000, milliseconds % 1000 * 1000000L};
  while (nanosleep(&left, &left) && errno == EINTR) continue;
}

void await_next_second(void) {
  for (time_t start = time(NULL); time(NULL) == start;) sleep_ms(10);
}

pid_t fork_dependent(void) {
  fflush(NULL);
  pid_t parent = getpid(), child = fork();
  CHECK(child >= 0);
  if (child) return child;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(EXIT_FAILURE);
  return 0;
}

void exit_from_threaded_fork(void) {
  if (!under_valgrind()) _exit(EXIT_SUCCESS);
  execlp("true", "true", (char *) NULL);
  FAIL("cannot run true: %s", strerror(errno));
}

int wait_for_exit(pid_t child) {
  int status;
  while (waitpid(child, &status, 0) < 0) CHECK(errno == EINTR);
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

pthread_t start_thread(void *(*body)(void *), void *argument) {
  pthread_t thread;
  CHECK(!pthread_create(&thread, NULL, body, argument));
  return thread;
}

void *join_thread(pthread_t thread) {
  void *result;
  CHECK(!pthread_join(thread, &result));
  return result;
}

bool under_valgrind(void) {
  const char *preloaded = getenv("LD_PRELOAD");
  return preloaded && strstr(preloaded, "vgpreload");
}

bool under_emulation(void) {
  const char *runner = getenv("RUNNER");
  return runner && *runner;
}

static int entry_count(const char *path) {
  DIR *directory = opendir(path);
  CHECK(directory);
  int entries = 0;
  while (readdir(directory)) entries++;
  closedir(directory);
  return entries - 2; /* "." and ".." */
}

/* Without the one that reads the list. */
int open_descriptor_count(void) { return entry_count("/proc/self/fd") - 1; }

int thread_count(void) { return entry_count("/proc/self/task"); }

static bool starts_with(const char *string, const char *start) {
  return !strncmp(string, STR(start));
}

const char *check_loaded_library(void) {
  const char *library = NULL;
  char *maps = read_file("/proc/self/maps", NULL);
  for (char *line; (line = strsep(&maps, "\n"));) {
    const char *path = strchr(line, '/');
    if (!path) continue;
    const char *name = basename(path);
    if (!starts_with(name, "libmemcached") && !starts_with(name, "libhashkit")) continue;
    if (!starts_with(path, CTEST_LIBDIR "/")) FAIL("loaded %s, not from %s", path, CTEST_LIBDIR);
    if (starts_with(name, "libmemcached.so")) library = path;
  }
  return library;
}
