"""Fitting the chains."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
import polars as pl

import overchoice as oc
from bench.harness import REAL_DATA, Row, agree, on_two_threads, overhead, speedup, timed
from overchoice._core import chain_likelihood as core
from overchoice.estimation.chains.forms import tally_of


def numpy_em(log: oc.ChoiceLog, tolerances: list[float]) -> Iterator[tuple[float, float]]:
    """EM for the classical chain, from uniform rows, on visits pooled by assortment.

    Yields the seconds so far and the log-likelihood when an iteration first gains less than each
    of `tolerances`. The last state is buying nothing, and is always on offer.
    """
    start, n = time.perf_counter(), log.n_products
    masks = np.zeros((log.n_visits, n + 1), dtype=bool)
    masks[log.visits_of_rows(), log.product_codes] = masks[:, n] = True
    _, first, which = np.unique(masks @ 2 ** np.arange(n + 1), True, True)
    taken = np.where(log.choices < 0, n, log.product_codes[log.offsets[:-1] + log.choices])
    counts = np.zeros((len(first), n + 1))
    np.add.at(counts, (which, taken), 1)
    absent, seen, identity = 1.0 - masks[first], counts > 0, np.eye(n + 1)

    arrival, transitions, previous = np.full(n + 1, 1 / (n + 1)), (1 - identity) / n, -np.inf
    while tolerances:
        fundamental = np.linalg.inv(identity - absent[:, :, None] * transitions)
        looks = arrival @ fundamental
        shares = np.where(seen, looks, 1)
        value = float((counts * np.log(shares)).sum())
        worth = (fundamental @ (counts / shares)[:, :, None])[:, :, 0]
        arrival *= worth.sum(axis=0) / log.n_visits
        transitions[:n] *= ((looks * absent).T @ worth)[:n]
        transitions /= transitions.sum(axis=1, keepdims=True)
        if value - previous < tolerances[0]:
            tolerances = tolerances[1:]
            yield time.perf_counter() - start, value
        previous = value


def against_em() -> Iterator[Row]:
    if not (path := REAL_DATA / "hotel_1.json").exists():
        yield Row("Classical chain on hotel_1", "not run", "", f"needs {path.name}")
        return
    log = oc.read_log(path)
    (early, early_level), (theirs, level) = numpy_em(log, [1e-4, 1e-6])
    whole, fit = timed(lambda: oc.fit(log, "chain", alpha=0), repeats=3)
    agree("log-likelihood on hotel_1", fit.log_likelihood, level, rtol=0, atol=0.01)
    work, peer = "Classical chain on hotel_1", "NumPy EM, until it gains under"
    assert fit.log_likelihood > early_level
    yield speedup(f"{work}, the default call", whole, f"{peer} 1e-6", theirs)
    yield speedup("… the same", whole, f"{peer} 1e-4, {level - early_level:.3f} lower", early)


def on_features() -> Iterator[Row]:
    rng, n, width = np.random.default_rng(0), 50, 4
    features, betas = rng.normal(size=(n, width)), rng.normal(0, 0.4, (3, width))
    truth = oc.GeneralizedMarkovChain.from_features(features, *betas, 3.0)
    masks = rng.random((2000, n)) < rng.uniform(0.2, 0.8, (2000, 1))
    log = truth.simulate(masks.repeat(2, axis=0), seed=0)
    tally = tally_of(log, log.product_codes, n)
    agree("distinct assortments", tally.n_assortments, 2000, rtol=0)

    items, point = core.FeatureItems(n, features, np.arange(n)), np.append(betas, 3.0)
    value, found = timed(lambda: core.feature(tally, items, point, False, 1))
    gradient, sloped = timed(lambda: core.feature(tally, items, point, True, 1))
    expected = truth.no_purchase_probability(masks)
    agree("no-purchase probabilities", found.no_purchase, expected, rtol=1e-10)
    agree("value beside the gradient", sloped.value, found.value, rtol=0)
    work = "Chain on features, n = 50, 2,000 simulated assortments"
    yield overhead(f"{work}: value and gradient", gradient, "the value alone", value, at_most=2.5)

    names = [f"x{k}" for k in range(width)]
    catalog = pl.DataFrame(features, schema=names).with_columns(product=np.arange(n))
    visits = oc.read_log(log.to_frame().join(catalog, on="product", maintain_order="left"))

    def fitted(threads: int) -> float:
        options = {"formula": " + ".join(["0", *names]), "alpha": 3.0, "starts": 1}
        return oc.fit(visits, "feature_chain", threads=threads, **options).log_likelihood

    agree("log-likelihood on two threads", fitted(2), fitted(1), rtol=0)
    yield on_two_threads(f"{work}: the fit on two threads", fitted, 3)


def run() -> Iterator[Row]:
    yield from against_em()
    yield from on_features()
