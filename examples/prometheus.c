/* Prints the client's counters in Prometheus's text format. They belong to the process, so a real
 * program serves this text from its own /metrics. */
#include "example.h"

typedef struct {
  const char *statistic, *name, *type, *help;
} metric;

static const metric metrics[] = {
    {"requests", "requests_total", "counter", "Requests, with each key of a multi-get as one."},
    {"hits", "hits_total", "counter", "Keys that a read found."},
    {"misses", "misses_total", "counter", "Keys that a read did not find."},
    {"errors", "errors_total", "counter", "Failed connections, refused calls and error replies."},
    {"timeouts", "timeouts_total", "counter", "Waits that ran out."},
    {"connects", "connects_total", "counter", "Connections opened."},
    {"bytes_sent", "sent_bytes_total", "counter", "Bytes sent."},
    {"bytes_received", "received_bytes_total", "counter", "Bytes received."},
    {"state", "up", "gauge", "Whether the server answers; absent until it has been tried."},
};

static void print_label_value(const char *text) {
  for (; *text; text++) {
    if (strchr("\\\"\n", *text)) putchar('\\');
    putchar(*text == '\n' ? 'n' : *text);
  }
}

static memcached_return_t print_sample(const memcached_instance_st *server, const char *statistic,
                                       size_t statistic_length, const char *value,
                                       size_t value_length, void *context) {
  (void) statistic_length, (void) value_length;
  const metric *wanted = context;
  if (strcmp(statistic, wanted->statistic) || !strcmp(value, "unknown")) return MEMCACHED_SUCCESS;
  if (!strcmp(statistic, "state")) value = strcmp(value, "up") ? "0" : "1";
  printf("memcached_client_%s{server=\"", wanted->name);
  print_label_value(memcached_server_name(server));
  printf(":%d\"} %s\n", memcached_server_port(server), value);
  return MEMCACHED_SUCCESS;
}

/* The format wants all the samples of a metric together, and the callback goes server by server.
 * Asking once for each metric is cheap, because no server is involved. */
static void print_metrics(memcached_st *memc) {
  for (size_t i = 0; i < sizeof metrics / sizeof *metrics; i++) {
    metric wanted = metrics[i];
    printf("# HELP memcached_client_%s %s\n", wanted.name, wanted.help);
    printf("# TYPE memcached_client_%s %s\n", wanted.name, wanted.type);
    check(memc, memcached_stat_execute(memc, "client", print_sample, &wanted));
  }
}

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  check(memc, memcached_set(memc, STR("greeting"), STR("hello"), 60, 0));
  free(memcached_get(memc, STR("greeting"), NULL, NULL, NULL));
  free(memcached_get(memc, STR("farewell"), NULL, NULL, NULL));
  print_metrics(memc);
  memcached_free(memc);
}

// # HELP memcached_client_requests_total Requests, with each key of a multi-get as one.
// # TYPE memcached_client_requests_total counter
// memcached_client_requests_total{server="127.0.0.1:*"} 3
// # HELP memcached_client_hits_total Keys that a read found.
// # TYPE memcached_client_hits_total counter
// memcached_client_hits_total{server="127.0.0.1:*"} 1
// # HELP memcached_client_misses_total Keys that a read did not find.
// # TYPE memcached_client_misses_total counter
// memcached_client_misses_total{server="127.0.0.1:*"} 1
// # HELP memcached_client_errors_total Failed connections, refused calls and error replies.
// # TYPE memcached_client_errors_total counter
// memcached_client_errors_total{server="127.0.0.1:*"} 0
// # HELP memcached_client_timeouts_total Waits that ran out.
// # TYPE memcached_client_timeouts_total counter
// memcached_client_timeouts_total{server="127.0.0.1:*"} 0
// # HELP memcached_client_connects_total Connections opened.
// # TYPE memcached_client_connects_total counter
// memcached_client_connects_total{server="127.0.0.1:*"} 1
// # HELP memcached_client_sent_bytes_total Bytes sent.
// # TYPE memcached_client_sent_bytes_total counter
// memcached_client_sent_bytes_total{server="127.0.0.1:*"} 56
// # HELP memcached_client_received_bytes_total Bytes received.
// # TYPE memcached_client_received_bytes_total counter
// memcached_client_received_bytes_total{server="127.0.0.1:*"} 45
// # HELP memcached_client_up Whether the server answers; absent until it has been tried.
// # TYPE memcached_client_up gauge
// memcached_client_up{server="127.0.0.1:*"} 1
