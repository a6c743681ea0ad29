#include "installed_server.h"

#include "check.h"

#include <stdio.h>
#include <string.h>

static const char *help_text(void) {
  static char help[32768];
  if (*help) return help;
  FILE *output = popen("memcached --help", "r");
  CHECK(output && fread(help, 1, sizeof help - 1, output));
  pclose(output);
  return help;
}

static bool is_at_least(int major, int minor, int micro) {
  int has[3];
  CHECK_EQ(sscanf(help_text(), "memcached %d.%d.%d", &has[0], &has[1], &has[2]), 3);
  return has[0] != major ? has[0] > major : has[1] != minor ? has[1] > minor : has[2] >= micro;
}

bool installed_server_has_meta(void) { return is_at_least(1, 6, 10); }
bool installed_server_has_proxy(void) { return strstr(help_text(), "proxy_config"); }
bool installed_server_has_tls(void) { return strstr(help_text(), "--enable-ssl"); }
