"""Simulated chains with 5% to 30% exit, and the rule of thumb that a search should beat."""

from __future__ import annotations

import numpy as np
from scipy import sparse

import overchoice as oc
from overchoice._arrays import Bools, Floats


def dense_chain(rng: np.random.Generator, n: int, alpha: float) -> oc.GeneralizedMarkovChain:
    transitions = rng.dirichlet(np.full(n, 0.5), n) * rng.uniform(0.7, 0.95, (n, 1))
    return oc.GeneralizedMarkovChain(rng.dirichlet(np.full(n, 2.0)), transitions, alpha)


def sparse_chain(rng: np.random.Generator, n: int, links: int) -> oc.GeneralizedMarkovChain:
    """A classical chain in which each product leads to so many others."""
    ends = rng.random((n, n)).argsort(axis=1)[:, :links]
    shares = rng.dirichlet(np.ones(links), n) * rng.uniform(0.7, 0.95, (n, 1))
    transitions = sparse.csr_array((shares.ravel(), ends.ravel(), links * np.arange(n + 1)), (n, n))
    return oc.GeneralizedMarkovChain(rng.dirichlet(np.full(n, 2.0)), transitions)


def low_rank_chain(
    rng: np.random.Generator, n: int, rank: int, alpha: float
) -> oc.LowRankMarkovChain:
    u = rng.dirichlet(np.full(rank, 0.5), n)
    v = rng.lognormal(size=(n, rank))
    v *= rng.uniform(0.7, 0.95, rank) / v.sum(axis=0)
    return oc.LowRankMarkovChain(rng.dirichlet(np.full(n, 2.0)), u, v, alpha)


def by_price(model: oc.ChoiceModel, prices: Floats, most: int) -> Bools:
    """The best set of the form "the k highest prices"."""
    sets = prices >= np.sort(prices)[::-1][:most, None]
    return sets[model.revenue(sets, prices).argmax()]
