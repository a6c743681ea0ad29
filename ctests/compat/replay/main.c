/*
 * Makes the library calls that a script on standard input names, and prints a line for each with
 * all that the call let its caller see.
 *
 *   replay keep|empty PORT PORT PORT PORT PORT SOCKET
 *
 * A line that starts with `deliberate NAME` is skipped under that name.
 * The first line of output lists the files that the library's functions came from.
 */
#include "fields.h"
#include "handle.h"
#include "network.h"
#include "observer.h"

#include <stdio.h>
#include <string.h>

static const verb *find_verb(const char *name) {
  static const verb *const tables[] = {handle_verbs,   setting_verbs, server_verbs,
                                       callback_verbs, write_verbs,   read_verbs,
                                       admin_verbs,    pool_verbs,    hash_verbs};
  for (size_t i = 0; i < sizeof tables / sizeof *tables; i++)
    for (const verb *each = tables[i]; each->name; each++)
      if (!strcmp(each->name, name)) return each;
  give_up(name);
}

static void say_mapped_libraries(void) {
  FILE *maps = fopen("/proc/self/maps", "r");
  for (char line[1024]; fgets(line, sizeof line, maps);) {
    const char *path = strchr(strtok(line, "\n"), '/'), *name = path ? basename(path) : "";
    if (strstr(name, "libmemcached") || strstr(name, "libhashkit")) say("%s\t", path);
  }
  say("\n");
  fflush(stdout);
  fclose(maps);
}

int main(int argc, char **argv) {
  if (argc != 2 + SERVERS) give_up("usage: replay keep|empty PORT PORT PORT PORT PORT SOCKET");
  say_mapped_libraries();
  network_start(argv + 2);
  observer_start(!strcmp(argv[1], "keep"));

  char *line = NULL;
  for (size_t size; getline(&line, &size, stdin) > 0;) {
    if (!current->memc) replace_handle(current, memcached_create(NULL));
    begin_line(line);
    if (!(next_is("deliberate") && deliberate(next_word(), true))) find_verb(next_word())->run();
    if (current->memc) say_error_record(), say_fields();
    say("\n");
    /* A crash must not take the lines before it along. */
    fflush(stdout);
  }
  return 0;
}
