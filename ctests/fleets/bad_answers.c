/* Answers of an endpoint that must not become the list. */
#include "cluster.h"
#include "log_lines.h"

enum { MOST_NODES = 4096, LONGEST_ANSWER = 1 << 20 };

static const char *many_nodes(const test_server *server, int count) {
  char *nodes = zeroed(count * 40), *end = nodes;
  for (int i = 0; i < count; i++)
    end += sprintf(end, " n%d.test|%s|%d", i, server->host, server->port);
  return nodes + 1;
}

static const char *listing(const char *nodes) { return cluster_reply(cluster_body(6, nodes)); }

/* Where one of these has a sound part, that part names `server`, in version 6. NULL ends them. */
static const char *const *damaged_answers(const test_server *server) {
  const char *sound = node_entry("b.test", server), *body = cluster_body(6, sound);
  const char *answers[] = {
      "",
      "END\r\n",
      "SERVER_ERROR out of memory\r\n",
      "HTTP/1.1 400 Bad Request\r\n\r\n",
      cluster_reply(""),
      cluster_reply("6\n"),
      listing(""),
      cluster_reply(text("six\n%s\n", sound)),
      cluster_reply(text("-6\n%s\n", sound)),
      cluster_reply(text("99999999999999999999999\n%s\n", sound)),
      listing(text("%s b.test|127.0.0.1", sound)),
      listing(text("%s b.test|127.0.0.1|port", sound)),
      listing(text("%s b.test|127.0.0.1|0", sound)),
      listing(text("%s b.test|127.0.0.1|%d", sound, 65536 + server->port)),
      listing(text("%s ||%d", sound, server->port)),
      listing(text("%s %s", sound, node_entry("b\033[2J.test", server))),
      listing(node_entry(repeated('h', 2000), server)),
      listing(many_nodes(server, MOST_NODES + 1)),
      listing(text("%s%s", sound, repeated(' ', LONGEST_ANSWER))),
      text("CONFIG cluster 0 %zu\r\n%s", strlen(body), body),
      text("CONFIG cluster 0 %zu\r\n%s\r\nEND\r\n", strlen(body) + 9, body),
      text("CONFIG cluster 0 %zu\r\n%s\r\nEND\r\n", strlen(body) - 3, body),
      text("CONFIG cluster 0 18446744073709551615\r\n%s\r\nEND\r\n", body),
      NULL};
  return memcpy(zeroed(sizeof answers), answers, sizeof answers);
}

TEST(a_damaged_first_answer_fails_the_call) {
  cluster *fleet = cluster_start(2, "a");
  for (const char *const *answer = damaged_answers(node(fleet, 'b')); *answer; answer++) {
    check_context("%.100s", *answer);
    test_server *endpoint = endpoint_start();
    endpoint_garble(endpoint, STR(*answer));
    memcached_st *memc = discovering(endpoint, "");
    CHECK(memcached_fatal(set_text(memc, "key", "value")));
    CHECK_LISTS(memc, text("127.0.0.1:%d", endpoint->port));
  }
  CHECK(!raw_get(node(fleet, 'b'), "key"));
}

/* Each answer has an endpoint of its own, so that all share one wait for the next poll. */
static void check_each_keeps_the_list(const cluster *fleet, const char *const *answers) {
  test_server *endpoints[32];
  memcached_st *handles[COUNT(endpoints)];
  size_t count = 0;
  for (; answers[count]; count++) {
    CHECK(count < COUNT(endpoints));
    endpoints[count] = endpoint_start();
  }
  for (size_t i = 0; i < count; i++) {
    endpoint_announce(endpoints[i], 5, node_entries(fleet, "a"));
    handles[i] = used(discovering(endpoints[i], EVERY_SECOND));
    endpoint_garble(endpoints[i], STR(answers[i]));
  }
  for (size_t i = 0; i < count; i++) {
    check_context("%.100s", answers[i]);
    await_whole_poll(endpoints[i], 1);
    check_reaches(handles[i], fleet, "a");
    /* The version of a damaged answer must not have been remembered either. */
    endpoint_announce(endpoints[i], 6, node_entries(fleet, "ab"));
  }
  for (size_t i = 0; i < count; i++) {
    check_context("after %.100s", answers[i]);
    CHECK_COMES_TO_LIST(handles[i], members(fleet, "ab"));
  }
}

TEST(a_damaged_answer_keeps_the_last_list) {
  cluster *fleet = cluster_start(2, "a");
  check_each_keeps_the_list(fleet, damaged_answers(node(fleet, 'b')));
}

TEST(only_a_higher_version_is_taken) {
  cluster *fleet = cluster_start(2, "a");
  const char *other = node_entries(fleet, "b");
  check_each_keeps_the_list(fleet, (const char *[]){cluster_reply(cluster_body(4, other)),
                                                    cluster_reply(cluster_body(5, other)), NULL});
}

TEST(an_endpoint_that_dies_leaves_its_list) {
  cluster *fleet = cluster_start(2, "ab");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND " " TO_LOG_FILE));
  endpoint_hold(fleet->endpoint);
  CHECK_EVENTUALLY(endpoint_polls(fleet->endpoint) >= 2);
  server_stop(fleet->endpoint);
  CHECK_EVENTUALLY(strstr(logged(), "event=poll_failed"));
  check_reaches(memc, fleet, "ab");
  check_reaches(discovering(fleet->endpoint, EVERY_SECOND), fleet, "ab");
}

TEST(the_longest_list_is_taken) {
  cluster *fleet = cluster_start(1, "a");
  endpoint_announce(fleet->endpoint, 1, many_nodes(stock(node(fleet, 'a')), MOST_NODES));
  memcached_st *memc = discovering(fleet->endpoint, "");
  check_in_step(memc);
  CHECK_EQ(memcached_server_count(memc), MOST_NODES);
}
