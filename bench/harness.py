"""What every benchmark shares: timing, peak memory, agreement checks and the result row."""

from __future__ import annotations

import gc
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[1]
OUTPUT = ROOT / "bench" / "output"
REAL_DATA = ROOT.parent / "shared" / "data"


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None for a figure that has no target."""

    work: str
    ours: str
    peer: str
    result: str
    target: str = ""
    met: bool | None = None


def timed(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The best wall time of `repeats` runs, and the last result."""
    best = np.inf
    for _ in range(repeats):
        gc.collect()
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def duration(seconds: float) -> str:
    for unit, scale in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.2f}×"


def speedup(work: str, ours: float, peer: str, theirs: float, at_least: float | None = None) -> Row:
    """A row for a target of the form "at least so many times as fast as the peer"."""
    ratio = theirs / ours
    target, met = ("", None) if at_least is None else (f"≥ {at_least:g}×", ratio >= at_least)
    beside = f"{peer}: {duration(theirs)}"
    return Row(work, duration(ours), beside, f"{times(ratio)} as fast", target, met)


def on_two_threads(work: str, job: Callable[..., object], repeats: int) -> Row:
    """`job(threads=1)` and `job(threads=2)` take turns, so that a busy host slows both."""
    runs = [[timed(partial(job, threads=t), 1)[0] for t in (1, 2)] for _ in range(repeats)]
    one, two = np.min(runs, axis=0)
    return speedup(work, two, "one thread", one, at_least=1.7)


def overhead(work: str, ours: float, peer: str, theirs: float, at_most: float | None = None) -> Row:
    """A row for a target of the form "at most so many times the peer's time"."""
    ratio = ours / theirs
    target, met = ("", None) if at_most is None else (f"≤ {at_most:g}×", ratio <= at_most)
    beside = f"{peer}: {duration(theirs)}"
    return Row(work, duration(ours), beside, f"{times(ratio)} the time", target, met)


def agree(what: str, ours: ArrayLike, theirs: ArrayLike, rtol: float, atol: float = 0.0) -> None:
    """Stop the benchmark unless both sides gave the same answer."""
    np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol, err_msg=what)


def in_fresh_process(work: Callable[..., T], *arguments: Any) -> T:
    """Run a module-level function in a new interpreter, so that its memory is its own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_memory() -> int:
    """This process's peak resident bytes so far (Linux)."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith("VmHWM")).split()[1])
