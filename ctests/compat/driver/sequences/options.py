"""Option strings, well formed and damaged, and the handles that they make."""

import re
from urllib.parse import unquote

from .dice import quote

NUMBERED = """
    CONNECT-TIMEOUT POLL-TIMEOUT RCV-TIMEOUT SND-TIMEOUT RETRY-TIMEOUT IO-BYTES-WATERMARK
    IO-MSG-WATERMARK IO-KEY-PREFETCH NUMBER-OF-REPLICAS SOCKET-RECV-SIZE SOCKET-SEND-SIZE
    REMOVE-FAILED-SERVERS POOL-MIN POOL-MAX
""".split()
SWITCHES = """
    BINARY-PROTOCOL BUFFER-REQUESTS HASH-WITH-NAMESPACE NOREPLY RANDOMIZE-REPLICA-READ SORT-HOSTS
    SUPPORT-CAS TCP-NODELAY TCP-KEEPALIVE TCP-KEEPIDLE USE-UDP VERIFY-KEY USER-DATA FETCH-VERSION
""".split()
HASHES = "MD5 CRC FNV1_64 FNV1A_64 FNV1_32 FNV1A_32 MURMUR JENKINS".split()
HOSTS = ("localhost", "10.1.2.3", "999.0.0.1", "cache-1.example", "a_b", "ABC", "1.2.3", "1e5")
STRINGS = ("site", "a.b-c", '"quoted"', '"two words"', r'"back\"slash"', '"x"', "n" * 127)
FILES = ("servers.conf", "nested.conf", "ends.conf", "faulty.conf", "empty.conf", "missing.conf")
FAULTY = (
    "--SERVER=", "--SERVER=alpha,beta", "--SERVER=alpha:", "--SERVER=alpha:123456",
    "--SERVER=alpha-", "--SERVER=alpha/?", "--SOCKET=/run/a.sock", "--NAMESPACE=ab",
    "--NAMESPACE=123", "--NAMESPACE=end", "--NAMESPACE=" + "n" * 128, '--NAMESPACE="open',
    "--HASH=SHA1", "--DISTRIBUTION=KETAMA", "--POLL-TIMEOUT=-1", "--POLL-TIMEOUT", "--NOREPLY=1",
    "--REMOVE-FAILED-SERVERS", "--UNKNOWN", "SERVER=alpha", "CSL_ERROR", "ERROR", "TRUE", "INCLUDE",
)

# Strings that 1.1.4 refuses or mangles and this library accepts.
DELIBERATE = {
    "option-spacing": r"^\s* |\s\s| \s*$|[\t\r\n#]",
    "option-hosts": r"""(?ix) --SERVER= ( [\w.-]{1,2} (?![\w.-]) | ["\[] )""",
    "option-spellings": r'(?i)REMOVE_FAILED|SERVER-FAILURE-LIMIT|L"',
    "option-words": rf"""(?ix) --(?:{"|".join(SWITCHES)})= | --REMOVE-FAILED-SERVERS(?!=)
        | --(?:{"|".join(NUMBERED)})="-?\d+" """,
    "option-files": r'(?i)(FILE=|INCLUDE )""',
    "option-quotes": r"""^\s*".*"\s*$|'""",
    "option-nul": r'"[^"]*\0.*"',
    "hsieh": r"(?i)HSIEH",
}


def statement(dice):
    def keyword(word):
        return word.lower() if dice.chance(0.15) else word

    port = dice.pick("", "", ":11211", ":0", ":80", ":70000")
    weight = dice.pick("", "", "/?0", "/?1", "/?25")
    number = dice.pick(0, 1, 2, "010", 5000, 2**31, 2**32 + 3)
    distribution = dice.pick("CONSISTENT", "MODULA", "RANDOM")
    distribution += dice.maybe(0.4, "," + dice.choice(HASHES))
    return dice.weighted(
        {
            keyword("--SERVER=") + dice.choice(HOSTS) + port + weight: 6,
            keyword("--SOCKET=") + dice.pick('"/run/a.sock"', "relative") + weight: 1,
            keyword("--NAMESPACE=") + dice.choice(STRINGS): 1.5,
            keyword("--HASH=" + dice.choice(HASHES)): 1.5,
            keyword("--DISTRIBUTION=" + distribution): 2,
            keyword(f"--{dice.choice(NUMBERED)}={number}"): 5,
            keyword("--" + dice.choice(SWITCHES)): 5,
            f'{dice.pick("--CONFIGURE-FILE=", "INCLUDE ")}"{dice.choice(FILES)}"': 1,
            keyword(dice.pick("RESET", "END")): 0.6,
            dice.choice(FAULTY): 1,
        }
    )


def damage(dice, text):
    at = dice.randrange(len(text))
    return dice.pick(
        text[:at],
        text[:at] + text[at + 1 :],
        text[:at] + dice.choice('-=:,."/?_ 0x\0\xe9') + text[at:],
    )


def option_string(dice):
    text = " ".join(statement(dice) for _ in range(dice.randint(1, 5)))
    return quote(damage(dice, text) if dice.chance(0.25) else text)


def guarded(step):
    """Marks a step whose option string meets a deliberate difference."""
    verb, _, argument = step.partition(" ")
    if verb in ("configure", "check_configuration"):
        for name, pattern in DELIBERATE.items():
            if re.search(pattern, unquote(argument, "latin-1")):
                return f"deliberate {name} {step}"
    return step


def write(dice):
    for _ in range(30):
        text = option_string(dice) if dice.chance(0.99) else "NULL"
        yield from (guarded(f"{verb} {text}") for verb in ("check_configuration", "configure"))
        yield from ("settings", "servers")
        yield "place 1 5"
        if dice.chance(0.2):
            sizes = f"--POOL-MIN={dice.randrange(3)} --POOL-MAX={dice.randrange(4)}"
            yield "pool_configure " + quote(f"--SERVER=alpha {sizes}")
            for slot in (1, 2, 3):
                yield from (f"use {slot}", "pool_fetch")
            yield from ("use 0", "pool_destroy")
