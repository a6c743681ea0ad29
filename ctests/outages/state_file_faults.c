/* A file that cannot be used costs no call, and the process rejoins the others when it can. */
#include "shifted_clock.h"
#include "state_file_workers.h"

#include <sched.h>
#include <sys/mount.h>
#include <sys/resource.h>

#define FAILED "event=state_file_failed"
#define JOINED "event=state_file_joined"

enum { VERSION_OFFSET = 8, HEADER_SIZE = 16 };

static void check_calls_work(memcached_st *memc) {
  CHECK_OK(set_text(memc, "probe", "value"));
  CHECK_GET(memc, "probe", "value");
}

static void look_again(memcached_st *memc) {
  skip_seconds(2);
  check_calls_work(memc);
}

/* It also misses a delete, which the file must learn of later. */
static memcached_st *go_without_the_file(server_pair pair) {
  memcached_st *memc = lasting_page(pair.options);
  check_calls_work(memc);
  look_again(memc);
  miss_a_delete(pair);
  CHECK_CONTAINS(logged(), FAILED);
  CHECK_OCCURS(logged(), JOINED, 0);
  return memc;
}

/* The primary is away meanwhile, so that the delete is still owed when the worker ends. */
static void move_on(server_pair pair, memcached_st *memc) {
  take_away(pair.primary);
  memcached_quit(memc);
  look_again(memc);
  put_back(pair.primary);
  CHECK_STR(raw_get(pair.primary, pair.key), "old");
}

static void check_rejoined(server_pair pair) {
  CHECK_OCCURS(logged(), JOINED, 1);
  IN_WORKER(CHECK_PAGE_RC(pair.options, pair.key, NOTFOUND));
}

static void check_unchanged(const char *path, struct stat before) {
  struct stat now = status_of(path);
  CHECK(now.st_ino == before.st_ino && now.st_mode == before.st_mode && now.st_size == before.st_size);
  CHECK(now.st_mtim.tv_sec == before.st_mtim.tv_sec && now.st_mtim.tv_nsec == before.st_mtim.tv_nsec);
}

static void check_obstacle_is_left(const char *cause) {
  server_pair pair = start_host(STATE);
  struct stat before = status_of(STATE);
  IN_WORKER(memcached_st *memc = go_without_the_file(pair); check_unchanged(STATE, before);
            CHECK(!remove(STATE)); move_on(pair, memc));
  CHECK_CONTAINS(logged(), cause);
  check_rejoined(pair);
}

TEST(a_symbolic_link) {
  struct stat target = status_of(write_file("target", BYTES("")));
  CHECK(!symlink("target", STATE));
  check_obstacle_is_left("symbolic link");
  check_unchanged("target", target);
}

TEST(a_symbolic_link_to_nothing) {
  CHECK(!symlink("target", STATE));
  check_obstacle_is_left("symbolic link");
  CHECK(access("target", F_OK));
}

TEST(a_hard_link) {
  struct stat target = status_of(write_file("target", BYTES("")));
  CHECK(!link("target", STATE));
  check_obstacle_is_left("another name");
  check_unchanged("target", target);
}

TEST(a_pipe) {
  CHECK(!mkfifo(STATE, 0600));
  check_obstacle_is_left("not a regular file");
}

TEST(a_folder) {
  CHECK(!mkdir(STATE, 0700));
  check_obstacle_is_left("not a regular file");
}

TEST(a_foreign_file) {
  CHECK(!chmod(write_file(STATE, BYTES("These are somebody's notes.\n")), 0644));
  check_obstacle_is_left("not a state file");
}

TEST(a_missing_folder_that_appears_later) {
  server_pair pair = start_host("run/" STATE);
  IN_WORKER(memcached_st *memc = go_without_the_file(pair); CHECK(!mkdir("run", 0700));
            move_on(pair, memc));
  check_rejoined(pair);
}

