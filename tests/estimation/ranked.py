"""Simulated logs that an old, noisy score ranked."""

import numpy as np
import polars as pl

import overchoice as oc

VISIBILITY = np.array([1, 0.6, 0.45, 0.3, 0.25, 0.35])
FORMULA = "price + rating"


def shop(n=12, overload=0.0, visibility=VISIBILITY, classes=1):
    """A catalog, and its customers."""
    rng = np.random.default_rng(5)
    price, rating = rng.uniform(1, 4, n).round(2), rng.normal(size=n).round(2)
    names = [f"p{j}" for j in range(n)]
    tastes = [(-0.5, 0.6), (0.3, -0.9)][:classes]
    parts = [
        oc.GeneralizedMNL(np.exp(-0.5 + a * price + b * rating), overload, products=names)
        for a, b in tastes
    ]
    truth = parts[0] if classes == 1 else oc.Mixture(parts, [0.6, 0.4])
    catalog = pl.DataFrame({"product": names, "price": price, "rating": rating})
    return catalog, truth.with_visibility(visibility)


def ranked_log(catalog, truth, visits=6000, seed=0, noise=1.0):
    rng, n = np.random.default_rng(seed), catalog.height
    scores = catalog["rating"].to_numpy() + noise * rng.normal(size=(visits, n))
    sizes = rng.integers(2, len(truth.visibility) + 1, visits)
    offered = (-scores).argsort().argsort() < sizes[:, None]
    log = truth.simulate(offered, seed=rng, position="rank", scores=scores)
    return log.to_frame().join(catalog, "product", maintain_order="left")
