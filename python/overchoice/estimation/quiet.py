"""Fits that serve as a step of other work, which reports on them in its own terms."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from overchoice.errors import HELD_WARNINGS, warn


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings."""
    token = HELD_WARNINGS.set([])
    try:
        yield
    finally:
        HELD_WARNINGS.reset(token)


@contextmanager
def collected(told: set[str] | None = None) -> Iterator[list[tuple[str, type[Warning]]]]:
    """Gather this package's warnings, and at the end pass each on once.

    Those that begin like one in `told` are not passed on, and the others are added to it.
    """
    held: list[tuple[str, type[Warning]]] = []
    token, told = HELD_WARNINGS.set(held), set() if told is None else told
    try:
        yield held
    finally:
        HELD_WARNINGS.reset(token)
    firsts = {message.partition(":")[0]: (message, kind) for message, kind in reversed(held)}
    held[:] = [pair for opening, pair in reversed(firsts.items()) if opening not in told]
    told.update(firsts)
    for message, category in held:
        warn(message, category)
