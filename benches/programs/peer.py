"""Usage: peer.py SERVER WORKLOAD CLIENT. Takes turns as contender.c does, with one of four Python clients."""

import asyncio
import re
import sys
import time
from collections.abc import Awaitable, Callable
from importlib import import_module
from itertools import pairwise
from pathlib import Path

TURN_NANOSECONDS = 5_000_000
MAPS = Path("/proc/self/maps")
VALUE = b"x" * 100
KEYS = [f"shop:basket:{number:08}" for number in range(100)]

# Gives whether the answer was right.
Operation = Callable[[], Awaitable[bool]]


def blocking_operations(name: str, server: str) -> dict[str, Operation]:
    options = {"behaviors": {"tcp_nodelay": True}} if name == "pylibmc" else {}
    client = import_module(name).Client([server], **options)
    items = dict.fromkeys(KEYS, VALUE)
    client.set_multi(items)

    async def get() -> bool:
        return bool(client.get(KEYS[0]) == VALUE)

    async def store() -> bool:
        return bool(client.set(KEYS[0], VALUE))

    async def get_multi() -> bool:
        return bool(client.get_multi(KEYS) == items)

    return {"get": get, "set": store, "get_multi": get_multi}


async def asyncio_operations(name: str, server: str) -> dict[str, Operation]:
    if name == "aiomcache":
        host, port = server.split(":")
        client = import_module(name).Client(host, int(port))
    else:
        sys.path.append(str(Path(__file__).resolve().parents[2] / "examples"))
        client = import_module("asyncio_client").Client(f"--SERVER={server} --TCP-NODELAY")
    keys = [key.encode() for key in KEYS]
    for key in keys:
        await client.set(key, VALUE)

    async def get() -> bool:
        return bool(await client.get(keys[0]) == VALUE)

    async def gather() -> bool:
        return await asyncio.gather(*map(client.get, keys)) == [VALUE] * len(keys)

    return {"get": get, "gather": gather}


async def take_turns(server: str, workload: str, name: str) -> None:
    blocks = name in ("libmc", "pylibmc")
    operate = (blocking_operations(name, server) if blocks else await asyncio_operations(name, server))[workload]
    loaded = re.search(r"/\S*/libmemcached\.so\.11\S*", MAPS.read_text())
    print(loaded[0] if loaded else "no libmemcached", flush=True)
    for _ in sys.stdin:
        cpu, ends = time.process_time_ns(), [time.monotonic_ns()]
        while ends[-1] - ends[0] < TURN_NANOSECONDS:
            if not await operate():
                raise SystemExit(f"{name} gave a wrong answer")
            ends.append(time.monotonic_ns())
        print(time.process_time_ns() - cpu, *(end - start for start, end in pairwise(ends)), flush=True)


asyncio.run(take_turns(*sys.argv[1:]))