static void limit_file_size(rlim_t size) {
  struct rlimit limit;
  CHECK(!getrlimit(RLIMIT_FSIZE, &limit));
  limit.rlim_cur = size ? size : limit.rlim_max;
  CHECK(!setrlimit(RLIMIT_FSIZE, &limit));
}

/* SIGXFSZ would end the worker. */
TEST(a_limit_on_the_size_of_files) {
  server_pair pair = start_host(STATE);
  IN_WORKER(limit_file_size(1 << 20); memcached_st *memc = go_without_the_file(pair);
            limit_file_size(0); move_on(pair, memc));
  check_rejoined(pair);
}

static void unmount_disk(void *path) { umount2(path, MNT_DETACH); }

TEST(a_full_disk) {
  CHECK(!mkdir("disk", 0700));
  if (unshare(CLONE_NEWNS) || mount("none", "/", "none", MS_REC | MS_PRIVATE, NULL) ||
      mount("none", "disk", "tmpfs", 0, "size=1m,mode=700"))
    skip("cannot mount a small disk");
  defer(unmount_disk, scratch_path("disk"));
  server_pair pair = start_host("disk/" STATE);
  IN_WORKER(memcached_st *memc = go_without_the_file(pair);
            CHECK(!mount("none", "disk", "tmpfs", MS_REMOUNT, "size=40m")); move_on(pair, memc));
  check_rejoined(pair);
}

PROTOCOL_TEST(marks_survive_the_removal_of_their_file) {
  server_pair pair = start_host(STATE);
  IN_WORKER(memcached_st *memc = lasting_page(pair.options); check_calls_work(memc);
            miss_a_delete(pair); CHECK(!unlink(STATE)); move_on(pair, memc));
  CHECK(S_ISREG(status_of(STATE).st_mode));
  IN_WORKER(CHECK_PAGE_RC(pair.options, pair.key, NOTFOUND));
}

/* Every `stride`th word after the header, in place. */
static void damage_body(size_t stride) {
  size_t size;
  char *bytes = read_file(STATE, &size);
  uint64_t noise = stride;
  for (size_t at = HEADER_SIZE + 8 * (stride - 1); at < size; at += 8 * stride) {
    noise = noise * 6364136223846793005u + 1442695040888963407u;
    memcpy(bytes + at, &noise, sizeof noise);
  }
  int file = open(STATE, O_WRONLY);
  CHECK(write(file, bytes, size) == (ssize_t) size && !close(file));
}

TEST(a_damaged_body) {
  server_pair pair = start_host(STATE);
  const size_t strides[] = {1, 7};
  for (size_t i = 0; i < COUNT(strides); i++) {
    check_context("one word in %zu", strides[i]);
    IN_WORKER(check_calls_work(lasting_page(pair.options)));
    damage_body(strides[i]);
    check_marks_are_shared(pair);
  }
}

TEST(a_body_that_is_damaged_while_in_use) {
  server_pair pair = start_host(STATE);
  IN_WORKER(memcached_st *memc = lasting_page(pair.options); check_calls_work(memc); damage_body(1);
            check_calls_work(memc); look_again(memc); miss_a_delete(pair));
  IN_WORKER(CHECK_PAGE_RC(pair.options, pair.key, NOTFOUND));
}

TEST(another_releases_file_is_left_and_this_one_meets_beside_it) {
  server_pair pair = start_host(STATE);
  IN_WORKER(check_calls_work(lasting_page(pair.options)));
  int file = open(STATE, O_WRONLY);
  CHECK(pwrite(file, "\2\0\0\0\0\0\0\0", 8, VERSION_OFFSET) == 8 && !close(file));
  size_t size, later_size;
  const char *before = read_file(STATE, &size);
  check_marks_are_shared(pair);
  CHECK_EQ(status_of(STATE ".v1").st_size, size);
  const char *after = read_file(STATE, &later_size);
  CHECK(size == later_size && !memcmp(before, after, size));
  CHECK_OCCURS(logged(), FAILED, 0);
}
