"""News from a running search: to a terminal, or to a function."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from overchoice._core.search import relative_gap
from overchoice._tables import gap_text
from overchoice.errors import InputError

_QUIET_SECONDS = 0.5
_SECONDS_BETWEEN_LOG_LINES = 2.0


class SearchProgress(NamedTuple):
    """What a `progress=` function receives, up to ten times a second and once at the end."""

    revenue: float
    """Of the best set so far; −inf before there is one."""
    upper_bound: float
    gap: float
    nodes: int
    seconds: float

    def __str__(self) -> str:
        best = f"{self.revenue:.6g}" if math.isfinite(self.revenue) else "none"
        gap = gap_text(self.gap) if math.isfinite(self.gap) else "unknown"
        return (
            f"incumbent {best}  bound {self.upper_bound:.6g}  gap {gap}  "
            f"{self.nodes:,} nodes  {self.seconds:.1f} s"
        )


ProgressOption = bool | Callable[[SearchProgress], object] | None


class Reporter:
    """Sends progress where `progress=` asks. As a context, it tidies the terminal on any exit."""

    def __init__(self, option: ProgressOption) -> None:
        if not (option is None or isinstance(option, bool | np.bool_) or callable(option)):
            raise InputError(f"progress must be True, False, None or a function, not {option!r}")
        self._option = option
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.active = self._on_terminal if option is None else callable(option) or bool(option)
        self.prefix = ""
        self._started = time.perf_counter()
        self._next_line_at = _QUIET_SECONDS if option is None else 0.0
        self._width = 0

    def __call__(self, revenue: float, upper_bound: float, nodes: int, last: bool = False) -> None:
        if not self.active:
            return
        seconds = time.perf_counter() - self._started
        now = SearchProgress(
            revenue, upper_bound, relative_gap(revenue, upper_bound), nodes, seconds
        )
        if callable(self._option):
            self._option(now)
        elif seconds >= self._next_line_at or (last and self._option):
            self._show(f"{self.prefix}{now}")
            if not self._on_terminal:
                self._next_line_at = seconds + _SECONDS_BETWEEN_LOG_LINES

    def _show(self, line: str) -> None:
        if self._on_terminal:
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(line)
        else:
            print(line, file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            print(file=sys.stderr, flush=True)
