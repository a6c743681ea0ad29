"""What one library, or another client, has stored, the other library finds."""

import itertools
import json
import re

from tools import in_parallel, output_of, require, require_same

SIZES = (0, 1, 15, 16, 17, 31, 32, 1000, 8196, 70_000, 1_000_000)
PASSPHRASES = ("NULL", "1~6", "2~32", "3~100")
SERVERS = [f"server_add 127.0.0.1 {number}" for number in (1, 2, 3)]
PYTHON_KEYS = 5000

# Prints the keys whose hash this client changes from 0 to 1, which 1.1.4 does not find either.
PYTHON_CLIENT = """
import binascii, json, sys, memcache
ports, keys = json.load(sys.stdin)
client = memcache.Client([f"127.0.0.1:{port}" for port in ports], socket_timeout=30)
client.flush_all()
assert not client.set_multi({key: key.encode() for key in keys})
print(json.dumps([key for key in keys if binascii.crc32(key.encode()) >> 16 & 0x7FFF == 0]))
"""


def value_in(line):
    return re.search(r"value=(\S+)", line)[1].replace("NULL/0", "''")


def check_values_cross_over(setup, benches):
    def cross(case):
        (writer, reader), passphrase, writes_binary, reads_binary = case
        start = [*SERVERS, "behavior KETAMA 1", "namespace app:", f"encoding_key {passphrase}"]
        stores = [f"set key{size} {size}~{size} 0 {size + 1}" for size in SIZES]
        reads = [f"get key{size}" for size in SIZES]
        with benches.borrow() as bench:
            written = bench.run(
                writer, [*start, f"behavior BINARY_PROTOCOL {writes_binary}", *stores]
            )
            read = bench.run(
                reader,
                [*start, f"behavior BINARY_PROTOCOL {reads_binary}", *reads],
                keep_items=True,
            )
        context = f"{writer.name} to {reader.name}, passphrase {passphrase}"
        require(
            written.finished and read.finished, f"{context}: {written.lines[-1]} {read.lines[-1]}"
        )
        for size, stored, got in zip(
            SIZES, written.lines[-len(SIZES) :], read.lines[-len(SIZES) :]
        ):
            intact = f"flags={size + 1} <SUCCESS>" in got and value_in(got) == value_in(stored)
            require(intact, f"{context}, {size} bytes:\nstored{stored}\nread  {got}")
        return len(SIZES)

    directions = itertools.permutations((setup.reference, setup.ours))
    cases = [
        (direction, passphrase, writes_binary, reads_binary)
        for direction, passphrase, writes_binary, reads_binary in itertools.product(
            directions, PASSPHRASES, (0, 1), (0, 1)
        )
        # 1.1.4 does not decrypt in the binary protocol.
        if passphrase == "NULL" or not reads_binary
    ]
    return f"{sum(in_parallel(cross, cases))} values read back through the other library"


def check_python_client_keys_are_found(setup, benches):
    # The last of these hashes to 0, so that the known exception is always exercised.
    count = round(PYTHON_KEYS * setup.effort)
    keys = [f"user:{number}" for number in range(count)] + ["zero:3529"]
    batches = [keys[start : start + 50] for start in range(0, len(keys), 50)]
    with benches.borrow() as bench:
        request = json.dumps([bench.addresses[:3], keys])
        moved = json.loads(output_of("/usr/bin/python3", "-c", PYTHON_CLIENT, input=request))
        require(keys[-1] in moved, f"{keys[-1]} does not hash to 0")
        for installation in (setup.reference, setup.ours):
            script = [*SERVERS, "behavior HASH CRC"]
            for batch in batches:
                script += ["mget " + " ".join(batch), "fetch reused"]
            transcript = "".join(bench.run(installation, script, keep_items=True).lines)
            found = re.findall(r"key='(\S+)' value='\1'", transcript)
            require_same(f"keys found by {installation.name}", set(keys) - set(moved), found)
    return f"{len(found):,} of {len(keys):,} keys found; the other {len(moved)} hash to 0"
