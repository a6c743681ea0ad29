"""Writes scripts for the replay program. A family and a seed always give the same script."""

from typing import Callable, NamedTuple

from . import options, placement, settings, traffic
from .dice import Dice


class Family(NamedTuple):
    write: Callable
    sequences: int


FAMILIES = {
    "traffic": Family(traffic.healthy, 400),
    "outages": Family(traffic.with_outages, 200),
    "failover": Family(traffic.failing_over, 50),
    "pools": Family(traffic.pooled, 80),
    "settings": Family(settings.write, 100),
    "options": Family(options.write, 100),
    "placement": Family(placement.write, 300),
}


def generate(family, seed):
    return list(FAMILIES[family].write(Dice(f"{family}:{seed}")))
