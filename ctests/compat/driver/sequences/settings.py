"""Behaviours at odd values, odd servers, copies and resets, hashes and the cipher."""

from .dice import HASHES, placement_setting, quote

BEHAVIORS = """
    NO_BLOCK TCP_NODELAY KETAMA SOCKET_SEND_SIZE SOCKET_RECV_SIZE CACHE_LOOKUPS SUPPORT_CAS
    POLL_TIMEOUT BUFFER_REQUESTS USER_DATA SORT_HOSTS VERIFY_KEY CONNECT_TIMEOUT RETRY_TIMEOUT
    KETAMA_WEIGHTED BINARY_PROTOCOL SND_TIMEOUT RCV_TIMEOUT SERVER_FAILURE_LIMIT IO_MSG_WATERMARK
    IO_BYTES_WATERMARK IO_KEY_PREFETCH HASH_WITH_PREFIX_KEY NOREPLY USE_UDP AUTO_EJECT_HOSTS
    NUMBER_OF_REPLICAS RANDOMIZE_REPLICA_READ CORK TCP_KEEPALIVE TCP_KEEPIDLE LOAD_FROM_FILE
    REMOVE_FAILED_SERVERS DEAD_TIMEOUT SERVER_TIMEOUT_LIMIT
""".split()
# Each of these refuses or changes one of the others.
ENTANGLED = "BINARY_PROTOCOL VERIFY_KEY USE_UDP NOREPLY BUFFER_REQUESTS".split()
NUMBERS = (0, 0, 1, 1, 1, 2, 1000, 2**31 - 1, 2**31, 2**32 - 1, 2**32, 2**32 + 5, -1)
HOSTS = ("NULL", "''", "alpha", "BETA", "10.0.0.1", "[::1]", "::1", "/run/a.sock", "h*1025")
LIST_ENTRIES = (
    "alpha", "beta:11212", "gamma:1:5", "delta:7 3", " spaced", "  two", "", ":99", "::1", "[::1]",
    "[::1]:5:2", "/run/b.sock", "/run/b.sock:0:4", "zero:0", "word:port", "wide:70000", "w:1/?2",
)
NAMESPACES = ("NULL", "''", "app:", "a%20b", "%ff%fe", "n*127", "n*128", "n*250", "n*251")
WITHOUT_SERVERS = (
    "get k", "set k v 0 0", "delete k 0", "increment k 1", "touch k 0", "exist k", "mget k",
    "fetch values", "flush", "flush_buffers", "version", "verbosity", "stat NULL", "dump",
)


def server_step(dice):
    port, weight = dice.pick(0, 11211, 65535), dice.pick("", 0, 1, 7)
    return dice.pick(
        f"server_add {dice.choice(HOSTS)} {port} {weight}",
        f"socket_add {dice.pick('/run/c.sock', 'relative', quote(''))} {weight}",
        f"push_list {dice.choice(HOSTS[:-1])} {port} {weight or 0} alpha 1 0",
        "push_parsed " + quote(",".join(dice.choices(LIST_ENTRIES, k=dice.randint(1, 4)))),
        f"push_handle {dice.randrange(3)}",
        dice.pick("servers_reset", "server_add_udp", "push_list"),
    )


def handle_step(dice):
    storage, absent = dice.maybe(0.3, "in_place"), dice.maybe(0.2, "NULL")
    return dice.pick(
        f"use {dice.randrange(3)}",
        f"clone {dice.randrange(3)} {storage}",
        f"clone {dice.randrange(3)} {storage}",
        dice.pick(f"create {storage}", "reset", "quit"),
        f"user_data {dice.randrange(100)}",
        dice.pick("on_clone ", "on_cleanup ", "on_delete ", "on_miss storing ") + absent,
        f"namespace {dice.choice(NAMESPACES)}",
    )


def hash_step(dice):
    passphrase = dice.random_bytes(1, 6, 31, 32, 33, 100)
    return dice.pick(
        f"digests {dice.random_bytes(*range(70), 250, 4097)}",
        f"cipher {passphrase} {dice.random_bytes(*range(50), 4096)}",
        f"set_hashkit {dice.randrange(14)} {dice.randrange(14)} {dice.maybe(0.5, 'in_place')}",
        f"behavior {dice.pick('HASH', 'KETAMA_HASH')} number {dice.randrange(len(HASHES) + 3)}",
        f"behavior DISTRIBUTION number {dice.randrange(9)}",
    )


def reading(dice):
    key = dice.pick("key", "a%20b", "k*250", "k*251", "''")
    return dice.pick(
        "settings",
        "settings",
        f"servers {dice.maybe(0.3, 'failing')}",
        f"server_by_key {key}",
        f"{dice.pick('analyze', 'stat_values')} {dice.randrange(1000)}",
    )


def write(dice):
    yield "names"
    for behavior in dice.sample(ENTANGLED, dice.randrange(3)):
        yield f"behavior {behavior} 1"
    yield from dice.sample(WITHOUT_SERVERS, 4)
    yield f"read_behavior {dice.pick('SOCKET_SEND_SIZE', 'SOCKET_RECV_SIZE', 'USER_DATA')}"
    for _ in range(100):
        if dice.chance(0.3):
            behavior, value = dice.choice(dice.pick(BEHAVIORS, ENTANGLED)), dice.choice(NUMBERS)
            yield from (f"behavior {behavior} {value}", f"read_behavior {behavior}")
        else:
            yield dice.pick(server_step, handle_step, hash_step, reading, placement_setting)(dice)
    yield from ("settings", "servers")
