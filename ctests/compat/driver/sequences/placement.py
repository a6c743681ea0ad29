"""Set-up calls in any order, with batches of keys placed in between. Nothing is connected."""

from .dice import HASHES, placement_setting, quote

MOST_SERVERS = 100
# Equal weights give these rings one name fewer for each server.
ROUNDED_DOWN = (25, 47, 50, 55, 61, 71, 94, 100)
KEYS_PER_BATCH = 700
CUSTOM_HASH = len(HASHES)


def server(dice, weights):
    number = dice.randrange(250)
    host = dice.pick(
        f"10.0.{dice.randrange(4)}.{number}",
        f"cache-{number}.example",
        f"Cache{number}",
        f"caf\xc3\xa9-{number}",
        f"[fd00::{number:x}]",
        f"/run/cache/{number}.sock",
        "twin",
    )
    return host, dice.pick(11211, 11211, 0, 11212, dice.randrange(1, 65536)), dice.choice(weights)


def adding(dice, servers):
    # 1.1.4 builds the whole ring anew for each single server, so large groups come as a list.
    way = dice.pick("list", "parsed", *["singly"] * 2 * (len(servers) < 12))
    if way == "list":
        yield "push_list " + " ".join(f"{quote(h)} {port} {weight}" for h, port, weight in servers)
    elif way == "parsed":
        entries = (f"{h}:{port}" + f":{weight}" * bool(weight) for h, port, weight in servers)
        yield "push_parsed " + quote(",".join(entries))
    else:
        for host, port, weight in servers:
            if host.startswith("/") and dice.chance(0.6):
                yield f"socket_add {quote(host)} {weight or ''}"
            else:
                yield f"server_add {quote(host)} {port} {weight or ''}"


def option_string(dice, count, weights):
    statements = [
        f"--SERVER=node{number}{dice.pick('', ':11211', ':4000')}/?{dice.choice(weights) or 1}"
        for number in dice.sample(range(50), count)
    ]
    statements += dice.sample(
        [
            "--DISTRIBUTION=CONSISTENT",
            "--DISTRIBUTION=CONSISTENT,MD5",
            f"--HASH={dice.pick('MD5', 'CRC', 'FNV1A_64', 'FNV1_32', 'MURMUR', 'JENKINS')}",
            "--SORT-HOSTS",
            "--HASH-WITH-NAMESPACE",
            "--NAMESPACE=site",
            '--SOCKET="/run/cache.sock"/?2',
        ],
        dice.randint(1, 4),
    )
    dice.shuffle(statements)
    return quote(" ".join(statements))


def other_step(dice):
    named = dice.pick(2, 5, MOST_SERVERS)
    bucket_map = " ".join(str(dice.randrange(named)) for _ in range(dice.pick(1, 8, 12)))
    return dice.weighted(
        {
            placement_setting(dice): 14,
            f"namespace {dice.pick('app:', 'n*127', 'NULL')}": 2,
            f"set_hashkit {dice.pick(CUSTOM_HASH, dice.randrange(CUSTOM_HASH))} 1": 1,
            f"buckets {bucket_map}": 1,
            "behavior AUTO_EJECT_HOSTS 1": 0.5,
        }
    )


def write(dice):
    def batch():
        return f"place {dice.randrange(10**6)} {KEYS_PER_BATCH}"

    weights = dice.pick([0], [1], [5], [0, 1, 2, 3], [1, 1, 1, 1000], range(1, 100))
    count = dice.pick(dice.randint(1, 5), dice.randint(2, 12), dice.randint(1, MOST_SERVERS))
    if dice.chance(0.1):
        count = dice.choice(ROUNDED_DOWN)
    elif count < 12 and dice.chance(0.3):
        yield "configure " + option_string(dice, dice.randint(1, 5), weights)
        yield batch()

    servers = [server(dice, weights) for _ in range(count)]
    split = dice.randint(0, count)
    steps = [list(adding(dice, part)) for part in (servers[:split], servers[split:]) if part]
    steps += [[other_step(dice)] for _ in range(dice.randint(1, 5))]
    dice.shuffle(steps)
    for step in steps:
        yield from step
        if dice.chance(0.5):
            yield batch()
    yield from (batch(), "servers", f"server_by_key key{dice.randrange(1000)}")

    yield from ("clone 1", "use 1", batch(), "settings")
    ending = dice.pick("setting", "push", "pool", "refill")
    if ending == "setting":
        yield other_step(dice)
    elif ending == "push":
        yield from ("use 2", placement_setting(dice), "push_handle 0")
    elif ending == "pool":
        yield from ("use 0", "pool_create 1 1", "pool_fetch")
    else:
        yield from ("use 0", "servers_reset", *adding(dice, servers[:3]))
    yield batch()
