/* --DISCOVERY=SRV against a real DNS server, in namespaces of the case's own. */
#include "../extensions/secure.h"

#include <sched.h>
#include <signal.h>
#include <sys/mount.h>

#define SERVICE "_memcache._tcp.cache.test"

static void enter_private_network(void) {
  if (under_emulation() || unshare(CLONE_NEWNET | CLONE_NEWNS)) skip("needs to make namespaces");
  CHECK(!mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
  const char *resolvers = write_file("resolv.conf", STR("nameserver 127.0.0.1\noptions timeout:1\n"));
  CHECK(!mount(resolvers, "/etc/resolv.conf", NULL, MS_BIND, NULL));
  CHECK(!system("ip link set lo up"));
}

static bool is_resolved_to(const char *address) {
  return !system(text("getent hosts pod-0.cache.test | grep -q '^%s '", address));
}

/* `records` are options of dnsmasq. The first pod is at `address`. */
static pid_t serve_names(pid_t earlier, const char *address, const char *records) {
  if (earlier) kill(earlier, SIGKILL), wait_for_exit(earlier);
  pid_t pid = fork_dependent();
  if (!pid) {
    execl("/bin/sh", "sh", "-c",
          text("exec dnsmasq --no-daemon --conf-file=/dev/null --no-resolv --no-hosts --local=/test/ "
               "--bind-interfaces --listen-address=127.0.0.1 --host-record=pod-0.cache.test,%s "
               "--host-record=pod-1.cache.test,127.0.0.1 %s", address, records), NULL);
    _exit(1);
  }
  CHECK_EVENTUALLY(is_resolved_to(address));
  return pid;
}

static const char *record(const char *pod, const test_server *server) {
  return text("--srv-host=" SERVICE ",%s.cache.test,%d ", pod, server->port);
}

static const char *listed(memcached_st *memc) {
  get_text(memc, "absent");
  return describe_servers(memc);
}

TEST(members_are_placed_by_name_so_a_restart_moves_no_key) {
  enter_private_network();
  test_server *first = server_start(), *second = server_start();
  const char *records = text("%s%s", record("pod-1", second), record("pod-0", first));
  pid_t names = serve_names(0, "127.0.0.1", records);
  memcached_st *memc = configured("--DISCOVERY=SRV --DISCOVERY-INTERVAL=1 --RETRY-TIMEOUT=0 --SERVER=" SERVICE);
  const char *both = text("pod-0.cache.test:%d pod-1.cache.test:%d", first->port, second->port);
  CHECK_STR(listed(memc), both);
  const char *moving = key_on(memc, 0), *staying = key_on(memc, 1);
  CHECK_OK(set_text(memc, staying, "value"));
  CHECK_STR(raw_get(second, staying), "value");

  server_stop(first);
  test_server *restarted = SERVER_START(.arguments = text("--listen=127.0.0.2:%d", first->port));
  names = serve_names(names, "127.0.0.2", records);
  CHECK_EVENTUALLY(!set_text(memc, moving, "again"));
  CHECK_STR(raw_get(restarted, moving), "again");
  CHECK_STR(listed(memc), both);
  CHECK_GET(memc, staying, "value");

  serve_names(names, "127.0.0.2", record("pod-1", second));
  CHECK_EVENTUALLY(!strcmp(listed(memc), text("pod-1.cache.test:%d", second->port)));
}

TEST(a_name_without_records_fails_the_call) {
  enter_private_network();
  serve_names(0, "127.0.0.1", "");
  memcached_st *memc = configured("--DISCOVERY=SRV --SERVER=" SERVICE);
  CHECK_GET_RC(memc, "key", HOST_LOOKUP_FAILURE);
  CHECK_CONTAINS(memcached_last_error_message(memc), "no SRV records");
}
