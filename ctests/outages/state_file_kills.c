/* Workers that are killed or stopped at random points. */
#include "state_file_workers.h"

#include <sys/mman.h>
#include <sys/wait.h>

enum { ROUNDS = 5, WORKERS = 4, KEYS = 8 };

/* One worker's progress. Each value is the number of the step that wrote it. */
typedef struct {
  int steps;
  int confirmed[KEYS]; /* the last step on each key that has returned */
} progress;

static const char *key_of(int round, int worker, int index) {
  return text("key-%d-%d-%d", round, worker, index);
}

static void write_for_ever(const char *options, int round, int worker, volatile progress *own) {
  memcached_st *memc = lasting_page(options);
  for (int step = 1;; step++) {
    const char *key = key_of(round, worker, step % KEYS);
    memcached_return_t code =
        step % 3 ? memcached_delete(memc, STR(key), 0) : set_text(memc, key, text("%d", step));
    if (code != MEMCACHED_NOTFOUND) CHECK_OK(code);
    own->confirmed[step % KEYS] = own->steps = step;
  }
}

static void check_nothing_is_old(const char *options, int round, const volatile progress *all) {
  memcached_st *memc = lasting_page(options);
  for (int worker = 0; worker < WORKERS; worker++)
    for (int index = 0; index < KEYS; index++) {
      const char *key = key_of(round, worker, index), *value = get_text(memc, key);
      int confirmed = all[worker].confirmed[index];
      check_context("%s is %s after step %d", key, value, confirmed);
      bool is_miss = !strcmp(value, code_text(MEMCACHED_NOTFOUND));
      CHECK(is_miss || (*value != '<' && atoi(value) >= confirmed));
      CHECK_OK(set_text(memc, key, "later"));
      CHECK_GET(memc, key, "later");
    }
}

static void halt(pid_t worker, int signal) {
  siginfo_t how;
  CHECK(!kill(worker, signal) && !waitid(P_PID, worker, &how, WEXITED | WSTOPPED | WNOWAIT));
  CHECK_EQ(how.si_status, signal);
}

PROTOCOL_TEST(they_hold_nobody_up_and_no_old_value_returns) {
  server_pair pair = start_host(STATE);
  volatile progress *all =
      mmap(NULL, WORKERS * sizeof *all, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  CHECK(all != MAP_FAILED);
  for (int round = 0; round < ROUNDS; round++) {
    pid_t workers[WORKERS];
    for (int i = 0; i < WORKERS * KEYS; i++) store_on_both(pair, key_of(round, i / KEYS, i % KEYS), "0");
    take_away(pair.primary);
    for (int i = 0; i < WORKERS; i++) {
      all[i] = (progress){0};
      if (!(workers[i] = fork_dependent())) write_for_ever(pair.options, round, i, &all[i]);
    }
    for (int i = 0; i < WORKERS; i++) {
      /* The first is caught at any point, even while it makes the file. The rest must get past it. */
      int steps = i ? all[i].steps + KEYS : 0;
      CHECK_EVENTUALLY(all[i].steps >= steps);
      usleep(random() % 2000);
      halt(workers[i], (round + i) % 2 ? SIGKILL : SIGSTOP);
    }
    put_back(pair.primary);
    IN_WORKER(check_nothing_is_old(pair.options, round, all));
    for (int i = 0; i < WORKERS; i++) {
      kill(workers[i], SIGKILL);
      CHECK_EQ(wait_for_exit(workers[i]), 128 + SIGKILL);
    }
  }
}
