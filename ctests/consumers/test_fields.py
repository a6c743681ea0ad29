"""A program that reads the public fields sees the same, with 1.1.4's header or with ours."""

from pathlib import Path

from harness.library import PROGRAMS
from harness.processes import run
from harness.servers import HOST

REFERENCE_HEADER = Path("/usr/include/libmemcached-1.0/struct/memcached.h")


def test_fields_are_live_at_the_offsets_of_the_original(library, server, folder):
    def output_with(*include_flags: str) -> tuple[list[str], list[str]]:
        program, inputs = folder / "fields", folder / "inputs"
        run("cc", "-Wall", "-Wextra", "-Werror", *include_flags, "-MD", "-MF", inputs,
            "-o", program, PROGRAMS / "public_fields.c", f"-L{library.lib}", "-lmemcached")
        return library.run(program, HOST, server.port).splitlines(), inputs.read_text().split()

    original, original_inputs = output_with()
    assert str(REFERENCE_HEADER) in original_inputs
    assert original[-1] == "hosts 2, position 1, flags 41, cas SUCCESS"
    assert server.value("key") == b"second"

    ours, our_inputs = output_with(f"-I{library.include}")
    assert str(library.include / "libmemcached-1.0/memcached.h") in our_inputs
    assert ours == original
