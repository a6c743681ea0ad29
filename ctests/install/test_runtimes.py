"""What other languages see of the headers. ctests/packages runs the examples whose runtimes are large."""

import re
import sys

import cffi
import pytest
from harness.processes import run
from harness.runtime_examples import check_example, write_example

UMBRELLA = "#include <libmemcached/util.h>\n#include <libhashkit/hashkit.h>\n"


@pytest.mark.parametrize(("language", "interpreter"), [("python", sys.executable), ("lua", "luajit")])
def test_example_in_the_docs(library, server, folder, language, interpreter):
    check_example(library, server, interpreter, write_example(language, library.prefix, folder / "hello"))


def prototypes(folder, *flags):
    """By name, as the compiler spells them, and without the `const` of a parameter passed by value."""
    (folder / "all.c").write_text(UMBRELLA)
    run("cc", *flags, "-fsyntax-only", "-aux-info", "listing", "all.c", cwd=folder)
    found = re.findall(r"/lib(?:memcached|hashkit).*\*/ extern (.*?(\w+) \(.*);", (folder / "listing").read_text())
    return {name: re.sub(r"const (?=[\w ]+[,)])", "", text).replace(" ", "") for text, name in found}


def test_prototypes_are_spelt_as_in_the_original(prefix, folder):
    """To cgo, `enum memcached_return_t` is another type than the typedef of that name."""
    original, ours = prototypes(folder), prototypes(folder, f"-I{prefix}/include")
    assert "memcached_set" in original and "libmemcached_rs_version" in ours.keys() - original.keys()
    assert {name: ours.get(name) for name in original} == original


def test_ffi_header_has_every_export_and_the_layouts_of_c(prefix, folder):
    ffi = cffi.FFI()
    ffi.cdef((prefix / "include/libmemcached-1.0/ffi.h").read_text())
    path = prefix / "lib/libmemcached.so.11"
    exports = run("nm", "--dynamic", "--defined-only", "--format=just-symbols", path).split()
    assert {name for name in dir(ffi.dlopen(str(path))) if not name.isupper()} == set(exports)

    structs = {name: ffi.typeof(name) for name in ffi.list_types()[0] if ffi.typeof(name).kind == "struct"}
    facts = [f"sizeof({name}) == {ffi.sizeof(name)}" for name, struct in structs.items() if struct.fields]
    facts += [f"offsetof({name}, {member}) == {field.offset}"
              for name, struct in structs.items() for member, field in struct.fields or []]
    assert any("offsetof(memcached_stat_st, pid)" in fact for fact in facts)
    (folder / "layouts.c").write_text(UMBRELLA + "".join(f'_Static_assert({fact}, "{fact}");\n' for fact in facts))
    run("cc", f"-I{prefix}/include", "-fsyntax-only", "layouts.c", cwd=folder)
