"""Usage: contender.py SERVER. Takes turns as contender.c does, with pylibmc's get_multi."""

import re
import sys
import time
from pathlib import Path

import pylibmc

TURN_NANOSECONDS = 5_000_000

client = pylibmc.Client([sys.argv[1]], behaviors={"tcp_nodelay": True})
items = {f"shop:basket:{number:08}": b"x" * 100 for number in range(100)}
keys = list(items)
client.set_multi(items)
assert client.get_multi(keys) == items

print(re.findall(r"/\S*/libmemcached\.so\.11\S*", Path("/proc/self/maps").read_text())[0], flush=True)
for _ in sys.stdin:
    cpu, ends = time.process_time_ns(), [time.monotonic_ns()]
    while ends[-1] - ends[0] < TURN_NANOSECONDS:
        assert len(client.get_multi(keys)) == len(keys)
        ends.append(time.monotonic_ns())
    print(time.process_time_ns() - cpu, *(end - start for start, end in zip(ends, ends[1:])), flush=True)
