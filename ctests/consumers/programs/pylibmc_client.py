"""Usage: pylibmc_client.py SCENARIO ADDRESS[,ADDRESS...] [ARGUMENT...]"""

import sys
from concurrent.futures import ThreadPoolExecutor

import pylibmc

from expect import expect


def everyday(servers, protocol="default"):
    """Leaves `greeting` behind for the test to find."""
    client = pylibmc.Client(servers, binary=protocol == "binary", behaviors={"cas": True})
    values = {"bytes": bytes(range(256)), "text": "café", "number": 2**40, "empty": b"",
              "object": {"list": [1, 2.5, None]}, "large": b"0123456789" * 50_000}
    for key, value in values.items():
        expect(client.set(key, value), True)
        expect(client.get(key), value)
    expect(client.get("missing"), None)

    expect(client.set("compressed", b"z" * 100_000, min_compress_len=1), True)
    expect(client.get("compressed"), b"z" * 100_000)

    expect(client.replace("bytes", b"x"), True)
    expect(client.add("greeting", b"from"), True)
    expect(client.add("greeting", b"x"), False)
    expect(client.prepend("greeting", b"hello "), True)
    expect(client.append("greeting", b" the program"), True)
    expect(client.touch("greeting", 600), True)
    expect(client.touch("missing", 600), False)

    _, token = client.gets("text")
    expect(client.cas("text", "first", token), True)
    expect(client.cas("text", "second", token), False)
    expect(client.get("text"), "first")

    expect(client.incr("number", 5), 2**40 + 5)
    expect(client.decr("number", 6), 2**40 - 1)
    expect(client.delete("number"), True)
    expect(client.delete("number"), False)

    batch = {f"key{number}": number for number in range(300)}
    expect(client.set_multi(batch, key_prefix="batch:"), [])
    expect(client.get_multi([*batch, "missing"], key_prefix="batch:"), batch)

    stats = client.get_stats()
    expect(len(stats), len(servers))
    expect(sum(int(fields["curr_items"]) for _, fields in stats), 307)


def threads(servers):
    pool = pylibmc.ClientPool(pylibmc.Client(servers, behaviors={"ketama": True}), 4)
    with pool.reserve() as client:
        client.set("hits", 0)

    def hit(_):
        with pool.reserve(block=True) as client:
            return client.incr("hits")

    with ThreadPoolExecutor(8) as workers:
        expect(sorted(workers.map(hit, range(1000))), list(range(1, 1001)))


def sasl(servers, user, password):
    client = pylibmc.Client(servers, binary=True, username=user, password=password)
    expect(client.set("secret", "kept"), True)
    expect(client.get("secret"), "kept")
    stranger = pylibmc.Client(servers, binary=True, username=user, password="wrong")
    print(_error_of(stranger.get, "secret"))


def refused(servers):
    """Prints why a store fails. A read must fail too, and not pass for a miss."""
    print(_error_of(pylibmc.Client(servers).set, "greeting", b"hello"))
    _error_of(pylibmc.Client(servers).get, "greeting")


def _error_of(method, *arguments):
    try:
        result = method(*arguments)
    except pylibmc.Error as error:
        return error
    raise AssertionError(f"{method.__name__} gave {result!r} instead of an error")


globals()[sys.argv[1]](sys.argv[2].split(","), *sys.argv[3:])
