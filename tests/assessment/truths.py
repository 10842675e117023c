"""Simulated logs from known truths, over a spread of catalogs, formulas and ways to pick sets."""

import numpy as np
import polars as pl

import overchoice as oc
from overchoice.assessment.showings import Showings
from overchoice.assessment.verdict import observed_fall
from overchoice.estimation.quiet import quietly

NULLS = ("mnl", "never_buyers", "mixture")
LAYOUTS = ("any_size", "small", "large", "coin_flips")


def draw_sets(rng, layout, visits, n):
    if layout == "coin_flips":
        masks = rng.random((visits, n)) < 0.5
        masks[np.arange(visits), rng.integers(n, size=visits)] = True
        return masks
    low, high = {"any_size": (1, n), "small": (1, 5), "large": (n // 3, n)}[layout]
    sizes = rng.integers(low, high + 1, size=visits)
    return rng.random((visits, n)).argsort(axis=1) < sizes[:, None]


def to_log(rng, masks, probabilities, **columns):
    """A log of choices drawn from one row of `probabilities` a visit."""
    taken = (probabilities.cumsum(axis=1) <= rng.random((len(masks), 1))).sum(axis=1)
    visit, product = np.nonzero(masks)
    table = {"visit": visit, "product": product, "chosen": product == taken[visit]}
    table |= {name: np.broadcast_to(x, masks.shape)[masks] for name, x in columns.items()}
    return oc.read_log(pl.DataFrame(table))


def logit(weights, overload=0.0):
    total = weights.sum(axis=1, keepdims=True)
    return weights / (total + np.exp(overload * total))


def simulate(truth, seed, visits=10_000):
    """A log and its formula. Successive seeds go through every layout, with and without features.

    Under "gmnl", the heaviest 2% of visits have at least 3/γ on offer.
    """
    rng = np.random.default_rng([seed, len(truth)])
    layout, with_features = LAYOUTS[seed % 4], seed // 4 % 2
    n = int(rng.integers(8, 21))
    masks = draw_sets(rng, layout, visits, n)
    features = rng.normal(size=(2, visits, n))

    def tastes(spread, typical_weight):
        if with_features:
            utilities = np.tensordot(rng.normal(0, spread / 1.5, 2), features, 1)
        else:
            utilities = rng.uniform(-1.7 * spread, 1.7 * spread, n)
        weights = masks * np.exp(utilities)
        return weights * typical_weight / np.median(weights.sum(axis=1))

    level = np.exp(rng.uniform(-1, 2.5))
    if truth == "gmnl":
        overload, weights = np.exp(rng.uniform(np.log(0.05), 0)), tastes(0.5, 1.0)
        weights *= 3 / overload / np.quantile(weights.sum(axis=1), 0.98)
        probabilities = logit(weights, overload)
    elif truth == "mixture":
        # The segments differ in taste, in how readily they buy, or in both.
        share, kind = rng.uniform(0.3, 0.7), seed // 8 % 3
        first = tastes(0.5 if kind == 1 else 1.5, 2 * level)
        second = first if kind == 1 else tastes(1.5, 2 * level)
        second = second * np.exp(-rng.uniform(2, 5) if kind else 0)
        probabilities = share * logit(first) + (1 - share) * logit(second)
    else:
        probabilities = logit(tastes(0.5, level)) * (0.7 if truth == "never_buyers" else 1)
    if not with_features:
        return to_log(rng, masks, probabilities), None
    return to_log(rng, masks, probabilities, x=features[0], y=features[1]), "x + y"


def is_overload(log, formula=None):
    """The verdict without the four fits that describe it, which take most of the time."""
    showings = Showings.of(log, None, randomized=False)
    with quietly():
        return observed_fall(log, showings, [], {"formula": formula}, randomized=False).is_overload
