"""PHP's sessions, while two pools go from two servers to three and back, each in its own time."""

import contextlib
import random
import shutil

from harness.browsers import Crowd
from harness.fpm import PhpFpm
from harness.library import PROGRAMS
from harness.processes import wait_until
from harness.servers import Memcached, addresses

PAGES_PER_STAGE = 150


def start_pool(stack, library, folder, listed, previous):
    folder.mkdir()
    lines = ["php_admin_value[session.save_handler] = memcached",
             f'php_admin_value[session.save_path] = "{addresses(listed)}"', "pm.max_requests = 20"]
    if previous:
        lines.append(f'env[LIBMEMCACHED_OPTIONS] = "--PREVIOUS-SERVERS={addresses(previous)}"')
    return stack.enter_context(PhpFpm(folder, 4, lines, stack.enter_context(library.environment())))


def browse(crowd):
    pages = crowd.count("pages") + PAGES_PER_STAGE
    wait_until(lambda: crowd.count("pages") >= pages, "the pages of a stage")


def test_sessions_outlast_a_rolling_change_and_the_way_back(library, folder):
    script = shutil.copy(PROGRAMS / "php_site.php", folder)
    with contextlib.ExitStack() as stack:
        three = [stack.enter_context(Memcached()) for _ in range(3)]
        two = three[:2]
        pools = [start_pool(stack, library, folder / f"pool-{host}", two, None) for host in range(2)]

        def ask(action, session, name):
            return random.choice(pools).page(script, f"action={action}&session={session}&name={name}")

        with Crowd(ask) as crowd:
            browse(crowd)
            for step, (listed, previous) in enumerate([(two, three), (three, two), (two, three)]):
                for host in range(2):
                    pools[host] = start_pool(stack, library, folder / f"pool-{host}-{step}", listed, previous)
                    browse(crowd)
        assert three[2].stat("get_hits") > 0
    assert crowd.count("logouts") > 0
    assert not crowd.faults(), "\n".join(crowd.faults()[:20])
