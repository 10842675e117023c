"""The paper's scale: the GMNL on a simulated Parquet log of RARD's shape, 57.4 million rows.

The log takes 4 GB under bench/output while the suite runs, and streaming as much again in the
temporary folder. SCALE_ROWS sets another length.
"""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import overchoice as oc
from bench.harness import (
    OUTPUT,
    Row,
    agree,
    duration,
    in_fresh_process,
    overhead,
    peak_memory,
    times,
)
from bench.logs import COEFFICIENTS, FEATURES, FORMULA, simulate_log

ROWS = int(os.environ.get("SCALE_ROWS", "57400000"))
FILES, MOST_OFFERED, OVERLOAD = 10, 15, 40.0
GIB = 2**30


@dataclass(frozen=True)
class Run:
    seconds: float
    peak: int
    params: list[float]
    errors: list[float]


def write_file(path: Path, index: int) -> tuple[int, int]:
    """A tenth of the log; returns its rows and its clicks."""
    visits = ROWS // FILES * 2 // (MOST_OFFERED + 1)
    frame = simulate_log(
        visits,
        most_offered=MOST_OFFERED,
        products=5_000_000,
        intercept=-6.0,
        overload=OVERLOAD,
        seed=index,
        first_visit=index * visits,
    )
    frame.write_parquet(path, compression="lz4")
    return frame.height, int(frame["chosen"].sum())


def measure(path: Path, mode: str) -> Run:
    # A tiny fit first, so that imports are not timed.
    tiny = simulate_log(500, most_offered=5, products=9, intercept=-1, overload=0.3, seed=0)
    oc.fit(tiny, formula=FORMULA)
    start = time.perf_counter()
    if mode == "dask":
        from distributed import Client

        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            oc.fit(tiny, formula=FORMULA, client=client)
            start = time.perf_counter()
            fit = oc.fit(path, formula=FORMULA, client=client)
            seconds = time.perf_counter() - start
    else:
        log = oc.read_log(path) if mode == "read_log" else path
        fit = oc.fit(log, formula=FORMULA, streaming=mode == "streaming")
        seconds = time.perf_counter() - start
    errors = list(fit.std_errors().values())
    return Run(seconds, peak_memory(), list(fit.params.values()), errors)


def quickest(path: Path, modes: tuple[str, ...], repeats: int) -> dict[str, Run]:
    """The modes take turns. A virtual machine is slow to hand out memory that it has never used."""
    runs = [(mode, in_fresh_process(measure, path, mode)) for mode in modes * repeats]
    return dict(sorted(runs, key=lambda pair: -pair[1].seconds))


def agree_closely(what: str, one: Run, other: Run) -> None:
    apart = np.subtract(one.params, other.params) / other.errors
    agree(f"{what}, in standard errors", apart, 0, rtol=0, atol=1e-6)


def compare_modes(folder: Path, rows: int) -> Iterator[Row]:
    size, matrix = f"{rows / 1e6:.1f} million rows", rows * len(FEATURES) * 8
    first_file = min(folder.iterdir())
    full = quickest(folder, ("memory", "read_log"), 4) | quickest(folder, ("streaming",), 2)
    for mode, run in full.items():
        agree_closely(mode, run, full["memory"])
    truth = [-6.0, *COEFFICIENTS, OVERLOAD]
    misses = zip(full["memory"].params, truth, full["memory"].errors, strict=True)
    agree("the truth, in standard errors", [(a - b) / error for a, b, error in misses], 0, 0, 4)

    for mode, call in (("memory", "`fit(path)`"), ("read_log", "`fit(read_log(path))`")):
        run, beside = full[mode], f"feature matrix: {matrix / GIB:.2f} GiB"
        ours, ratio = f"{duration(run.seconds)}, {run.peak / GIB:.2f} GiB", run.peak / matrix
        yield Row(
            f"{call}, {size}", ours, beside, f"{times(ratio)} the memory", "≤ 1.5×", ratio <= 1.5
        )
    by_path, read_first = full["memory"].seconds, full["read_log"].seconds
    yield overhead("`fit(path)`", by_path, "`fit(read_log(path))`", read_first, at_most=1.2)
    run = full["streaming"]
    peak = f"{run.peak / GIB:.2f} GiB at the peak"
    yield Row(f"Streaming, {size}", duration(run.seconds), "", peak, "< 2 GiB", run.peak < 2 * GIB)

    tenth = quickest(first_file, ("memory", "streaming"), 2)
    for mode, run in tenth.items():
        growth = full[mode].seconds / run.seconds
        work = f"Ten times the rows, {'in memory' if mode == 'memory' else mode}"
        beside = f"a tenth: {duration(run.seconds)}, {run.peak / GIB:.2f} GiB"
        ours = duration(full[mode].seconds)
        yield Row(work, ours, beside, f"{times(growth)} the time", "≤ 12×", growth <= 12)
    run, alone = in_fresh_process(measure, first_file, "dask"), tenth["memory"]
    agree_closely("Dask", run, alone)
    beside = f"one process: {duration(alone.seconds)}"
    yield Row("A tenth on two Dask workers", duration(run.seconds), beside, "the same fit")


def run() -> Iterator[Row]:
    folder = OUTPUT / "scale"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        counts = [write_file(folder / f"part-{k}.parquet", k) for k in range(FILES)]
        rows, clicks = map(sum, zip(*counts, strict=True))
        if clicks * (MOST_OFFERED + 1) / 2 >= rows / 100:
            raise AssertionError("under 1% of the visits should click")
        yield from compare_modes(folder, rows)
    finally:
        shutil.rmtree(folder)
