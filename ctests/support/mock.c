#include "mock.h"

#include "process.h"
#include "scratch.h"

#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { REQUEST_MAGIC = 0x80, REPLY_MAGIC = 0x81 };
enum { QUIT = 0x07, NOOP = 0x0a, GETK = 0x0c, GETKQ = 0x0d, QUITQ = 0x17 };

typedef struct {
  uint8_t magic, opcode;
  uint16_t key_length;
  uint8_t extras_length, data_type;
  uint16_t status;
  uint32_t body_length, opaque;
  uint64_t cas;
} binary_header;

typedef struct {
  enum { ORDINARY, PROBE, BARRIER, GOODBYE } kind;
  binary_header header; /* all zero in a text request */
  char *line;           /* of a text request */
  char *body;
} request;

/* These are used only in the mock's own process. */
static const mock_step *script;
static size_t step_count, steps_used;
static int transcript;

static char *transcript_path(const test_server *mock) {
  return scratch_path(text("mock-%d.received", mock->port));
}

void mock_record(const void *bytes, size_t length) {
  CHECK_EQ(write(transcript, bytes, length), length);
}

static bool read_body(FILE *input, request *next, size_t length) {
  next->body = zeroed(length + 1);
  if (fread(next->body, 1, length, input) != length) return false;
  mock_record(next->body, length);
  return true;
}

static bool read_binary_request(FILE *input, request *next) {
  if (fread(&next->header, sizeof next->header, 1, input) != 1) return false;
  mock_record(&next->header, sizeof next->header);
  uint8_t opcode = next->header.opcode;
  next->kind = opcode == NOOP ? BARRIER : opcode == QUIT || opcode == QUITQ ? GOODBYE : ORDINARY;
  return read_body(input, next, ntohl(next->header.body_length));
}

/* The length of the data block that follows a command line, with its line end. */
static size_t block_length(const char *line) {
  char verb[16];
  size_t length;
  bool has_block = sscanf(line, "ms %*s %zu", &length) == 1 ||
                   (sscanf(line, "%15s %*s %*u %*d %zu", verb, &length) == 2 &&
                    strstr(" set add replace append prepend cas ", text(" %s ", verb)));
  return has_block ? length + 2 : 0;
}

static bool read_text_request(FILE *input, request *next) {
  char *line = NULL;
  ssize_t length = getline(&line, &(size_t){0}, input);
  defer(free, line);
  if (length <= 0) return false;
  mock_record(next->line = line, length);
  next->kind = !strcmp(line, "mn\r\n") ? BARRIER : !strcmp(line, "quit\r\n") ? GOODBYE : ORDINARY;
  if (!strncmp(line, BYTES("ms libmemcached-rs:probe "))) next->kind = PROBE;
  return read_body(input, next, block_length(line));
}

static bool read_request(FILE *input, request *next) {
  *next = (request){0};
  bool binary = ungetc(getc(input), input) == REQUEST_MAGIC;
  return binary ? read_binary_request(input, next) : read_text_request(input, next);
}

static bool transmit(int client, const void *bytes, size_t length) {
  return send(client, bytes, length, MSG_NOSIGNAL) == (ssize_t) length;
}

static binary_header reply_header(const request *asked) {
  return (binary_header){REPLY_MAGIC, asked->header.opcode, .opaque = asked->header.opaque};
}

static void send_status(int client, const request *asked, uint16_t status) {
  binary_header header = reply_header(asked);
  header.status = htons(status);
  transmit(client, &header, sizeof header);
}

static void send_start_of_value(int client, const request *asked, uint32_t value_length) {
  const uint32_t flags = 0;
  bool echoes_key = asked->header.opcode == GETK || asked->header.opcode == GETKQ;
  uint16_t key_length = echoes_key ? ntohs(asked->header.key_length) : 0;
  binary_header header = reply_header(asked);
  header.key_length = htons(key_length);
  header.extras_length = sizeof flags;
  header.body_length = htonl(sizeof flags + key_length + value_length);
  transmit(client, &header, sizeof header);
  transmit(client, &flags, sizeof flags);
  transmit(client, asked->body + asked->header.extras_length, key_length);
}

static void send_value_line(int client, const request *asked, uint32_t value_length) {
  const char *key = asked->line + strcspn(asked->line, " ") + 1, *opaque = strstr(key, " O");
  const char *line =
      opaque ? text("VA %" PRIu32 " f0 O%lu\r\n", value_length, strtoul(opaque + 2, NULL, 10))
             : text("VALUE %.*s 0 %" PRIu32 "\r\n", (int) strcspn(key, " \r"), key, value_length);
  transmit(client, STR(line));
}

