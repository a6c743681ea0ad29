"""Operations on one to five real servers: healthy, with outages, and through a pool."""

from .dice import placement_setting, quote

SOCKET_SERVER = 6
STEPS = 70
KEYS = ("a", "b", "c", "apple", "user:1", "user:2", "caf%c3%a9%ff", "k*100")
COUNTERS = ("n", "m")
# The servers list flushed keys too. This one must not spoil that listing for a later sequence.
TWO_LINES = "two%0d%0aITEM%20lines"
ODD_KEYS = ("''", "NULL", "k*250", "k*251", "two%20words", TWO_LINES, "bell%07", "nul%00byte")
SMALL_NUMBERS = (0, 1, 9, 10, 2**32 - 1, 2**32)
NUMBERS = SMALL_NUMBERS + (2**63, 2**64 - 2, 2**64 - 1)
# Lifetimes lie far apart, or in the past, so that no item expires while a sequence runs.
LIFETIMES = (0, 0, 0, 0, 10000, 50000, 2592000 - 2000, 2592001, -1)
LIFETIMES += (0, 0, 0, 0, 2**31 - 1, 2**31, 2**32 - 1)
FLAGS = (0, 0, 1, 0xBEEF, 2**31, 2**32 - 1)
LOOPS = ("values", "reused", "taken", "new", "allocated", "callbacks", "rejecting")
# Each behaviour, with the share of sequences that start with it on.
MODES = {
    "BINARY_PROTOCOL": 0.5, "BUFFER_REQUESTS": 0.2, "NOREPLY": 0.15, "SUPPORT_CAS": 0.5,
    "VERIFY_KEY": 0.2, "NO_BLOCK": 0.2, "TCP_NODELAY": 0.2, "TCP_KEEPALIVE": 0.1,
}


def group(dice):
    return dice.weighted({"": 30, "by g1": 3, "by g2": 3, "by any%20bytes": 1, "by ''": 0.5})


def key(dice, usual=KEYS):
    return dice.choice(dice.weighted({usual: 30, KEYS + COUNTERS: 3, ODD_KEYS: 2}))


def target(dice, usual=KEYS):
    return f"{group(dice)} {key(dice, usual)}"


def item(dice):
    value = dice.weighted(
        {
            dice.random_bytes(1, 5, 16, 40, 300): 12,
            dice.random_bytes(8100, 8196, 8197, 20000): 1,
            dice.pick("''", "NULL"): 2,
            dice.pick("7", "%0d%0aEND%0d%0a", "text"): 2,
        }
    )
    return f"{target(dice)} {value} {dice.choice(LIFETIMES)} {dice.choice(FLAGS)}"


def store(dice):
    verb = dice.weighted({"set": 8, "add": 3, "replace": 2, "append": 1, "prepend": 1, "cas": 3})
    cas = dice.pick("fresh", "fresh", "stale", "zero") if verb == "cas" else ""
    yield f"{verb} {item(dice)} {cas}"


def large_value(dice):
    yield f"set large {dice.random_bytes(70000, 300000, 1000000, 1100000)} 0 3"
    yield from dice.pick(["get large"], ["mget a large b", "fetch reused"])


def count(dice):
    counter, offset, initial = target(dice, COUNTERS), dice.choice(NUMBERS), dice.choice(NUMBERS)
    if dice.chance(0.3):
        yield f"set {counter} {dice.choice(SMALL_NUMBERS)} 0 0"
    creation = dice.maybe(0.3, f"initial {initial} {dice.pick(0, 10000, 0xFFFFFFFF, -1)}")
    yield f"{dice.pick('increment', 'decrement')} {counter} {offset} {creation}"
    # memcached 1.6.18 looks past the end of a stored number of 2**63 or more for a minus sign,
    # and so refuses it at random. Such a number is a result here, but never an operand.
    if offset >= 2**63 or (creation and initial >= 2**63):
        yield from (f"get {counter}", f"set {counter} 5 0 0")


