"""Ordering by events rather than by sleeping, so that tests pass on a loaded machine."""

import threading
import time
from concurrent.futures import Future

# How long to wait, in seconds, for what should happen at once. Only a failing test waits so long.
PATIENCE = 30


def wait_until(condition, what="the condition", timeout=PATIENCE):
    """Polls `condition` and returns its first true value."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return value


def in_background(function, *arguments, **options):
    """Calls `function` on a thread of its own. Collect with .result(), which raises what it did."""
    future = Future()

    def run():
        try:
            future.set_result(function(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class Gate:
    """A barrier: handlers stop at `wait` until the test calls `open`."""

    def __init__(self):
        self.arrivals = 0
        self._open = False
        self._changed = threading.Condition()

    def wait(self):
        with self._changed:
            self.arrivals += 1
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._open)

    def wait_for_arrivals(self, count=1):
        with self._changed:
            arrived = self._changed.wait_for(lambda: self.arrivals >= count, PATIENCE)
        assert arrived, f"only {self.arrivals} of {count} reached the gate"

    def open(self):
        with self._changed:
            self._open = True
            self._changed.notify_all()
