#include "replies.h"

/* Offsets in a binary header. */
enum { OPCODE = 1, KEY_LENGTH = 2, EXTRAS_LENGTH = 4, STATUS = 6, BODY_LENGTH = 8, OPAQUE = 12 };
enum { HEADER = 24, REPLY_MAGIC = 0x81 };

static bool begins(const char *reply, const char *start) { return !strncmp(reply, STR(start)); }

size_t reply_length(const char *replies, size_t length) {
  size_t whole;
  if (protocol->binary) {
    uint32_t body;
    if (length < HEADER) return 0;
    memcpy(&body, replies + BODY_LENGTH, sizeof body);
    whole = HEADER + ntohl(body);
  } else {
    const char *line_end = memchr(replies, '\n', length), *size = NULL;
    if (!line_end) return 0;
    if (begins(replies, "VA ")) size = replies + strlen("VA");
    if (begins(replies, "VALUE ")) size = strchr(strchr(replies + strlen("VALUE "), ' ') + 1, ' ');
    whole = line_end + 1 - replies + (size ? strtoul(size, NULL, 10) + strlen("\r\n") : 0);
  }
  return whole <= length ? whole : 0;
}

void remember_replies(reply_history *history, const char *replies, size_t length) {
  for (size_t size; (size = reply_length(replies, length)); replies += size, length -= size) {
    if (size >= sizeof history->kept->data) continue;
    size_t slot = history->count++ % COUNT(history->kept);
    memcpy(history->kept[slot].data, replies, size);
    history->kept[slot].data[size] = '\0';
    history->kept[slot].length = size;
  }
}

/* Appends one of the remembered replies that `suits`, and returns where it begins. */
static char *recall(const reply_history *history, bool (*suits)(const char *), dice *dice,
                    bytes *out) {
  size_t first = below(dice, COUNT(history->kept));
  for (size_t i = 0; i < COUNT(history->kept); i++) {
    size_t slot = (first + i) % COUNT(history->kept), length = history->kept[slot].length;
    if (!length || !suits(history->kept[slot].data)) continue;
    append(out, history->kept[slot].data, length);
    return out->data + out->length - length;
  }
  return NULL;
}

static bool has_opaque(const char *reply) {
  if (protocol->binary) return true;
  return protocol->extended && memmem(reply, strcspn(reply, "\r"), BYTES(" O"));
}

static bool is_item_with_key(const char *reply) {
  if (!protocol->binary) return begins(reply, "VALUE ");
  return reply[KEY_LENGTH + 1] && reply[EXTRAS_LENGTH];
}

/* The key differs from a real one in a single byte, and in binary the opaque is the right one. */
static bool forge_other_key(dice *dice, const reply_history *history, const char *real,
                            bytes *out) {
  char *item = recall(history, is_item_with_key, dice, out);
  if (!item) return false;
  if (protocol->binary) memcpy(item + OPAQUE, real + OPAQUE, sizeof(uint32_t));
  item[protocol->binary ? HEADER + (size_t) item[EXTRAS_LENGTH] : strlen("VALUE ")] = '#';
  return true;
}

/* A classic reply that cannot answer any of the commands that `real` can. */
static bool forge_other_kind(dice *dice, const char *real, bytes *out) {
  enum { READS = 1, STORES = 2, DELETES = 4, TOUCHES = 8, COUNTS = 16 };
  static const struct {
    const char *line;
    int answers;
  } classic[] = {
      {"END\r\n", READS},
      {"STORED\r\n", STORES},
      {"NOT_STORED\r\n", STORES},
      {"EXISTS\r\n", STORES},
      {"DELETED\r\n", DELETES},
      {"TOUCHED\r\n", TOUCHES},
      {"NOT_FOUND\r\n", STORES | DELETES | TOUCHES | COUNTS},
      {"7\r\n", COUNTS},
      {"OK\r\n", 0},
  };
  if (protocol->binary) return false;
  int asked = begins(real, "VALUE ") ? READS : *real >= '0' && *real <= '9' ? COUNTS : 0;
  for (size_t i = 0; i < COUNT(classic); i++)
    if (begins(real, classic[i].line)) asked = classic[i].answers;
  size_t chosen;
  do chosen = below(dice, COUNT(classic));
  while (classic[chosen].answers & asked);
  append(out, STR(classic[chosen].line));
  return true;
}

static void forge_refusal(dice *dice, const char *real, bytes *out) {
  static const struct {
    const char *line;
    uint8_t status;
  } refusals[] = {
      {"SERVER_ERROR out of memory storing object\r\n", 0x82},
      {"SERVER_ERROR backend failure\r\n", 0x86},
      {"CLIENT_ERROR bad command line format\r\n", 0x04},
      {"ERROR\r\n", 0x81},
  };
  size_t chosen = below(dice, COUNT(refusals));
  if (!protocol->binary) {
    append(out, STR(refusals[chosen].line));
    return;
  }
  uint8_t header[HEADER] = {REPLY_MAGIC, [OPCODE] = real[OPCODE],
                            [STATUS + 1] = refusals[chosen].status};
  memcpy(header + OPAQUE, real + OPAQUE, sizeof(uint32_t));
  append(out, header, sizeof header);
}

/* The first byte begins no line of the text protocols: a digit could pass as part of a counter. */
static void forge_garbage(dice *dice, bytes *out) {
  char noise[12000];
  bool endless_line = one_in(dice, 8);
  size_t length = endless_line ? sizeof noise : 1 + below(dice, 64);
  for (size_t i = 0; i < length; i++) noise[i] = endless_line ? 'x' : roll(dice);
  noise[0] |= 0x80;
  if (one_in(dice, 2) && length >= HEADER) noise[0] = (char) REPLY_MAGIC;
  append(out, noise, length);
  if (one_in(dice, 2)) append(out, BYTES("\r\n"));
}

static size_t start_of_random_reply(dice *dice, const char *replies, size_t length) {
  size_t chosen = 0;
  for (size_t at = 0, seen = 0; at < length; at += reply_length(replies + at, length - at))
    if (one_in(dice, ++seen)) chosen = at;
  return chosen;
}

bool forge(event kind, dice *dice, const reply_history *history, const char *replies, size_t length,
           bytes *out) {
  size_t at = start_of_random_reply(dice, replies, length);
  const char *real = replies + at;
  bool forged = true;
  append(out, replies, at);
  switch (kind) {
  case GARBAGE: forge_garbage(dice, out); break;
  case OTHER_KEY: forged = forge_other_key(dice, history, real, out); break;
  case OTHER_KIND: forged = forge_other_kind(dice, real, out); break;
  case OLD_OPAQUE: forged = recall(history, has_opaque, dice, out); break;
  case REFUSAL:
    forge_refusal(dice, real, out);
    at += reply_length(real, length - at);
    break;
  default: forged = false;
  }
  if (forged) append(out, replies + at, length - at);
  else out->length -= at;
  return forged;
}
