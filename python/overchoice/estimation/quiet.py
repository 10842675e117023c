"""Fits that serve as a step of other work, which reports on them in its own terms."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from overchoice.errors import OverchoiceWarning

# The warning filters belong to the process, and two threads that restored them out of turn would
# leave them changed.
_FILTERS = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings."""
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", OverchoiceWarning)
        yield
