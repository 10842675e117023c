"""Eight simulated worlds of ten products, as their purchase probabilities under every set."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

import overchoice as oc
from overchoice._arrays import Floats

PRODUCTS = 10
EVERY_SET = np.array(list(itertools.product([False, True], repeat=PRODUCTS)))
LOGGED_SETS = 300


def one_logit(random: Generator, center: float, spread: float, overload: float) -> Floats:
    return oc.GeneralizedMNL(
        np.exp(random.normal(center, spread, PRODUCTS)), overload
    ).probabilities(EVERY_SET)


def classes(random: Generator, overloads: tuple[float, ...]) -> Floats:
    tables = [one_logit(random, -1.5, 1.5, overload) for overload in overloads]
    return np.average(tables, axis=0, weights=random.gamma(4, size=len(tables)))


def three_nests(random: Generator) -> Floats:
    """A customer picks a nest, or nothing, and then a product within it."""
    closeness, utilities = random.uniform(0.2, 0.6), random.normal(-1, 0.5, PRODUCTS)
    table, total = np.zeros(EVERY_SET.shape), np.ones(len(EVERY_SET))
    for members in np.array_split(random.permutation(PRODUCTS), 3):
        within = EVERY_SET[:, members] * np.exp(utilities[members] / closeness)
        mass = within.sum(axis=1)
        table[:, members] = within * (mass.clip(min=1e-300) ** (closeness - 1))[:, None]
        total += mass**closeness
    return table / total[:, None]


def chain_with_overload(random: Generator) -> Floats:
    u, v = random.dirichlet([0.3, 0.3], PRODUCTS), np.exp(random.normal(size=(PRODUCTS, 2)))
    v *= random.uniform(0.7, 0.9, 2) / v.sum(axis=0)
    return oc.LowRankMarkovChain(random.dirichlet([2] * PRODUCTS), u, v, 3).probabilities(EVERY_SET)


def list_table(lists: list[list[int]], shares: Floats) -> Floats:
    """Each customer buys the first offered product of a list."""
    table = np.zeros(EVERY_SET.shape)
    for wanted, share in zip(lists, shares, strict=True):
        searching = np.ones(len(EVERY_SET), dtype=bool)
        for product in wanted:
            table[searching & EVERY_SET[:, product], product] += share
            searching &= ~EVERY_SET[:, product]
    return table


def ranked_lists(random: Generator, count: int) -> Floats:
    lists = [
        random.permutation(PRODUCTS)[: random.integers(PRODUCTS + 1)].tolist() for _ in range(count)
    ]
    return list_table(lists, random.uniform(0.3, 0.8) * random.dirichlet([1] * count))


WORLDS: dict[str, tuple[Callable[[Generator], Floats], dict[str, object] | None]] = {
    "MNL": (partial(one_logit, center=-1.5, spread=0.8, overload=0), {"model": "mnl"}),
    "GMNL": (partial(one_logit, center=-0.5, spread=0.6, overload=0.4), {"model": "gmnl"}),
    "Three segments": (
        partial(classes, overloads=(0, 0, 0)),
        {"model": "mixture", "classes": 3, "overload": 0},
    ),
    "One of two overloaded": (
        partial(classes, overloads=(0, 0.5)),
        {"model": "mixture", "classes": 2},
    ),
    "Nested logit": (three_nests, None),
    "Chain with overload": (chain_with_overload, {"model": "low_rank"}),
    "10 ranked lists": (partial(ranked_lists, count=10), None),
    "100 ranked lists": (partial(ranked_lists, count=100), None),
}
"""Each with the options of `fit` for its true family, if we have that."""


def log_of(truth: Floats, visits: int, random: Generator) -> oc.ChoiceLog:
    """The same number of visits to each of 300 random sets of 2 to 7 products."""
    sizes = random.integers(2, 8, LOGGED_SETS)
    masks = random.permuted(np.arange(PRODUCTS) < sizes[:, None], axis=1).repeat(
        visits // LOGGED_SETS, axis=0
    )
    chances = truth[positions(masks)]
    outcomes = random.multinomial(1, np.column_stack([chances, (1 - chances.sum(axis=1)).clip(0)]))
    visit, product = np.nonzero(masks)
    return oc.read_log({"visit": visit, "product": product, "chosen": outcomes[visit, product]})


def positions(masks: np.ndarray) -> np.ndarray:
    """Where sets are in `EVERY_SET`."""
    return masks @ 2 ** np.arange(PRODUCTS)[::-1]


def revenue_lost(model: oc.ChoiceModel, truth: Floats, prices: Floats) -> float:
    """The share of the best revenue that the model's best set loses, over rows of prices."""
    picked = (prices @ model.probabilities(EVERY_SET).T).argmax(axis=1)
    earned = prices @ truth.T
    return float(np.mean(1 - earned[np.arange(len(prices)), picked] / earned.max(axis=1)))
