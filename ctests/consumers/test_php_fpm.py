"""PHP-FPM with the settings of docs/web.md, and sessions on two servers of which one fails."""

import contextlib
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness.fpm import PhpFpm
from harness.library import PROGRAMS
from harness.processes import wait_until
from harness.servers import Memcached, addresses

# The budget is longer than a site would choose, so that a loaded machine fails no healthy server.
OPTIONS = "--KEEP-CONNECTIONS=4 --CALL-TIMEOUT=1500 --CIRCUIT-BREAKER --FAILOVER"
# Enough that each server is home to some sessions and some locks, whatever the ports are.
VISITORS = [f"visitor{number}" for number in range(24)]


class Site:
    def __init__(self, stack, library, folder, workers, options):
        self._stack = stack
        self.servers = [stack.enter_context(Memcached()) for _ in range(2)]
        settings = {
            "session.save_handler": "memcached",
            "session.save_path": f'"{addresses(self.servers)}"',
            "session.gc_probability": 0,
            "memcached.sess_number_of_replicas": 1,
            "memcached.sess_lock_expire": 30,
        }
        lines = [f'env[LIBMEMCACHED_OPTIONS] = "{options}"',
                 *(f"php_admin_value[{name}] = {value}" for name, value in settings.items())]
        self._fpm = stack.enter_context(PhpFpm(folder, workers, lines, stack.enter_context(library.environment())))
        self._rounds = 0
        self.workers_seen = set()

    def visit_all(self):
        with ThreadPoolExecutor(4) as browsers:
            return list(browsers.map(
                lambda visitor: self._fpm.page(PROGRAMS / "php_page.php", f"visitor={visitor}"), VISITORS))

    def check_a_round(self):
        """Every visitor gets a page, and no earlier visit has been forgotten."""
        self._rounds += 1
        pages = [page.rpartition(" ") for page in self.visit_all()]
        assert [visits for visits, _, _ in pages] == [str(self._rounds)] * len(VISITORS)
        self.workers_seen.update(worker for _, _, worker in pages)

    def kill(self, position):
        self.servers[position].stop()

    def freeze(self, position):
        process = self.servers[position].process
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)

    def thaw(self, position):
        self.servers[position].process.send_signal(signal.SIGCONT)

    def restart(self, position):
        self.kill(position)
        self.servers[position] = self._stack.enter_context(Memcached(port=self.servers[position].port))


@pytest.fixture
def open_site(library, folder):
    with contextlib.ExitStack() as stack:
        yield lambda workers, options=OPTIONS: Site(stack, library, folder, workers, options)


@pytest.mark.parametrize("position", [0, 1])
@pytest.mark.parametrize("outage", [Site.kill, Site.freeze, Site.restart])
def test_every_page_is_served(open_site, outage, position):
    site = open_site(workers=3)
    site.check_a_round()
    outage(site, position)
    for _ in range(3):
        site.check_a_round()
    assert len(site.workers_seen) > 1


@pytest.mark.parametrize("outage, recovery", [(Site.kill, Site.restart), (Site.freeze, Site.thaw)])
def test_a_server_rejoins_and_then_carries_the_site_alone(open_site, outage, recovery):
    """With one worker, since only the process that wrote a key knows which server missed it."""
    site = open_site(workers=1, options=f"{OPTIONS} --RETRY-TIMEOUT=1")
    site.check_a_round()
    outage(site, 0)
    site.check_a_round()
    recovery(site, 0)

    def has_rejoined():
        site.check_a_round()
        held = [[server.value(f"memc.sess.key.{visitor}") for visitor in VISITORS] for server in site.servers]
        return held[0] == held[1]

    wait_until(has_rejoined, "the server to hold every session again")
    site.kill(1)
    site.check_a_round()


def test_pages_share_connections(open_site):
    site = open_site(workers=1)
    before = [server.stat("total_connections") for server in site.servers]
    site.check_a_round()
    # The worker's, and the one that asks.
    assert [server.stat("total_connections") for server in site.servers] == [count + 2 for count in before]


def test_without_the_options_a_dead_server_fails_pages(open_site):
    site = open_site(workers=3, options="--POLL-TIMEOUT=1500")
    site.check_a_round()
    site.kill(0)
    assert any(page.startswith("failed: ") for page in site.visit_all())
