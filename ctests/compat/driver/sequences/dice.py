"""Random choices, and the words that all families share."""

import random

HASHES = "DEFAULT MD5 CRC FNV1_64 FNV1A_64 FNV1_32 FNV1A_32 HSIEH MURMUR JENKINS MURMUR3".split()
RINGS = "CONSISTENT CONSISTENT_KETAMA CONSISTENT_KETAMA_SPY CONSISTENT_WEIGHTED".split()
# RANDOM is left to the families that place no keys.
DISTRIBUTIONS = RINGS + ["MODULA", "VIRTUAL_BUCKET"]


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def pick(self, *choices):
        return self.choice(choices)

    def weighted(self, weights):
        return self.choices(list(weights), list(weights.values()))[0]

    def maybe(self, probability, word):
        return word if self.chance(probability) else ""

    def random_bytes(self, *lengths):
        return f"{self.randrange(1000)}~{self.choice(lengths)}"


def quote(text):
    """Any string, as one argument of a script line."""
    escaped = (c if "!" <= c <= "}" and c not in "%*'" else f"%{ord(c):02x}" for c in text)
    return "".join(escaped) or "''"


def placement_setting(dice):
    hash_setter = dice.pick("behavior", "setter")
    return dice.pick(
        f"{hash_setter} HASH {dice.choice(HASHES)}",
        f"{hash_setter} HASH {dice.choice(HASHES)}",
        f"{hash_setter} KETAMA_HASH {dice.choice(HASHES)}",
        f"behavior DISTRIBUTION {dice.choice(DISTRIBUTIONS)}",
        f"setter DISTRIBUTION {dice.choice(RINGS)}",
        f"behavior KETAMA {dice.pick(0, 1, 1)}",
        f"behavior KETAMA_WEIGHTED {dice.pick(0, 1, 1)}",
        f"behavior SORT_HOSTS {dice.pick(0, 1, 1)}",
        f"behavior HASH_WITH_PREFIX_KEY {dice.pick(0, 1, 1)}",
    )
