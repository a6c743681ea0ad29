/* Who owns the file, and who may share it. */
#include "state_file_workers.h"

#include <grp.h>

enum { ROOT = 0, WEB = 61001, CRON = 61002, STRANGER = 61003, TEAM = 61010 };

typedef struct {
  test_server *server;
  const char *path, *log, *options;
} site;

static void remove_folder(void *path) { remove_tree(path); }

/* Not in the case's directory, which other users cannot reach. */
static site start_site(uid_t owner, gid_t group, mode_t mode) {
  if (geteuid() != ROOT) skip("needs root");
  char *top = text("/tmp/state-file-XXXXXX");
  CHECK(mkdtemp(top) && !chmod(defer(remove_folder, top), 0755));
  const char *folder = text("%s/run", top);
  CHECK(!mkdir(folder, 0));
  if (chown(folder, owner, group)) skip("this root has no other users");
  site it = {.server = server_start(), .path = text("%s/state", folder), .log = text("%s/log", top)};
  CHECK(!chmod(folder, mode) && !close(creat(it.log, 0)) && !chmod(it.log, 0666));
  it.options = sharing(options_for(it.server, text("--LOG=\"%s\"", it.log)), it.path);
  return it;
}

static void become(uid_t user) {
  if (user == ROOT) return;
  CHECK(!setgroups(user != STRANGER, &(gid_t){TEAM}) && !setgid(user) && !setuid(user));
}

/* A worker of `user` makes a call, and then sees this many in the counters. */
static void check_call_is_number(site it, uid_t user, uint64_t number) {
  check_context("user %d", (int) user);
  IN_WORKER(become(user); umask(user == ROOT ? 0 : 077); CHECK_PAGE_RC(it.options, "key", NOTFOUND);
            CHECK_EQ(counter(lasting_page(it.options), it.server, "misses"), number));
}

static void check_file(site it, uid_t owner, gid_t group, mode_t mode) {
  struct stat status = status_of(it.path);
  CHECK_EQ(status.st_uid, owner);
  CHECK_EQ(status.st_gid, group);
  CHECK_EQ(status.st_mode & 07777, mode);
}

TEST(a_private_folder_is_shared_with_root_whoever_is_first) {
  for (int is_root_first = 0; is_root_first < 2; is_root_first++) {
    site it = start_site(WEB, WEB, 0700);
    check_call_is_number(it, is_root_first ? ROOT : WEB, 1);
    check_file(it, WEB, WEB, 0660);
    check_call_is_number(it, is_root_first ? WEB : ROOT, 2);
    CHECK_STR(log_in_file(it.log), "");
  }
}

TEST(a_groups_folder_is_shared_by_its_members_whoever_is_first) {
  const uid_t users[] = {ROOT, WEB, CRON};
  for (size_t first = 0; first < 2; first++) {
    site it = start_site(ROOT, TEAM, 0775);
    for (size_t i = 0; i < COUNT(users); i++)
      check_call_is_number(it, users[(first + i) % COUNT(users)], i + 1);
    check_file(it, users[first], TEAM, 0660);
    CHECK_STR(log_in_file(it.log), "");
    check_call_is_number(it, STRANGER, 1);
    CHECK_OCCURS(log_in_file(it.log), "event=state_file_failed", 1);
  }
}

TEST(in_a_public_folder_only_ones_own_file_is_used) {
  for (int is_root_first = 0; is_root_first < 2; is_root_first++) {
    site it = start_site(ROOT, ROOT, 01777);
    uid_t first = is_root_first ? ROOT : WEB, second = is_root_first ? WEB : ROOT;
    check_call_is_number(it, first, 1);
    size_t size, later_size;
    const char *before = read_file(it.path, &size);
    check_call_is_number(it, second, 1);
    CHECK_OCCURS(log_in_file(it.log), "event=state_file_failed", 1);
    const char *after = read_file(it.path, &later_size);
    CHECK(size == later_size && !memcmp(before, after, size));
    check_file(it, first, first, 0600);
    check_call_is_number(it, first, 2);
  }
}

TEST(another_users_file_in_a_public_folder_is_left_even_if_it_is_open_to_all) {
  site it = start_site(ROOT, ROOT, 01777);
  CHECK(!close(creat(it.path, 0)) && !chown(it.path, STRANGER, STRANGER) && !chmod(it.path, 0666));
  check_call_is_number(it, ROOT, 1);
  check_call_is_number(it, WEB, 1);
  check_file(it, STRANGER, STRANGER, 0666);
  CHECK_EQ(status_of(it.path).st_size, 0);
  CHECK_OCCURS(log_in_file(it.log), "event=state_file_failed", 2);
}
