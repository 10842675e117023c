"""`diagnose`, against one GMNL fit of the same log."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import polars as pl

import overchoice as oc
from bench.harness import REAL_DATA, Row, overhead, timed
from bench.logs import FORMULA, simulate_log


def beside_a_fit(work: str, log: oc.ChoiceLog, formula: str | None) -> Row:
    with warnings.catch_warnings(action="ignore", category=oc.DataWarning):
        ours = timed(partial(oc.diagnose, log, formula=formula), repeats=3)[0]
        fit = timed(partial(oc.fit, log, "gmnl", formula=formula), repeats=3)[0]
    return overhead(work, ours, "the fit", fit, 10)


def run() -> Iterator[Row]:
    shape = {"most_offered": 20, "intercept": -2.5, "seed": 0}
    for overload, words in ((0.0, "no overload"), (1.0, "overload")):
        table = simulate_log(200_000, products=1000, overload=overload, **shape)
        described = table.with_columns(device=pl.col("visit") % 3, day=pl.col("visit") // 5000)
        work = f"200,000 simulated visits, 8 features, 2 columns of the visit, {words}"
        yield beside_a_fit(work, oc.read_log(described), FORMULA)
    log = oc.read_log(simulate_log(10_000, products=20, overload=0.0, **shape))
    yield beside_a_fit("10,000 simulated visits, 20 constants", log, None)
    if (path := REAL_DATA / "ballots_2016.csv").exists():
        roles = {"visit": "DivisionID", "product": "CandidateID", "count": "TotalVotes"}
        log = oc.read_log(path, **roles, outside=999)
        yield beside_a_fit("The 2016 ballots, 994 constants", log, None)