def single_key(dice):
    yield dice.weighted(
        {
            f"get {target(dice)} {dice.maybe(0.05, 'no_outputs')}": 6,
            f"delete {target(dice)} {dice.weighted({0: 15, 5: 1})}": 2,
            f"touch {target(dice)} {dice.choice(LIFETIMES)}": 1.5,
            f"exist {target(dice)}": 1,
        }
    )


def multi_get(dice):
    keys = " ".join(key(dice) for _ in range(dice.pick(0, 1, 2, 3, 3, 5, 8, 12)))
    yield f"mget {dice.maybe(0.1, 'execute')} {group(dice)} {keys}"
    # As PHP's extension does.
    if dice.chance(0.1):
        yield f"behavior SUPPORT_CAS {dice.randrange(2)}"
    loops = [f"fetch {dice.choice(LOOPS)}" for _ in range(2)]
    yield from dice.pick([], ["fetch one"], loops, *[loops[:1]] * 7)


def whole_cluster(dice):
    arguments = dice.pick("NULL", "NULL", "settings", "nonsense", "''")
    utility = dice.pick("ping", "ping2", "getpid", "getpid2", "flush", "stat")
    yield dice.weighted(
        {
            "flush_buffers": 4, "quit": 2, "version": 2, "servers": 4, "contents": 3, "flush": 0.5,
            "verbosity": 0.5, "dump": 0.2, f"stat {arguments}": 1, f"stat_execute {arguments}": 1,
            f"version_check {dice.pick('1 0 0', '1 200 0', '9 0 0')}": 0.5,
            f"utility {dice.randint(1, 5)} {utility}": 1, f"server_by_key {key(dice)}": 1,
        }
    )


def callback(dice):
    verdict = dice.pick("storing", "buffering", "failing")
    return dice.pick("on_clone", "on_cleanup", "on_delete", f"on_miss {verdict}")


def namespace(dice):
    return f"namespace {dice.pick('app:', 'app:', 'other/', 'n*127', 'NULL')}"


def change(dice):
    yield dice.weighted(
        {
            f"behavior {dice.choice(list(MODES))} {dice.randrange(2)}": 4,
            namespace(dice): 1,
            placement_setting(dice): 1,
            callback(dice) + dice.maybe(0.3, " NULL"): 1,
        }
    )


OPERATIONS = {
    store: 28, single_key: 28, multi_get: 13, count: 10, whole_cluster: 10, change: 3,
    large_value: 0.4,
}


def add_server(dice, number):
    weight = dice.pick("", "", 1, 3)
    if number == SOCKET_SERVER:
        return f"socket_add /compat/socket {weight}"
    return f"server_add 127.0.0.1 {number} {weight}"


def set_up(dice, servers):
    steps = [f"behavior {mode} 1" for mode, share in MODES.items() if dice.chance(share)]
    steps += [placement_setting(dice) for _ in range(dice.randrange(3))]
    steps += [callback(dice) for _ in range(dice.pick(0, 0, 1, 3))]
    steps += [
        dice.maybe(0.3, namespace(dice)),
        dice.maybe(0.3, f"behavior NUMBER_OF_REPLICAS {dice.pick(1, 1, 2, 5)}"),
        dice.maybe(0.07, f"encoding_key {dice.random_bytes(8, 32, 40)}"),
        dice.maybe(0.3, f"user_data {dice.randrange(100)}"),
    ]
    if SOCKET_SERVER not in servers and dice.chance(0.2):
        yield "configure " + quote(" ".join(f"--SERVER=127.0.0.1:{number}" for number in servers))
    else:
        yield f"create {dice.maybe(0.3, 'in_place')}"
        steps += [add_server(dice, number) for number in servers]
    dice.shuffle(steps)
    yield from filter(None, steps)
    # Only a fault should run into a timeout, however busy the machine is.
    yield from ("behavior POLL_TIMEOUT 20000", "behavior CONNECT_TIMEOUT 20000")


