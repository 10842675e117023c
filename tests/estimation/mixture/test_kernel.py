import itertools

import numpy as np
import pytest

from overchoice._core.latent_classes import Likelihood


def by_numpy(classes, shares, x, known, offsets, counts, forced, customers, weights):
    """The log-likelihood. Complex arguments give derivatives by the complex step."""
    w, rows = np.exp(classes[:, :-1] @ x.T + known), len(x)
    buyers, value, terms = shares[:-1].sum(), 0, []
    for t, (first, last) in enumerate(itertools.pairwise(offsets)):
        total = w[:, first:last].sum(axis=1)
        exit_ = 0 * total if forced[t] else np.exp(classes[:, -1] * total)
        chances = np.column_stack([w[:, first:last], exit_]) / (total + exit_)[:, None]
        seen = np.append(counts[first:last], counts[rows + t])
        terms.append((np.prod(chances[:, seen > 0] ** seen[seen > 0], axis=1), seen[:-1].any()))
        mixed = shares[:-1] @ chances / (buyers if forced[t] else 1)
        mixed[-1] += shares[-1]
        value += seen[seen > 0] @ np.log(mixed[seen > 0])
    if customers is None:
        return value
    values = []
    for first, last in itertools.pairwise(customers):
        chances, bought = zip(*terms[first:last], strict=True)
        mixed = shares[:-1] @ np.prod(chances, axis=0)
        values.append(
            np.log(
                mixed / buyers
                if forced[first:last].any()
                else mixed + shares[-1] * (not any(bought))
            )
        )
    return weights @ values


def instance(seed, sets=24):
    random = np.random.default_rng(seed)
    sizes, count = random.integers(1, 7, sets), 1 + seed % 6
    offsets, rows = np.append(0, sizes.cumsum()), sizes.sum()
    dense, known, values = random.normal(size=(3, rows))
    codes, forced = (
        random.integers(-1, 3, rows, dtype=np.int32),
        random.random(sets) < 0.2 * (seed % 3 == 0),
    )
    x = np.column_stack([np.ones(rows), dense, np.eye(4)[codes][:, :3] * values[:, None]])
    counts = np.append(random.poisson(0.15, rows), random.poisson(1, sets) * ~forced) * 1.0
    customers, weights = (
        (np.arange(0, sets + 1, 3), random.random(sets // 3)) if seed % 2 else (None, None)
    )
    kernel = Likelihood(
        offsets, [None, dense], [(codes, values)], 3, known, True, forced, customers, weights
    )
    classes = np.column_stack([random.normal(0, 0.5, (count, 5)), random.random(count) / 5])
    return (
        kernel,
        classes,
        random.dirichlet(np.ones(count + 1)),
        (x, known, offsets, counts, forced, customers, weights),
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_value_and_the_gradient_match_numpy(seed):
    kernel, classes, shares, data = instance(seed)
    value, slope, members = kernel.sum(classes, shares, data[3], 1)
    assert value == pytest.approx(by_numpy(classes, shares, *data), rel=1e-12)
    random = np.random.default_rng(seed)
    for _ in range(3):
        step, turn = random.normal(size=classes.shape), random.normal(size=len(shares))
        moved = by_numpy(classes + 1e-30j * step, shares * (1 + 1e-30j * turn), *data)
        assert np.vdot(slope, step) + members @ turn == pytest.approx(moved.imag * 1e30, rel=1e-9)


@pytest.mark.parametrize("seed", [4, 5])
def test_threads_do_not_change_a_bit(seed):
    kernel, classes, shares, data = instance(seed, sets=6000)
    for one, three in zip(*(kernel.sum(classes, shares, data[3], t) for t in (1, 3)), strict=True):
        np.testing.assert_array_equal(one, three)
