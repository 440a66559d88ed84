"""A line that says that long work is going on, for a person who is waiting for it."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 2.0
_TICK_SECONDS = 1.0

_current: _Watch | None = None


def shell() -> Any:
    """The running IPython, if there is one. It is never imported here."""
    find = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return find and find()


def _screen() -> Callable[[str], None] | None:
    """What shows a line in place of the last, or None if nobody is watching."""
    if os.environ.get("PSYM_PROGRESS") == "0":
        return None
    if hasattr(shell(), "kernel"):
        return _NotebookLine()
    return _terminal_line if sys.stderr is not None and sys.stderr.isatty() else None


def _terminal_line(text: str) -> None:
    sys.stderr.write(f"\r{text:<70}\r")
    sys.stderr.flush()


class _NotebookLine:
    handle: Any = None

    def __call__(self, text: str) -> None:
        if self.handle is None:
            show = sys.modules["IPython.display"].display
            self.handle = show({"text/plain": text}, raw=True, display_id=True)
        else:
            self.handle.update({"text/plain": text}, raw=True)


class _Watch(threading.Thread):
    def __init__(self, what: str, screen: Callable[[str], None]) -> None:
        super().__init__(daemon=True)
        self.what, self.screen, self.count = what, screen, ""
        self.ended, self.began = threading.Event(), time.monotonic()

    def advance(self, done: int, total: int) -> None:
        self.count = f" {done}/{total},"

    def run(self) -> None:
        if self.ended.wait(QUIET_SECONDS):
            return
        while True:
            seconds = time.monotonic() - self.began
            self.screen(f"psym: {self.what},{self.count} {seconds:.0f} s (interrupt to stop)")
            if self.ended.wait(_TICK_SECONDS):
                break
        self.screen("")


def _ignore(done: int, total: int) -> None:
    """Stands for the counter where none is shown."""


@contextmanager
def working(what: str) -> Iterator[Callable[[int, int], None]]:
    """After two seconds, show `what` and the time taken, until the block ends.

    It yields a function of (done, total) for work that can be counted. The line appears only in a
    notebook or on a terminal, and only for the outermost block of the main thread. The work stays
    on that thread, so an interrupt reaches it as usual.

    >>> with working("simulating") as advance:
    ...     advance(1, 64)
    """
    global _current
    is_outermost = _current is None and threading.current_thread() is threading.main_thread()
    screen = _screen() if is_outermost else None
    if screen is None:
        yield _ignore
        return
    watch = _Watch(what, screen)
    try:
        _current = watch
        watch.start()
        yield watch.advance
    finally:
        _current = None
        watch.ended.set()
        if watch.is_alive():
            watch.join()