def choose_servers(dice):
    """Those to start with, and a spare."""
    spare, *servers = dice.sample(range(1, SOCKET_SERVER + 1), dice.randint(2, 6))
    return servers, spare


def operate(dice, extras, steps=STEPS):
    for _ in range(steps):
        yield from dice.weighted({**OPERATIONS, **extras})(dice)


def wind_up():
    yield "servers"
    for slot in range(3):
        yield from (f"use {slot}", "flush_buffers")
    yield "contents"


def switching_handles():
    made = [0]

    def switch(dice):
        if dice.chance(0.4):
            slot = dice.randrange(3)
            made.append(slot)
            yield f"clone {slot} {dice.maybe(0.3, 'in_place')}"
        yield f"use {dice.choice(made)}"

    return switch


def healthy(dice):
    servers, spare = choose_servers(dice)
    extras = {switching_handles(): dice.pick(0, 5)}
    yield from set_up(dice, servers)
    yield from operate(dice, extras, STEPS // 2)
    if len(servers) < 5 and dice.chance(0.2):
        yield add_server(dice, spare)
    yield from operate(dice, extras, STEPS // 2)
    yield from wind_up()


def with_outages(dice):
    servers, _ = choose_servers(dice)

    def outage(dice):
        yield dice.weighted(
            {
                f"tick {dice.randint(1, 4)}": 10,
                f"up {dice.choice(servers)}": 2,
                f"down {dice.choice(servers)}": 1,
                f"next_retry {dice.randrange(len(servers))} {dice.pick('now', 5)}": 1,
                "servers": 4, "forget_disconnect": 0.5, "autoeject": 1,
            }
        )

    yield from set_up(dice, servers)
    if dice.chance(0.5):
        yield f"behavior {dice.pick('KETAMA', 'KETAMA', 'KETAMA_WEIGHTED', 'NO_BLOCK')} 1"
        yield f"behavior {dice.pick('AUTO_EJECT_HOSTS', 'REMOVE_FAILED_SERVERS')} 1"
        yield f"behavior DEAD_TIMEOUT {dice.pick(0, 3, 3, 10)}"
    yield f"behavior SERVER_FAILURE_LIMIT {dice.pick(1, 2, 2, 5)}"
    yield f"behavior SERVER_TIMEOUT_LIMIT {dice.pick(0, 0, 0, 1, 3)}"
    yield f"behavior RETRY_TIMEOUT {dice.pick(0, 1, 2, 5)}"
    yield from operate(dice, {}, dice.pick(0, 10))
    yield from (f"down {dice.choice(servers)}", "quit")
    yield from operate(dice, {outage: 25, switching_handles(): dice.pick(0, 0, 2)})
    yield from wind_up()


def failing_over(dice):
    """Fills servers that have replicas, and then reads while one is down."""
    servers, _ = choose_servers(dice)
    yield from set_up(dice, servers)
    yield from ("behavior BINARY_PROTOCOL 1", f"behavior NUMBER_OF_REPLICAS {dice.pick(1, 1, 2)}")
    yield from ("on_miss failing NULL", "encoding_key NULL")
    yield from (f"set {item(dice)}" for _ in range(20))
    yield from (f"down {dice.choice(servers)}", "quit", "only_reads_follow")
    for _ in range(15):
        yield from dice.pick([f"get {target(dice)}"], list(multi_get(dice)))


def pooled(dice):
    def juggle(dice):
        if dice.chance(0.25):
            yield f"pool_behavior {dice.choice(list(MODES))} {dice.randrange(2)}"
        yield dice.pick("pool_release", f"use {dice.randrange(3)}")
        yield f"pool_fetch {dice.maybe(0.3, 'pop')}"
        if dice.chance(0.3):
            yield "settings"

    yield from set_up(dice, choose_servers(dice)[0])
    yield f"pool_create {dice.pick(0, 3)} 2"
    yield f"pool_create {dice.pick(1, 2)} {dice.pick(2, 3, 3)}"
    yield "pool_fetch"
    yield from operate(dice, {juggle: 15})
    yield from ("pool_destroy", "contents")
