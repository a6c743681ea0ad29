/* tcp://host and unix:///path mean what the bare host and path do, wherever a host is given. */
#include "resolver.h"
#include "support.h"

typedef enum { ADDED, WEIGHTED, APPENDED, PARSED, OPTION, QUOTED_OPTION, WAYS } way;

static void push(memcached_st *memc, memcached_server_st *list) {
  CHECK_OK(memcached_server_push(memc, list));
  memcached_server_list_free(list);
}

/* A port of 0 is left out of a list or an option. */
static memcached_st *given(way how, const char *settings, const char *host, in_port_t port) {
  const char *suffix = port ? text(":%d", port) : "";
  if (how == OPTION) return configured(text("%s --SERVER=%s%s", settings, host, suffix));
  if (how == QUOTED_OPTION) return configured(text("%s --SERVER=\"%s\"%s", settings, host, suffix));
  memcached_st *memc = configured(settings);
  memcached_return_t code;
  if (how == ADDED) CHECK_OK(memcached_server_add(memc, host, port));
  if (how == WEIGHTED) CHECK_OK(memcached_server_add_with_weight(memc, host, port, 3));
  if (how == APPENDED) push(memc, memcached_server_list_append(NULL, host, port, &code));
  if (how == PARSED) push(memc, memcached_servers_parse(text("%s%s", host, suffix)));
  return memc;
}

static void check_alike(memcached_st *spelled, memcached_st *bare) {
  add_named_servers(spelled, 1);
  add_named_servers(bare, 1);
  CHECK_STR(describe_servers(spelled), describe_servers(bare));
  for (int i = 0; i < 100; i++) {
    const char *key = text("key-%d", i);
    CHECK_EQ(memcached_generate_hash(spelled, STR(key)), memcached_generate_hash(bare, STR(key)));
  }
}

TEST(keys_are_placed_as_under_the_bare_spelling) {
  const char *settings[] = {"--SORT-HOSTS", "--DISTRIBUTION=CONSISTENT", "--KETAMA-WEIGHTED"};
  for (size_t i = 0; i < COUNT(settings) * WAYS; i++) {
    way how = i % WAYS;
    const char *with = settings[i / WAYS];
    in_port_t port = i / WAYS % 2 ? 11212 : 0;
    check_context("way %d, %s", how, with);
    check_alike(given(how, with, "tcp://cache", port), given(how, with, "cache", port));
    check_alike(given(how, with, "unix:///run/a.sock", 0),
                how >= OPTION ? configured(text("%s --SOCKET=\"/run/a.sock\"", with))
                              : given(how, with, "/run/a.sock", 0));
  }
}

TEST(lists_keep_their_ports_and_weights) {
  const char *urls = "tcp://one:1:5, tcp://two,tcp://[::1]:3,unix:///run/a.sock";
  const char *bare = "one:1:5,two,[::1]:3,/run/a.sock";
  memcached_st *spelled = configured("--KETAMA-WEIGHTED"), *plain = configured("--KETAMA-WEIGHTED");
  push(spelled, memcached_servers_parse(urls));
  push(plain, memcached_servers_parse(bare));
  check_alike(spelled, plain);
  check_alike(configured("--KETAMA-WEIGHTED --SERVER=tcp://one:1/?5 --SERVER=tcp://[::1]:3"),
              configured("--KETAMA-WEIGHTED --SERVER=one:1/?5 --SERVER=[::1]:3"));
}

TEST(a_host_may_be_called_tcp_or_unix) {
  CHECK_STR(describe_list(memcached_servers_parse("tcp:1,unix:2")), "tcp:1 unix:2");
  CHECK_SERVERS("--SERVER=tcp:1 --SERVER=unix:2", "tcp:1 unix:2");
}

PROTOCOL_TEST(each_spelling_reaches_its_server) {
  test_server *tcp = stock(server_start());
  test_server *local = stock(SERVER_START(.transport = OVER_UNIX_SOCKET));
  const char *socket_url = text("unix://%s", local->host);
  resolver_answer("cache.test", tcp->host);
  for (way how = ADDED; how < WAYS; how++) {
    check_context("way %d", how);
    CHECK_GET(use_protocol(given(how, "--SUPPORT-CAS", "tcp://127.0.0.1", tcp->port)), "red", "1");
    CHECK_GET(use_protocol(given(how, "--SUPPORT-CAS", "tcp://cache.test", tcp->port)), "red", "1");
    in_port_t ignored_port = how < PARSED ? 11211 : 0;
    CHECK_GET(use_protocol(given(how, "--SUPPORT-CAS", socket_url, ignored_port)), "red", "1");
  }
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add_unix_socket(memc, socket_url));
  CHECK_STR(memcached_server_name(instance_at(memc, 0)), local->host);
  CHECK_GET(memc, "red", "1");
  CHECK_GET(use_protocol(configured(text("--SOCKET=\"%s\"", socket_url))), "red", "1");
  CHECK_GET(use_protocol(configured(text("--SOCKET=%s", socket_url))), "red", "1");
}

TEST(the_utilities_take_them) {
  test_server *servers[] = {server_start(), SERVER_START(.transport = OVER_UNIX_SOCKET)};
  for (size_t i = 0; i < COUNT(servers); i++) {
    const char *url = text("%s://%s", servers[i]->port ? "tcp" : "unix", servers[i]->host);
    memcached_return_t code;
    memcached_stat_st stats;
    CHECK(libmemcached_util_ping(url, servers[i]->port, &code));
    CHECK(libmemcached_util_flush(url, servers[i]->port, &code));
    CHECK_EQ(libmemcached_util_getpid(url, servers[i]->port, &code), servers[i]->pid);
    CHECK_OK(memcached_stat_servername(&stats, NULL, url, servers[i]->port));
  }
}
