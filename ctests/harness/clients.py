"""The two programs that share their scenarios, so that one test can drive either."""

import pytest

# What the `everyday` scenario leaves under the key `greeting`.
GREETING = b"hello from the program"

each_client = pytest.mark.parametrize(
    "client", ["php_client.php", "pylibmc_client.py"], ids=["php", "pylibmc"])
each_protocol = pytest.mark.parametrize("protocol", ["text", "binary"])

SESSION_KEY = "memc.sess.key.visitor"


def visit_twice(library, server, address, *settings, **options):
    """Two PHP processes share a session, which ends up on `server` with its lock released."""
    for count in "1", "2":
        assert library.script("php_session.php", "visit", address, *settings, **options) == count
    assert server.value(SESSION_KEY) == b"visits|i:2;"
    assert server.stat("curr_items") == 1
