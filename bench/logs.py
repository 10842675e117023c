"""Simulated logs for the benchmarks of fitting."""

from __future__ import annotations

import numpy as np
import polars as pl

FEATURES = [f"x{k}" for k in range(8)]
FORMULA = " + ".join(FEATURES)
COEFFICIENTS = np.array([0.5, -0.4, 0.3, -0.3, 0.2, -0.2, 0.1, -0.1])


def simulate_log(
    visits: int,
    *,
    most_offered: int,
    products: int,
    intercept: float,
    overload: float,
    seed: int,
    first_visit: int = 0,
) -> pl.DataFrame:
    """Visits of 1 to `most_offered` products, with normal features and choices from a GMNL."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, most_offered + 1, visits)
    starts = np.cumsum(sizes) - sizes
    owner = np.repeat(np.arange(visits), sizes)
    features = random.standard_normal((len(FEATURES), len(owner)))
    weights = np.exp(intercept + COEFFICIENTS @ features)
    totals = np.add.reduceat(weights, starts)
    through = np.cumsum(weights)
    through -= (through[starts] - weights[starts])[owner]
    draws = (random.random(visits) * (totals + np.exp(overload * totals)))[owner]
    place = np.arange(len(owner)) - starts[owner]
    columns = {
        "visit": first_visit + owner,
        "product": (random.integers(products, size=visits)[owner] + place) % products,
        "chosen": ((through - weights <= draws) & (draws < through)).astype(np.int8),
    }
    return pl.DataFrame(columns | dict(zip(FEATURES, features, strict=True)))
