"""Trims vendor/ to what Linux builds use, and prints each crate's paragraph of debian/copyright."""

import json
import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

TARGETS = (
    "aarch64-unknown-linux-gnu",
    "armv7-unknown-linux-gnueabihf",
    "i686-unknown-linux-gnu",
    "loongarch64-unknown-linux-gnu",
    "powerpc64le-unknown-linux-gnu",
    "riscv64gc-unknown-linux-gnu",
    "s390x-unknown-linux-gnu",
    "x86_64-unknown-linux-gnu",
    "x86_64-unknown-linux-musl",
)
LICENCE_FILE = re.compile(r"(LICEN[CS]E|COPYING|COPYRIGHT|NOTICE|UNLICENSE)", re.IGNORECASE)
# Debian's policy is to refer to its own copy of this one.
APACHE_TEXT = re.compile(
    r"Apache License\s+Version 2\.0, January 2004.*?"
    r"(END OF TERMS AND CONDITIONS(\s+APPENDIX.*?limitations under the License\.)?|additional\s+liability\.)"
    r"(\s+END OF TERMS AND CONDITIONS(\s+APPENDIX.*?limitations under the License\.)?)?",
    re.DOTALL,
)
APACHE_REFERENCE = "The Apache licence is in /usr/share/common-licenses/Apache-2.0."
HOLDER = re.compile(r"^\W*Copyright (?:\([cC]\) *|© *|(?=\d))(.+)", re.MULTILINE)


def used_crates() -> set[str]:
    command = [os.environ.get("CARGO", "cargo"), "tree", "--locked", "--all-features", "--prefix=none"]
    tree = subprocess.check_output(command + [f"--target={target}" for target in TARGETS], text=True)
    return {f"{name}-{version}" for name, version in re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE)}


def licence_files(crate: Path) -> list[Path]:
    return sorted(path for path in crate.iterdir() if path.is_file() and LICENCE_FILE.match(path.name))


def empty(crate: Path) -> None:
    """Cargo wants the manifest of every crate in the lock file, built or not."""
    checksums = crate / ".cargo-checksum.json"
    for path in set(crate.iterdir()) - {checksums, crate / "Cargo.toml", *licence_files(crate)}:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    (crate / "src").mkdir()
    (crate / "src/lib.rs").touch()
    checksums.write_text(json.dumps({"files": {}, "package": json.loads(checksums.read_text())["package"]}))


def paragraph(crate: Path) -> str:
    package = tomllib.loads((crate / "Cargo.toml").read_text())["package"]
    texts = [path.read_text(errors="replace") for path in licence_files(crate)]
    text = "\n\n".join(APACHE_TEXT.sub(APACHE_REFERENCE, text).strip() for text in texts)
    holders = sorted(set(HOLDER.findall(text))) or package.get("authors") or [f"the authors of {package['name']}"]
    # The format has no brackets, so the crate's own expression goes beside it.
    expression = package["license"]
    licence = re.sub(r"\b(OR|AND|WITH)\b", lambda word: word[0].lower(), re.sub(r" ?/ ?", " or ", expression))
    licence = re.sub(r"[()]", "", licence.replace(" and ", ", and ")).replace("-exception", " exception")
    lines = (text or "The crate ships no text of its licence.").splitlines()
    return "\n".join(
        [
            f"Files: {crate}/*",
            "Copyright: " + "\n ".join(holder.strip() for holder in holders),
            f"Comment: SPDX: {expression}",
            f"License: {licence}",
            *(f" {line.rstrip() or '.'}" for line in lines),
        ]
    )


def main() -> None:
    used = used_crates()
    for crate in sorted(Path("vendor").iterdir()):
        if crate.name not in used:
            empty(crate)
        print(f"\n{paragraph(crate)}")


if __name__ == "__main__":
    main()
