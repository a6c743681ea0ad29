#include "closings.h"

#include <sys/syscall.h>
#include <unistd.h>

__thread bool closed_a_connection;

int close(int descriptor) {
  closed_a_connection = true;
  return syscall(SYS_close, descriptor);
}
