"""
The recipes of docs/sessions.md, read from that page, while a server is frozen, thawed, killed and restarted.

LONG_DRILL=1 chooses the long form, which prints its figures and has a control without the state file.
"""

import contextlib
import os
import re
import shutil
import signal
import time
from pathlib import Path

import pytest
from harness.browsers import FAULTS, Crowd
from harness.fpm import PhpFpm
from harness.gunicorn import Gunicorn
from harness.library import PROGRAMS
from harness.processes import make_unprivileged_folder, wait_until, without_root
from harness.servers import Memcached

PAGE = Path(__file__).resolve().parents[2] / "docs/sessions.md"
IS_LONG = bool(os.environ.get("LONG_DRILL"))
WORKERS, PAGES_PER_WORKER = 8, 10
PAGES_PER_STAGE, FREEZE_SECONDS = (600, 8) if IS_LONG else (60, 0)
STATE_OPTION = "--STATE-FILE=/run/libmemcached-rs/state"


def recipe(first_line, replacements):
    """The page's block of code that starts with `first_line`."""
    [block] = re.findall(rf"^```\w+\n({re.escape(first_line)}\n.*?)^```", PAGE.read_text(),
                         re.MULTILINE | re.DOTALL)
    for old, new in replacements.items():
        assert old in block
        block = block.replace(old, new)
    return block


def write_host_file(folder, state_file):
    replacements = {STATE_OPTION: f"--STATE-FILE={state_file}" if state_file else ""}
    if not IS_LONG:
        # So that a loaded machine fails no healthy server.
        replacements["--CALL-TIMEOUT=250"] = "--CALL-TIMEOUT=3000"
    path = folder / "libmemcached-rs.conf"
    path.write_text(recipe("# /etc/libmemcached-rs.conf", replacements))
    path.chmod(0o644)
    return path


def php(stack, library, folder, host_file, names):
    lines = [*recipe("; /etc/php/8.2/fpm/pool.d/www.conf", names).splitlines(), f"pm.max_requests = {PAGES_PER_WORKER}"]
    if user := without_root():
        lines += [f"user = {user['user']}", f"group = {user['group']}"]
    script = shutil.copy(PROGRAMS / "php_site.php", folder)
    fpm = stack.enter_context(PhpFpm(folder, WORKERS, lines, stack.enter_context(library.environment()), host_file))
    return lambda action, session, name: fpm.page(script, f"action={action}&session={session}&name={name}")


def django(stack, library, folder, host_file, names):
    library.skip_without("SASL")
    (folder / "recipe.py").write_text(recipe("# settings.py", names))
    shutil.copy(PROGRAMS / "django_site.py", folder)
    arguments = [f"--workers={WORKERS}", f"--max-requests={PAGES_PER_WORKER}", "--preload", "django_site"]
    env = stack.enter_context(library.environment()) | {"LIBMEMCACHED_HOST_FILE": str(host_file)}
    gunicorn = stack.enter_context(Gunicorn(folder, arguments, env))
    return lambda action, session, name: gunicorn.page(f"/{action}?name={name}", f"sessionid={session}")


def browse(crowd, seconds=0):
    pages, end = crowd.count("pages") + PAGES_PER_STAGE, time.monotonic() + seconds
    wait_until(lambda: crowd.count("pages") >= pages and time.monotonic() >= end, "the pages of a stage")


def browse_on(crowd, server):
    """A stage counts only from when the server is in use, so that the drill does meet what it holds."""
    # More than the writes that may have waited in a frozen server's buffers.
    writes = server.stat("cmd_set") + 4 * WORKERS
    wait_until(lambda: server.stat("cmd_set") > writes, "the server to be used")
    browse(crowd)


def drill(site, library, folder, state_file):
    with contextlib.ExitStack() as stack:
        failing, steady = (stack.enter_context(Memcached()) for _ in range(2))
        names = {"cache1:11211": failing.address, "cache2:11211": steady.address}
        with Crowd(site(stack, library, folder, write_host_file(folder, state_file), names)) as crowd:
            browse_on(crowd, failing)
            failing.process.send_signal(signal.SIGSTOP)
            browse(crowd, FREEZE_SECONDS)
            failing.process.send_signal(signal.SIGCONT)
            browse_on(crowd, failing)
            failing.stop()
            browse(crowd)
            browse_on(crowd, stack.enter_context(Memcached(port=failing.port)))
    assert crowd.count("logouts") > 0 and len(crowd.workers()) > 2 * WORKERS
    return crowd


def show_figures(capsys, title, crowd):
    with capsys.disabled():
        print(f"\n{title}:", ", ".join(f"{crowd.count(what)} {what}" for what in ["pages", "slow", *FAULTS]))


each_site = pytest.mark.parametrize("site", [php, django])


@each_site
def test_sessions_outlast_the_drill(site, library, folder, capsys):
    state_file = make_unprivileged_folder(folder / "run") / "state"
    crowd = drill(site, library, folder, state_file)
    if IS_LONG:
        show_figures(capsys, site.__name__, crowd)
    assert not crowd.faults(), "\n".join(crowd.faults()[:20])
    assert state_file.exists()


if IS_LONG:
    @each_site
    def test_without_the_state_file_the_drill_finds_stale_pages(site, library, folder, capsys):
        crowd = drill(site, library, folder, None)
        show_figures(capsys, f"{site.__name__} without the state file", crowd)
        assert crowd.count("stale") > 0
