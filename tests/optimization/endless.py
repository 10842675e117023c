"""Searches that would run for hours. As a script, this starts the one named on the command line."""

import sys

import numpy as np
from scipy.optimize import LinearConstraint

import overchoice as oc

NAMES = ["states", "rows", "low rank", "general", "highs", "ranking"]


def endless_search(name):
    """The arguments of `optimize`."""
    rng = np.random.default_rng(0)
    n = 120
    arrival, prices = rng.dirichlet(np.full(n, 2.0)), rng.lognormal(2, 0.5, n)
    options = {"prices": prices, "method": "exact"}
    if name == "states":
        # Two tight clusters of weights: countless distinct totals, and none near the peak.
        weights = rng.choice([2.0, 4.0], 3000) + rng.uniform(0, 0.002, 3000)
        return {"model": oc.GeneralizedMNL(weights, 1 / 61), "method": "exact"}
    if name == "ranking":
        classes = [oc.GeneralizedMNL(weights, 1.0) for weights in rng.lognormal(-3, 1, (20, n))]
        model = oc.Mixture(classes, np.full(20, 1 / 20)).with_visibility(0.97 ** np.arange(20))
        return {"model": model, "method": "exact"}
    if name == "low rank":
        v = 0.9 * rng.dirichlet(np.ones(n), 6).T
        model = oc.LowRankMarkovChain(arrival, rng.dirichlet(np.full(6, 0.5), n), v, 8.0)
        return {"model": model, **options}
    if name == "general":
        model = oc.GeneralizedMarkovChain(arrival, 0.9 * rng.dirichlet(np.ones(n), n), 8.0)
        return {"model": model, **options}
    model = oc.GeneralizedMNL(np.full(n, 1e-4), 0.1)
    if name == "rows":  # Thirty knapsacks, in which prices follow sizes.
        rows = rng.uniform(0, 1, (30, n))
        options["prices"] = rows.mean(axis=0) + rng.uniform(0, 0.1, n)
        rows = LinearConstraint(rows, ub=rows.sum(axis=1) / 4)
    else:  # A market split, in which even one allowed set is out of reach.
        rows = rng.integers(0, 100, (12, n))
        rows = LinearConstraint(rows, rows.sum(axis=1) // 2, rows.sum(axis=1) // 2)
    return {"model": model, "constraints": rows, **options}


if __name__ == "__main__":
    for name in sys.argv[1:]:
        arguments = endless_search(name)
        try:
            print("started", flush=True)
            oc.optimize(**arguments)
            print("finished", flush=True)
        except KeyboardInterrupt:
            print("interrupted", flush=True)
