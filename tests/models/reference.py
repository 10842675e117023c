"""The model's definition in plain NumPy, and random chains to try it on."""

import itertools
from fractions import Fraction

import numpy as np
import scipy.sparse


def stop_probabilities(transitions, alpha, mask):
    return mask * np.exp(-alpha * (1 - transitions.sum(axis=1) + transitions @ mask))


def probabilities(arrival, transitions, alpha, mask):
    stop = stop_probabilities(transitions, alpha, mask)
    return stop * np.linalg.solve(np.eye(len(arrival)) - transitions.T * (1 - stop), arrival)


def exact_probabilities(arrival, transitions, alpha, mask):
    """By elimination in fractions, for chains too close to singular for floating point."""
    stop = [Fraction(s) for s in stop_probabilities(transitions, alpha, mask)]
    n = len(stop)
    rows = [
        [(i == j) - Fraction(transitions[j, i]) * (1 - stop[j]) for j in range(n)]
        + [Fraction(arrival[i])]
        for i in range(n)
    ]
    for k in range(n):
        rows[k] = [value / rows[k][k] for value in rows[k]]
        for i in set(range(n)) - {k}:
            rows[i] = [a - rows[i][k] * b for a, b in zip(rows[i], rows[k], strict=True)]
    return np.array([float(stop[i] * rows[i][n]) for i in range(n)])


def all_masks(n):
    return np.array(list(itertools.product([False, True], repeat=n)))


def random_chain(rng, n, exit=(0.05, 0.3)):
    transitions = rng.dirichlet(np.full(n, 0.5), n) * (1 - rng.uniform(*exit, (n, 1)))
    return rng.dirichlet(np.full(n + 1, 2.0))[:n], transitions


def random_sparse_chain(rng, n, per_row=4, exit=(0.05, 0.3)):
    values = rng.dirichlet(np.ones(per_row), n) * (1 - rng.uniform(*exit, (n, 1)))
    places = np.repeat(np.arange(n), per_row), rng.integers(n, size=n * per_row)
    matrix = scipy.sparse.csr_array((values.ravel(), places), shape=(n, n))
    return rng.dirichlet(np.full(n, 2.0)), matrix


def random_factors(rng, n, rank):
    v = rng.lognormal(size=(n, rank))
    v *= rng.uniform(0.7, 0.95, rank) / v.sum(axis=0)
    scales = rng.lognormal(0, 2, rank)
    u = rng.dirichlet(np.full(rank, 0.5), n)
    return rng.dirichlet(np.full(n + 1, 2.0))[:n], u * scales, v / scales