static void flood(int client, size_t length, int drip_ms) {
  const size_t chunk = drip_ms ? 1 : 65536;
  const char *filler = length ? repeated('x', chunk) : NULL;
  for (size_t part; (part = length < chunk ? length : chunk); length -= part) {
    if (!transmit(client, filler, part)) return;
    if (drip_ms) sleep_ms(drip_ms);
  }
}

/* Returns whether the step gave a complete reply. */
static bool play(const mock_step *step, int client, const request *asked) {
  bool binary = asked->header.magic;
  sleep_ms(step->delay_ms);
  if (binary && step->status) send_status(client, asked, step->status);
  else if (binary && step->announce) send_start_of_value(client, asked, step->announce);
  else if (step->reply)
    transmit(client, step->reply, step->length ? step->length : strlen(step->reply));
  else if (step->announce) send_value_line(client, asked, step->announce);
  flood(client, step->flood, step->drip_ms);
  return (step->reply || step->status) && !step->announce && !step->flood;
}

/* Whether a `version` that comes next only marks the end of this request's replies. */
static bool calls_for_barrier(const request *asked, const mock_step *step) {
  if (!asked->line) return false;
  bool is_read = !strncmp(asked->line, BYTES("get")) || !strncmp(asked->line, BYTES("gat"));
  return strstr(asked->line, " noreply\r") ||
         (is_read && step->reply && strstr(step->reply, "SERVER_ERROR"));
}

static void answer_unscripted(int client, const request *asked) {
  if (asked->header.magic) return send_status(client, asked, 0);
  const char *reply = asked->kind == PROBE  ? text("NS%s", strrchr(asked->line, ' '))
                      : *asked->line == 'm' ? "MN\r\n"
                                            : "VERSION 1.6.18\r\n";
  transmit(client, STR(reply));
}

static void *follow_script(void *connection) {
  int client = (intptr_t) connection;
  FILE *input = fdopen(client, "r");
  bool answers_barriers = true, barrier_is_due = false;
  for (request asked; read_request(input, &asked) && asked.kind != GOODBYE;) {
    if (barrier_is_due && asked.line && !strcmp(asked.line, "version\r\n")) asked.kind = BARRIER;
    barrier_is_due = false;
    if (asked.kind == ORDINARY) {
      size_t index = __atomic_fetch_add(&steps_used, 1, __ATOMIC_RELAXED);
      const mock_step *step = &script[index < step_count ? index : step_count - 1];
      bool is_quiet = asked.line && strstr(asked.line, " noreply\r");
      answers_barriers &= play(step, client, &asked) || is_quiet;
      barrier_is_due = calls_for_barrier(&asked, step);
      if (step->hang_up) break;
    } else if (answers_barriers) {
      answer_unscripted(client, &asked);
    }
  }
  /* Closing with unread input would reset the connection and could discard the last reply. */
  shutdown(client, SHUT_WR);
  while (getc(input) != EOF) continue;
  fclose(input);
  return NULL;
}

test_server *mock_start(const mock_step *steps, size_t count) {
  script = steps;
  step_count = count;
  return mock_start_serving(follow_script);
}

test_server *mock_start_serving(void *(*serve)(void *)) {
  test_server *mock = server_down();
  const char *path = write_file(basename(transcript_path(mock)), "", 0);
  CHECK(!listen(mock->reservation, SOMAXCONN));
  if ((mock->pid = fork_dependent())) return mock;

  /* Inherited sockets would keep the case's connections open. */
  int listener = dup2(mock->reservation, STDIN_FILENO);
  for (int descriptor = STDERR_FILENO + 1; descriptor < 256; descriptor++) close(descriptor);
  transcript = open(path, O_WRONLY | O_APPEND);
  for (;;) {
    intptr_t client = accept(listener, NULL, NULL);
    pthread_t thread;
    /* Replies go out piecemeal, and Nagle's algorithm would hold each second piece back. */
    setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    CHECK(client >= 0 && !pthread_create(&thread, NULL, serve, (void *) client));
    pthread_detach(thread);
  }
}

char *mock_received(const test_server *mock, size_t *length) {
  return read_file(transcript_path(mock), length);
}
