/* Starts the servers that one replay needs, prints each address and process id, and waits for end of input. */
#include "support.h"

#include "replay/network.h"

/*
 * With no thread in the background, no pause in a run of commands and no shortage of memory, what
 * a server does depends on the commands alone.
 */
static const char PREDICTABLE[] = "-o no_lru_maintainer -R 1000000 -m 1024";

int main(void) {
  const char *directory = enter_new_directory();
  for (int i = 0; i < TCP_SERVERS; i++) {
    const test_server *server = SERVER_START(.arguments = PREDICTABLE);
    printf("%d\t%d\t", server->port, server->pid);
  }
  const test_server *local = SERVER_START(.transport = OVER_UNIX_SOCKET, .arguments = PREDICTABLE);
  printf("%s\t%d\n", local->host, local->pid);
  fflush(stdout);
  read_all(STDIN_FILENO, NULL);
  remove_tree(directory);
  run_deferred();
  return 0;
}
