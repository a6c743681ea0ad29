"""Races Python programs on our library against other Python clients."""

import subprocess
from collections.abc import Callable
from pathlib import Path

from race import Contender, race

BENCHES = Path(__file__).resolve().parents[1]

# The peer, its rival on our library, and the workload, as programs/peer.py names them.
ROWS = {
    "pylibmc against libmc, get": ("libmc", "pylibmc", "get"),
    "pylibmc against libmc, set": ("libmc", "pylibmc", "set"),
    "pylibmc against libmc, get_multi of 100 keys": ("libmc", "pylibmc", "get_multi"),
    "asyncio example against aiomcache, get": ("aiomcache", "example", "get"),
    "asyncio example against aiomcache, 100 gets at once": ("aiomcache", "example", "gather"),
}


class Peer(Contender):
    def check_loaded(self, line: str) -> None:
        if line != "no libmemcached\n":
            raise SystemExit(f"{self.command} is no independent client: {line!r}")


def race_peers(
    wanted: list[str], library: Path, server: str, pinned: Callable[[list[str]], list[str]]
) -> list[tuple[str, Contender, Contender]]:
    """Runs the rows whose names contain one of `wanted`. Gives each name, the peer and ours."""
    results: list[tuple[str, Contender, Contender]] = []
    for name, (their_client, our_client, workload) in ROWS.items():
        if any(part in name for part in wanted):
            python = subprocess.check_output([BENCHES / "install-peers"], text=True).strip()
            start = pinned([python, "-B", str(BENCHES / "programs" / "peer.py"), server, workload])
            peer, ours = Peer([*start, their_client]), Contender([*start, our_client], library)
            race([peer, ours])
            results.append((name, peer, ours))
    return results
