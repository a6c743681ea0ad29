"""Exports, sonames, constants, layouts and prototypes, against those of the installed 1.1.4."""

import re
from collections import Counter

from declarations import UMBRELLA, Declarations, functions
from tools import COMPAT, RUNNER, SONAMES, in_parallel, output_of, require, require_same, sysroot

REFERENCE_EXPORTS = 186
# Callers provide the memory for these, but their other fields are the library's own business.
PUBLIC_FIELDS = {
    "memcached_st": ("hashkit", "number_of_hosts", "result"),
    "memcached_result_st": ("item_flags", "item_expiration", "item_cas"),
    "hashkit_st": (),
}
# These exist only as private fields of those.
PRIVATE = {
    "memcached_allocator_t",
    "memcached_callback_st",
    "memcached_sasl_st",
    "memcached_string_st",
}
NAMELESS_STRUCTS = {"options", "io_wait_count"}
CLASS_HEADERS = (
    "libmemcached-1.0/memcached.hpp",
    "libmemcached-1.0/exception.hpp",
    "libhashkit-1.0/hashkit.hpp",
    "libmemcachedutil-1.0/ostream.hpp",
)
# The compiler emits what a class inherits or gets implicitly only where it is used.
INHERITED_MEMBERS = """
template <class Problem> void use() { Problem("", 0), Problem(std::string(), 0); }
void use_all() { use<memcache::Error>(), use<memcache::Warning>(); }
"""


def exports(library):
    """Names as `nm` gives them, so that a symbol version would show."""
    listing = output_of("nm", "--dynamic", "--defined-only", library)
    return {line.split()[-1] for line in listing.splitlines()}


def dynamic_entries(library, tag):
    return re.findall(rf"\({tag}\).*\[(.*)\]", output_of("readelf", "--dynamic", library))


def dependencies(setup, library):
    """What `ldd` prints, on the machine that the programs are built for."""
    segments = output_of("readelf", "--program-headers", setup.build / "servers")
    loader = sysroot() / re.search(r"interpreter: /(.*)\]", segments)[1]
    return output_of(*RUNNER, loader, "--list", library, env={})


def check_exports(setup):
    inherited = set().union(*(exports(setup.reference.lib / soname) for soname in SONAMES))
    require(len(inherited) == REFERENCE_EXPORTS, f"1.1.4 exports {len(inherited)} symbols")
    added = set((COMPAT / "added-exports.txt").read_text().split())
    require_same(
        f"exports of {SONAMES[0]}", inherited | added, exports(setup.ours.lib / SONAMES[0])
    )
    for soname in SONAMES[1:]:
        require_same(f"exports of {soname}", [], exports(setup.ours.lib / soname))
    declared = [each.name for each in functions(setup.ours, setup.build) if not each.is_inline]
    require_same("functions that the headers declare", inherited | added, declared)
    return f"{len(inherited)} of 1.1.4 and {len(added)} added"


def check_libraries(setup):
    real = setup.ours.lib / SONAMES[0]
    needs_sasl = "libsasl2.so.2" in dynamic_entries(real, "NEEDED")
    require(needs_sasl == setup.ours.has_sasl, f"{real} and configure.h disagree about libsasl2")
    for soname in SONAMES:
        library, link_name = setup.ours.lib / soname, setup.ours.lib / soname.rsplit(".", 1)[0]
        expected = dynamic_entries(setup.reference.lib / soname, "SONAME")
        require_same(f"soname of {library}", expected, dynamic_entries(library, "SONAME"))
        require(link_name.resolve() == real.resolve(), f"{link_name} does not lead to {real}")
        if library != real:
            # With no search path given, the system's copy must not be the one that it finds.
            found = re.search(rf"{SONAMES[0]} => (\S+)", dependencies(setup, library))
            require(found and real.samefile(found[1]), f"{library} does not load {real}")
    return f"{len(SONAMES)} sonames and link names"


def macro_fact(name, body):
    if body.startswith("(") or not body.strip():
        return f'#ifdef {name}\nputs("macro {name}");\n#endif'
    return f"TEXT(macro, {name});" if '"' in body else f"NUMBER(macro, {name});"


def field_fact(tag, field):
    return f"{'NESTED_FIELD' if field in NAMELESS_STRUCTS else 'FIELD'}({tag}, {field});"


def facts_program(setup, language):
    """Prints one line for each thing that 1.1.4's headers declare, whichever headers it is given."""
    known = Declarations(setup.reference, setup.build)
    facts = [macro_fact(name, body) for name, body in known.macros.items()]
    for name in known.enumerators:
        facts += [f"#ifndef {name}\nNUMBER(enumerator, {name});\n#endif"]
    facts += [f"LAYOUT({name});" for name in known.enums]
    for tag, fields in known.structs.items():
        if tag not in PRIVATE:
            facts += [f"LAYOUT(struct {tag});"]
            facts += [field_fact(tag, field) for field in PUBLIC_FIELDS.get(tag, fields)]

    def restated(name, declaration):
        return re.sub(rf"\b{name}\b(?=\)|;| \()", f"expected_{name}", declaration, count=1)

    originals = []
    for name, definition in known.typedefs.items():
        originals += [restated(name, definition)]
        facts += [f"TYPE(typedef, {name});"]
    for function in functions(setup.reference, setup.build):
        # The compiler's listing doubles the `const` of some inline functions' parameters.
        prototype = function.prototype.replace("const const", "const")
        originals += [restated(function.name, prototype) + ";"]
        facts += [f"TYPE(prototype, {function.name});"]

    return "\n".join(
        [
            "struct timespec;",
            UMBRELLA,
            f'#include "{COMPAT}/facts.h"',
            *(originals if language == "c" else []),
        ]
        + ["int main(void) {", "print_helper_results();", *facts, "return 0; }"]
    )


def check_declarations(setup, language):
    source = facts_program(setup, language)

    def facts_of(installation):
        program = setup.build / f"facts-{installation.name}-{language}"
        installation.compile(language, program, source=source)
        facts = output_of(*RUNNER, program).splitlines()
        return [fact for fact in facts if setup.ours.has_sasl or "sasl" not in fact.lower()]

    expected, got = in_parallel(facts_of, (setup.reference, setup.ours))
    require_same("facts of 1.1.4's headers", expected, got)
    kinds = Counter(fact.split()[0] for fact in expected)
    return ", ".join(f"{count} {kind}s" for kind, count in kinds.items())


def check_classes(setup):
    """Every C++ function of 1.1.4's headers is there, with the same parameters and constness."""
    # 1.1.4's headers count on these coming first.
    includes = ("ostream", "libmemcached/util.h", *CLASS_HEADERS)
    source = "".join(f"#include <{header}>\n" for header in includes) + INHERITED_MEMBERS

    def members(installation):
        code = setup.build / f"classes-{installation.name}.o"
        installation.compile("c++", code, "-c", "-fkeep-inline-functions", source=source)
        names = output_of("nm", "--demangle", "--defined-only", "--format=just-symbols", code)
        # An inherited constructor is listed under its base's name.
        names = re.sub(r"::(Error|Warning)::Exception\(", r"::\1::\1(", names)
        return set(re.findall(r"(?m)^(?:memcache::|Hashkit::|operator<<).*", names))

    expected, got = in_parallel(members, (setup.reference, setup.ours))
    require(expected, "1.1.4's headers define no C++ function")
    require_same("C++ functions", expected, got & expected)
    return f"{len(expected)} functions"
