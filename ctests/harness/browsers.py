"""Users who log in, view pages and log out, and who know what each page must say."""

import collections
import random
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from http.client import HTTPException

BROWSERS, USERS_EACH = 8, 6
SLOW_SECONDS = 0.1
FAULTS = ["failed", "stale", "logouts undone", "logins lost"]
NOBODY = "-"


@dataclass
class User:
    name: str
    session: str = ""
    views: int = 0


class Browser:
    """Asks for one page at a time, so that the last reply for a session is the truth about it."""

    def __init__(self, number, ask):
        self._ask = ask
        self._random = random.Random(number)
        self._users = [User(f"user{number}x{index}") for index in range(USERS_EACH)]
        self._ended = []
        self.counts = collections.Counter()
        self.workers = set()
        self.faults = []

    def run(self, stop):
        while not stop.is_set():
            user, dice = self._random.choice(self._users), self._random.random()
            if not user.session:
                self._log_in(user)
            # Half of the users stay, so that some sessions span the whole outage.
            elif dice < 0.2 and user in self._users[::2]:
                self._log_out(user)
            elif dice > 0.8 and self._ended:
                self._replay(self._random.choice(self._ended[-30:]))
            else:
                self._view(user)

    def check_every_session(self):
        for user in self._users:
            if user.session:
                self._view(user)
        for session in self._ended[-30:]:
            self._replay(session)

    def _note(self, fault, detail):
        self.counts[fault] += 1
        self.faults.append(f"{fault}: {detail}")

    def _page(self, action, session, name=""):
        """The session as the page found or made it, or None if the page failed."""
        began = time.monotonic()
        try:
            body = self._ask(action, session, name)
            assert body.startswith("ok "), body
            _, name, views, session, worker = body.split()
            self.workers.add(worker)
            return User(name, session, int(views))
        except (AssertionError, OSError, HTTPException, struct.error) as error:
            self._note("failed", f"{action}: {error!r}")
            return None
        finally:
            self.counts["pages"] += 1
            self.counts["slow"] += time.monotonic() - began > SLOW_SECONDS

    def _log_in(self, user):
        if seen := self._page("login", "", user.name):
            user.session, user.views = seen.session, 0

    def _is_known(self, user, seen):
        if seen and seen.name != user.name:
            self._note("logins lost", user)
        return seen and seen.name == user.name

    def _view(self, user):
        seen = self._page("view", user.session)
        if not self._is_known(user, seen):
            user.session = ""
            return
        if seen.views != user.views + 1:
            self._note("stale", f"{seen} after {user}")
        user.views = seen.views

    def _log_out(self, user):
        if self._is_known(user, self._page("logout", user.session)):
            self._ended.append(user.session)
            self.counts["logouts"] += 1
        user.session = ""

    def _replay(self, session):
        seen = self._page("view", session)
        if seen and seen.name != NOBODY:
            self._note("logouts undone", seen)
            self._ended.remove(session)


class Crowd:
    """Browses for the length of a `with` block. `ask(action, session, name)` gives a page's body."""

    def __init__(self, ask):
        self.browsers = [Browser(number, ask) for number in range(BROWSERS)]
        self._stop = threading.Event()
        self._threads = ThreadPoolExecutor(BROWSERS)

    def __enter__(self):
        self._runs = [self._threads.submit(browser.run, self._stop) for browser in self.browsers]
        return self

    def __exit__(self, error, *_):
        self._stop.set()
        self._threads.shutdown()
        for run in self._runs:
            run.result()
        if not error:
            for browser in self.browsers:
                browser.check_every_session()

    def count(self, what):
        return sum(browser.counts[what] for browser in self.browsers)

    def faults(self):
        return [fault for browser in self.browsers for fault in browser.faults]

    def workers(self):
        return set().union(*(browser.workers for browser in self.browsers))
