"""Our installed headers, as a program that was written for 1.1.4 meets them."""

import re
from pathlib import Path

from declarations import functions
from tools import LIBRARY_HEADER, Failure, in_parallel, output_of, require

DEVELOPMENT_PACKAGES = ("libmemcached-dev", "libhashkit-dev")


def reference_headers(setup):
    paths = output_of("dpkg-query", "--listfiles", *DEVELOPMENT_PACKAGES).split()
    headers = [Path(path) for path in paths if path.endswith((".h", ".hpp"))]
    return [path.relative_to("/usr/include") for path in headers]


def files_read(setup, installation, language, header):
    source = f"#include <{header}>\n"
    return installation.compile(language, setup.build / "unused", "-fsyntax-only", source=source)


def check_each_compiles_alone(setup):
    def complaint(case):
        try:
            files_read(setup, setup.ours, *case)
        except Failure as failure:
            return f"<{case[1]}> as {case[0]}: {failure}"

    headers = reference_headers(setup)
    cases = [("c++", header) for header in headers]
    cases += [("c", header) for header in headers if header.suffix == ".h"]
    complaints = list(filter(None, in_parallel(complaint, cases)))
    require(not complaints, "\n".join(complaints[:5]))
    return f"{len(headers)} headers in {len(cases)} compilations"


def check_system_includes(setup):
    """Programs rely on the system headers that 1.1.4's bring in."""
    count = 0
    for header in ("libmemcached/memcached.h", "libmemcached/util.h", "libhashkit/hashkit.h"):
        expected, got = (
            {
                path
                for path in files_read(setup, each, "c", header)
                if not LIBRARY_HEADER.search(str(path))
            }
            for each in (setup.reference, setup.ours)
        )
        # 1.1.4 gets some of them only through <sasl/sasl.h>.
        if not setup.ours.has_sasl:
            expected -= set(files_read(setup, setup.reference, "c", "sasl/sasl.h"))
        require(expected <= got, f"<{header}> lacks {' '.join(map(str, sorted(expected - got)))}")
        count += len(expected)
    return f"{count} inclusions"


def is_documented(function):
    before = "\n".join(function.header.read_text().splitlines()[: function.line - 1])
    # Only the start of the declaration itself may stand between the comment and the name.
    return re.search(r"(\*/|^\s*//.*)(\n[\w *]+)?\Z", before[-400:], re.MULTILINE)


def check_functions_are_documented(setup):
    declared = functions(setup.ours, setup.build)
    bare = [function.name for function in declared if not is_documented(function)]
    require(declared and not bare, f"no comment on: {' '.join(bare)}")
    return f"{len(declared)} functions"
