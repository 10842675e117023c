"""Fits that serve as a step of other work, which reports on them in its own terms."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from overchoice.errors import HELD_WARNINGS, OverchoiceWarning, warn

# The warning filters belong to the process, and two threads that restored them out of turn would
# leave them changed.
_FILTERS = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings."""
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", OverchoiceWarning)
        yield


@contextmanager
def said_once(told: set[str]) -> Iterator[None]:
    """Pass on only the warnings that do not begin like one in `told`, and add them to it."""
    held: list[tuple[str, type[Warning]]] = []
    token = HELD_WARNINGS.set(held)
    try:
        yield
    finally:
        HELD_WARNINGS.reset(token)
    for message, category in held:
        if (opening := message.partition(":")[0]) not in told:
            told.add(opening)
            warn(message, category)
