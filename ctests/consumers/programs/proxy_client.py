"""Usage: proxy_client.py SCENARIO ADDRESS [ARGUMENT...]"""

import sys

from c_api import Client
from expect import expect

SUCCESS, MISS, SERVER_ERROR = "SUCCESS", "NOT FOUND", "SERVER ERROR"


def _items(count):
    return {b"key%d" % number: b"value%d" % number for number in range(count)}


def everyday(connect):
    client = connect("--SUPPORT-CAS")
    expect(client.store("replace", b"greeting", b"x"), "NOT STORED")
    expect(client.store("add", b"greeting", b"from"), SUCCESS)
    expect(client.store("prepend", b"greeting", b"hello "), SUCCESS)
    expect(client.store("append", b"greeting", b" afar"), SUCCESS)
    expect(client.call("touch", b"greeting", 600), SUCCESS)
    expect(client.call("exist", b"greeting"), SUCCESS)
    expect(client.get(b"greeting"), (SUCCESS, b"hello from afar"))

    expect(client.store("set", b"number", b"1"), SUCCESS)
    expect(client.mget([b"number", b"missing"]), (MISS, {b"number": b"1"}))
    token = client.tokens[b"number"]
    expect(client.store("cas", b"number", b"10", token), SUCCESS)
    expect(client.store("cas", b"number", b"20", token), "CONNECTION DATA EXISTS")
    expect(client.count("increment", b"number", 5), (SUCCESS, 15))
    expect(client.count("decrement", b"number", 3), (SUCCESS, 12))
    expect(client.call("delete", b"number", 0), SUCCESS)
    expect(client.get(b"number"), (MISS, None))


def unanswered(connect, option, code):
    """Stores and deletes without waiting, and then reads on the same connection."""
    client, items = connect(option), _items(3000)
    for key, value in items.items():
        expect(client.store("set", key, value), code)
    keys = list(items)
    for key in keys[::2]:
        expect(client.call("delete", key, 0), code)
        del items[key]
    expect(client.call("flush_buffers"), SUCCESS)
    expect(client.get(b"key2999"), (SUCCESS, b"value2999"))
    expect(client.mget(keys), (MISS, items))


def large_multi_get(connect):
    """The request is over a megabyte, and the reply several."""
    client = connect()
    items = {key.ljust(200, b"."): value * 50 for key, value in _items(6000).items()}
    items[b"large"] = bytes(range(256)) * 3000
    for key, value in items.items():
        expect(client.store("set", key, value), SUCCESS)
    expect(client.mget([b"missing", *items]), (MISS, items))


def fill(connect, count):
    client = connect()
    for key, value in _items(int(count)).items():
        expect(client.store("set", key, value), SUCCESS)


def backend_down(connect, count, *lost_names):
    """Follows `fill`. The dead backend held the keys `lost_names`."""
    client, items = connect(), _items(int(count))
    lost = [name.encode() for name in lost_names]
    kept = {key: value for key, value in items.items() if key not in lost}

    # nutcracker answers the whole request with one error line.
    expect(client.mget(list(items)), (SERVER_ERROR, {}))
    expect(client.mget(list(kept)), (MISS, kept))
    for key, value in items.items():
        expect(client.get(key), (SUCCESS, value) if key in kept else (SERVER_ERROR, None))
    expect(client.store("set", lost[0], b"x"), SERVER_ERROR)
    expect(client.mget(list(kept)), (MISS, kept))


def error_line(connect):
    client = connect()
    code, values = client.mget([b"first", b"second", b"third"])
    expect(code, SERVER_ERROR)
    expect(values.pop(b"first"), b"1")
    assert values in ({}, {b"third": b"3"}), values
    expect(client.get(b"later"), (SUCCESS, b"4"))


scenario, address, *arguments = sys.argv[1:]
globals()[scenario](lambda *options: Client.open(" ".join([f"--SERVER={address}", *options])),
                    *arguments)
