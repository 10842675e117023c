"""The decision study: revenue lost against the truth, in eight simulated worlds.

Each log is scored at 100 draws of prices from U(1, 10). `recommend` is timed and its interval
checked at the first, and the intervals of its fit at two more. DECISION_SEEDS sets the logs a
world.
"""

from __future__ import annotations

import json
import multiprocessing
import os
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import overchoice as oc
from bench.harness import REAL_DATA, Row, duration, times
from bench.worlds import EVERY_SET, PRODUCTS, WORLDS, list_table, log_of, positions, revenue_lost

SEEDS = int(os.environ.get("DECISION_SEEDS", "20"))
TARGETS = {3_000: 0.02, 30_000: 0.005}
RIVALS = {
    "MNL": {"model": "mnl"},
    "GMNL": {"model": "gmnl"},
    "chain": {"model": "chain", "alpha": 0},
}
INTERVALS = 3


def one_log(job: tuple[int, str, int]) -> dict[str, float]:
    visits, world, seed = job
    warnings.simplefilter("ignore")
    random = np.random.default_rng([seed, list(WORLDS).index(world)])
    make, family = WORLDS[world]
    truth, prices = make(random), random.uniform(1, 10, (100, PRODUCTS))
    log, found = log_of(truth, visits, random), {}
    for name, options in RIVALS.items():
        started = time.perf_counter()
        fit = oc.fit(log, **options, threads=1)
        found["chain seconds"] = time.perf_counter() - started
        found[name] = revenue_lost(fit.model(), truth, prices)
    if family is not None:
        found["own"] = revenue_lost(oc.fit(log, **family, threads=1).model(), truth, prices)
    started = time.perf_counter()
    first = oc.recommend(log, prices[0], threads=1)
    found["seconds"] = time.perf_counter() - started
    advice = [first, *(oc.recommend(first.fit, row, threads=1) for row in prices[1:INTERVALS])]
    earned = [truth[positions(one.assortment.mask)] @ one.prices for one in advice]
    found["held"] = float(
        np.mean(
            [
                one.revenue.low <= x <= one.revenue.high
                for one, x in zip(advice, earned, strict=True)
            ]
        )
    )
    return found | {"ours": revenue_lost(first.model, truth, prices)}


def at_size(visits: int, results: dict[str, list[dict[str, float]]]) -> Iterator[Row]:
    def mean(key: str, *worlds: str) -> float:
        return float(np.mean([run[key] for world in worlds or WORLDS for run in results[world]]))

    def rivals(*worlds: str) -> str:
        return ", ".join(f"{name} {mean(name, *worlds):.1%}" for name in RIVALS)

    for world, (_, family) in WORLDS.items():
        ours, held = mean("ours", world), mean("held", world)
        own = "" if family is None else f", its own family {mean('own', world):.2%}"
        target, met = "intervals ≥ 75%", held >= 0.75
        if world in RIVALS:
            target, met = f"within 0.4 points; {target}", met and ours <= mean("own", world) + 0.004
        yield Row(
            f"{world}, {visits:,} visits",
            f"{ours:.2%} lost",
            rivals(world) + own,
            f"{held:.0%} of intervals hold",
            target,
            met,
        )
    lost, held, most = mean("ours"), mean("held"), TARGETS[visits]
    target, met = f"≤ {most:.1%}; 85% to 97%", lost <= most and 0.85 <= held <= 0.97
    yield Row(
        f"**All, {visits:,} visits**",
        f"{lost:.2%} lost",
        rivals(),
        f"{held:.0%} of intervals hold",
        target,
        met,
    )
    ratio, beside = (
        mean("seconds") / mean("chain seconds"),
        f"the chain's fit: {duration(mean('chain seconds'))}",
    )
    yield Row(
        "… `recommend`",
        duration(mean("seconds")),
        beside,
        f"{times(ratio)} the time",
        "≤ 10×",
        ratio <= 10,
    )


def public_lists() -> Iterator[Row]:
    """The simulated ranked-list log of Berbeglia, Garassino and Vulcano."""
    if not (path := REAL_DATA / "ranked_lists_10.json").exists():
        return
    ground = json.loads(path.read_text())["ground_model"]
    lists = [[label - 1 for label in order[: order.index(0)]] for order in ground["ranked_lists"]]
    truth = list_table(lists, np.array([1 - sum(ground["betas"]), *ground["betas"]]))
    prices, log = np.random.default_rng(0).uniform(1, 10, (100, PRODUCTS)), oc.read_log(path)

    def scores(model: oc.ChoiceModel) -> tuple[float, float]:
        gaps = model.probabilities(EVERY_SET) - truth
        error = np.sqrt(np.mean(np.append(gaps[EVERY_SET], gaps.sum(axis=1)) ** 2))
        return revenue_lost(model, truth, prices), float(error)

    lost, error = scores(oc.fit(log, "auto").model())
    beside = "chain: {:.1%} lost, error {:.4f}".format(
        *scores(oc.fit(log, "chain", alpha=0).model())
    )
    met = lost <= 0.04 and error < 0.0113
    yield Row(
        "ranked_lists_10.json",
        f"{lost:.1%} lost",
        beside,
        f"error {error:.4f}",
        "≤ 4%; < 0.0113",
        met,
    )


def run() -> Iterator[Row]:
    yield from public_lists()
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for visits in TARGETS:
            runs = pool.map(one_log, product([visits], WORLDS, range(SEEDS)))
            yield from at_size(
                visits, {world: [next(runs) for _ in range(SEEDS)] for world in WORLDS}
            )
