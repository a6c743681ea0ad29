#include "runner.h"

#include "installed_server.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"
#include "client.h"
#include "in_step.h"
#include "operations.h"
#include "process.h"
#include "protocol.h"
#include "raw.h"
#include "scratch.h"
#include "server.h"
#include "skip.h"

enum { MAX_CASES = 1024, DEFAULT_JOBS = 8, DEFAULT_SECONDS = 30 };

typedef struct {
  char name[160];
  void (*body)(void);
  const test_protocol *protocol;
  pid_t pid; /* while it runs */
} test_case;

static test_case cases[MAX_CASES];
static int case_count, running, passed, failed;
static bool verbose;

void register_case(const char *name, void (*body)(void), bool per_protocol, bool (*applies)(void)) {
  for (size_t i = 0; i < (per_protocol ? protocol_count : 1); i++) {
    protocol = &protocols[i];
    if (!applies()) continue;
    CHECK(case_count < MAX_CASES);
    test_case *added = &cases[case_count++];
    *added = (test_case){.body = body, .protocol = protocol};
    snprintf(added->name, sizeof added->name, "%s/%s%s%s", program_invocation_short_name, name,
             per_protocol ? "/" : "", per_protocol ? protocol->name : "");
  }
  protocol = protocols;
}

void set_time_limit(unsigned seconds) {
  alarm(under_valgrind() || under_emulation() ? 4 * seconds : seconds);
}

static char *output_path(const test_case *test) { return text("%td.out", test - cases); }

static bool speaks_meta(const test_protocol *spoken) { return spoken->extended && !spoken->binary; }

static void run_in_child(const test_case *test) {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  setpgid(0, 0);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});

  int output = open(output_path(test), O_WRONLY | O_CREAT | O_APPEND, 0600);
  CHECK(dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0 && !close(output));
  const char *directory = text("%td", test - cases);
  CHECK(!mkdir(directory, 0700) && !chdir(directory));

  protocol = test->protocol;
  set_time_limit(DEFAULT_SECONDS);
  if (speaks_meta(protocol)) NEEDS_META();
  int descriptors_before = open_descriptor_count();
  test->body();
  run_deferred();
  check_context("after the case");
  /* A probe or a poll may be under way, which ends now that its server has. */
  CHECK_EVENTUALLY(open_descriptor_count() == descriptors_before);
  exit(EXIT_SUCCESS);
}

static void start(test_case *test) {
  test->pid = fork_dependent();
  if (!test->pid) run_in_child(test);
  setpgid(test->pid, test->pid);
  running++;
}

static void report(const test_case *test, int status) {
  bool skipped = status == EXIT_SKIPPED;
  const char *verdict = skipped ? "skip" : status ? "FAIL" : "ok  ";
  const char *cause = status == 128 + SIGALRM ? " (time limit)"
                      : status > 128          ? text(" (%s)", strsignal(status - 128))
                                              : "";
  printf("%s %s%s\n", verdict, test->name, cause);
  if (!skipped) ++*(status ? &failed : &passed);
  if (!status && !verbose) return;
  char *output = read_file(output_path(test), NULL);
  for (char *line; (line = strsep(&output, "\n"));)
    if (*line) printf("       %s\n", line);
}

/* The group is killed before its leader is reaped, while its id cannot have been reused. */
static int finish(test_case *test) {
  kill(-test->pid, SIGKILL);
  int status = wait_for_exit(test->pid);
  while (waitpid(-test->pid, NULL, 0) > 0) continue;
  test->pid = 0;
  running--;
  return status;
}

static void collect_ended_cases(void) {
  for (test_case *test = cases; test < cases + case_count; test++) {
    siginfo_t ended = {0};
    if (test->pid) waitid(P_PID, test->pid, &ended, WEXITED | WNOHANG | WNOWAIT);
    if (ended.si_pid) report(test, finish(test));
  }
}

/* Returns false if a signal cut the run short. */
static bool run_cases(int jobs) {
  const int awaited[] = {SIGCHLD, SIGINT, SIGTERM, SIGHUP};
  sigset_t signals;
  sigemptyset(&signals);
  for (size_t i = 0; i < COUNT(awaited); i++) sigaddset(&signals, awaited[i]);
  sigprocmask(SIG_BLOCK, &signals, NULL);
  prctl(PR_SET_CHILD_SUBREAPER, 1);

  for (int next = 0; next < case_count || running; collect_ended_cases()) {
    while (next < case_count && running < jobs) start(&cases[next++]);
    int received = sigwaitinfo(&signals, NULL);
    if (received < 0 || received == SIGCHLD) continue;
    for (int i = 0; i < next; i++)
      if (cases[i].pid) finish(&cases[i]);
    return false;
  }
  return true;
}

static void keep_matching_cases(const char *filter) {
  int kept = 0;
  for (int i = 0; i < case_count; i++)
    if (strstr(cases[i].name, filter)) cases[kept++] = cases[i];
  case_count = kept;
}

/* The protocols take turns. */
static void keep_one_protocol_of_each(void) {
  int kept = 0;
  for (int first = 0, count; first < case_count; first += count) {
    for (count = 1; first + count < case_count; count++)
      if (cases[first + count].body != cases[first].body) break;
    cases[kept] = cases[first + kept % count];
    kept++;
  }
  case_count = kept;
}

/* Valgrind and qemu translate code when it first runs. Cases inherit what is translated before the fork. */
static void translate_common_code(void) {
  test_server *server = stock(server_start());
  for (protocol = protocols; protocol < protocols + protocol_count; protocol++) {
    memcached_st *memc = CLIENT_OF(server, server);
    FOR_EACH_OPERATION(op) perform(memc, op, STR("red"));
    get_text(memc, "green");
    MGET(memc, "green", "blue");
    fetch_all(memc, NULL);
    set_text(client_of(server_down()), "key", "value");
  }
  protocol = protocols;
  raw_get(server, "green");
  open_descriptor_count();
  run_deferred();
}

__attribute__((weak)) int main(int argc, char **argv) {
  bool list = false;
  int jobs = DEFAULT_JOBS;
  for (int option; (option = getopt(argc, argv, "1lvj:")) != -1;) {
    if (option == 'l') list = true;
    else if (option == '1') keep_one_protocol_of_each();
    else if (option == 'v') verbose = true;
    else if (option != 'j' || (jobs = atoi(optarg)) < 1)
      FAIL("usage: %s [-1] [-l] [-v] [-j JOBS] [FILTER]", argv[0]);
  }
  if (optind < argc) keep_matching_cases(argv[optind]);
  if (list) {
    for (int i = 0; i < case_count; i++) puts(cases[i].name);
    return EXIT_SUCCESS;
  }

  CHECK(check_loaded_library());
  /* They could name somebody's real servers. */
  unsetenv("LIBMEMCACHED");
  unsetenv("LIBMEMCACHED_OPTIONS");
  setenv("LIBMEMCACHED_HOST_FILE", "none", 1);
  const char *directory = enter_new_directory();
  if ((under_valgrind() || under_emulation()) && case_count) translate_common_code();
  /* Asked here, the cases inherit the answer. */
  for (int i = 0; i < case_count; i++)
    if (speaks_meta(cases[i].protocol)) installed_server_has_meta();
  bool completed = run_cases(jobs);
  remove_tree(directory);
  printf("%d passed, %d failed\n", passed, failed);
  return completed && !failed ? EXIT_SUCCESS : EXIT_FAILURE;
}
