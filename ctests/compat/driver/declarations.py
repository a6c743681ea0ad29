"""Finds out what an installation's headers declare, by asking the compiler."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from tools import LIBRARY_HEADER

UMBRELLA = """
#include <libmemcached/memcached.h>
#include <libmemcached/util.h>
#include <libhashkit/hashkit.h>
#include <libhashkit-1.0/basic_string.h>
"""


@dataclass
class Function:
    name: str
    prototype: str
    header: Path
    line: int
    is_inline: bool


@cache
def functions(installation, build):
    listing = build / f"functions-{installation.name}"
    installation.compile("c", f"{listing}.o", "-c", "-aux-info", listing, source=UMBRELLA)
    found = re.findall(
        r"/\* (\S+):(\d+):\w+ \*/ (extern|static) (.*?(\w+) \(.*?);", listing.read_text()
    )
    return [
        Function(name, prototype, Path(header), int(line), storage == "static")
        for header, line, storage, prototype, name in found
        if LIBRARY_HEADER.search(header)
    ]


class Declarations:
    """The macros, enumerators, typedefs and structs of the C headers."""

    def __init__(self, installation, build):
        expanded = build / f"expanded-{installation.name}"
        installation.compile("c", expanded, "-E", "-dD", source=UMBRELLA)
        self.macros, code, inside = {}, "", False
        for line in expanded.read_text().splitlines():
            if marker := re.match(r'# \d+ "(.*)"', line):
                inside = LIBRARY_HEADER.search(marker[1])
            elif inside and (macro := re.match(r"#define (\w+)(.*)", line)):
                self.macros[macro[1]] = macro[2]
            elif inside and not line.startswith("#"):
                code += line + " "

        bodies = re.findall(r"\benum\b[\w\s]*\{(.*?)\}", code)
        self.enumerators = [
            name for body in bodies for name in re.findall(r"(?:^|,)\s*(\w+)", body)
        ]
        self.enums = [f"enum {tag}" for tag in re.findall(r"\benum (\w+)\s*\{", code)]
        self.enums += re.findall(r"typedef enum\s*\{.*?\}\s*(\w+);", code)

        self.typedefs = {}
        for definition in re.findall(r"\btypedef [^;{]*;", code):
            name = re.search(r"\(\*(\w+)\)|(\w+);", definition)
            self.typedefs[name[1] or name[2]] = definition

        self.structs = {}
        for tag, body in re.findall(r"\bstruct (\w+)\s*\{((?:[^{}]|\{[^{}]*\})*)\}", code):
            flat = re.sub(r"\{[^{}]*\}", "", body)
            self.structs[tag] = re.findall(r"(\w+)\s*(?:\[[^]]*\])?\s*[;,]", flat)
