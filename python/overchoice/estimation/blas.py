"""Keeping SciPy's BLAS off the cores that the likelihood kernels need.

An optimizer's own linear algebra is tiny, but it wakes OpenBLAS's threads, which then spin through
the whole of the next evaluation.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  (loaded first, so that the controller finds its BLAS)
from threadpoolctl import ThreadpoolController


class _SerialBlas:
    """The limit belongs to the process: the first fit in sets it, and the last one out lifts it."""

    def __init__(self) -> None:
        self._controller = ThreadpoolController()
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


serial_blas = _SerialBlas()
