/* Usage: c_endpoint NODES
 *
 * Runs the C tests' mock endpoint until it is killed, and prints its address. */
#include <stdio.h>
#include <unistd.h>

#include "check.h"
#include "endpoint.h"

int main(int argc, char **argv) {
  CHECK(argc == 2);
  test_server *endpoint = endpoint_start();
  endpoint_announce(endpoint, 1, argv[1]);
  printf("%s:%d\n", endpoint->host, endpoint->port);
  fflush(stdout);
  pause();
}
