"""Usage: pylibmc_load.py ENDPOINT PROTOCOL STOP_FILE

Threads write and read through a pool until STOP_FILE exists. Prints each new number of servers.
"""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pylibmc
from expect import expect

THREADS = 3


def server_count(client):
    """pylibmc sizes this result by one call and fills it by the next."""
    return len(client.get_stats())


def write_and_read(pool, thread, round_number):
    """A value starts with its key. Only a change of the list excuses a miss or an old value."""
    keys = [f"key{thread}-{number}" for number in range(30)]
    written = {key: f"{key}={round_number}" for key in keys}
    with pool.reserve(block=True) as client:
        client.get("first")
        count = server_count(client)
        expect(client.set_multi(written), [])
        singly = {key: value for key in keys if (value := client.get(key)) is not None}
        together = client.get_multi(keys)
        unchanged = server_count(client) == count
    for read in singly, together:
        expect([value.partition("=")[0] for value in read.values()], list(read))
        if unchanged:
            expect(read, written)
    return count


def main(endpoint, protocol, stop_file):
    model = pylibmc.Client([endpoint], binary=protocol == "binary", behaviors={"ketama": True})
    pool = pylibmc.ClientPool(model, THREADS)
    printed = None
    with ThreadPoolExecutor(THREADS) as workers:
        for round_number in itertools.takewhile(lambda _: not Path(stop_file).exists(),
                                                itertools.count()):
            rounds = [workers.submit(write_and_read, pool, thread, round_number)
                      for thread in range(THREADS)]
            counts = {each.result() for each in rounds}
            if len(counts) == 1 and counts != printed:
                print(*(printed := counts), flush=True)


main(*sys.argv[1:])
