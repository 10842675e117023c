"""News from a running fit: to a function, or to a terminal once it has run for a second."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from overchoice.errors import InputError

Listener = Callable[[str], object]

QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 0.25

_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(news: str) -> None:
    if (listener := _LISTENER.get()) is not None:
        listener(news)


def announce_step(step: int, value: float) -> None:
    announce(f"step {step:,}, log-likelihood {value:,.1f}")


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


@contextmanager
def shown(task: str, option: object) -> Iterator[None]:
    """Send the news of `task` where `progress=` asks. None leaves it to whoever is listening."""
    if not (option is None or isinstance(option, bool | np.bool_) or callable(option)):
        raise InputError(f"progress must be True, False, None or a function, not {option!r}")
    if option is None and (_LISTENER.get() or not (sys.stderr and sys.stderr.isatty())):
        yield
    elif callable(option) or not (option is None or option):
        with listening(option if callable(option) else len):
            yield
    else:
        line = _Line(task)
        line.start()
        try:
            with listening(line.hear):
                yield
        finally:
            line.done.set()
            line.join()


class _Line(threading.Thread):
    """It keeps time by itself, since reading a large log brings no news for a while."""

    def __init__(self, task: str) -> None:
        super().__init__(daemon=True)
        self.task, self.news, self.done = task, "starting", threading.Event()

    def hear(self, news: str) -> None:
        self.news = news

    def run(self) -> None:
        started, wait, width = time.perf_counter(), QUIET_SECONDS, 0
        while not self.done.wait(wait):
            text = f"{self.task}: {self.news}  {time.perf_counter() - started:.1f} s"
            print("\r" + text.ljust(width), end="", file=sys.stderr, flush=True)
            wait, width = _SECONDS_BETWEEN_LINES, max(width, len(text))
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
