"""
Runs pylibmc's own tests from its source folder: python3 -m harness.pylibmc_suite SOURCE SCRATCH

Start it in a new network namespace, since some of those tests insist on port 11211.
"""

import os
import sys
from pathlib import Path

from .processes import run, without_root
from .servers import Memcached, SaslMemcached

SUITE_SECONDS = 300

source, scratch = map(Path, sys.argv[1:])
run("ip", "link", "set", "lo", "up")
with Memcached(port=11211), SaslMemcached(scratch) as sasl:
    variables = {
        "PYTHONPATH": str(source / "src"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYLIBMC_TEST_MEMCACHED_REQUIRED": "1",
        "PYLIBMC_TEST_SASL_SERVER": sasl.address,
        "PYLIBMC_TEST_SASL_USER": sasl.USER,
        "PYLIBMC_TEST_SASL_PASSWORD": sasl.PASSWORD,
    }
    # The test left out is for a release script, which the source package does not ship.
    print(run(sys.executable, "-m", "pytest", "tests", "-q", "--tb=short", "-p", "no:cacheprovider",
              "--doctest-glob=*.txt", "--ignore=tests/test_changelog_script.py",
              env=os.environ | variables, cwd=source, timeout=SUITE_SECONDS, **without_root()))
