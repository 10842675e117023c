import numpy as np
import pytest

from overchoice._core.logit import Likelihood
from overchoice.data.log import gather_ranges
from tests.estimation.logs import visit_scores, visit_terms


def instance(seed, *, visits=60, can_leave=True):
    """A kernel with every kind of column, and the same data as a dense matrix."""
    random = np.random.default_rng(seed)
    sizes = random.integers(0 if can_leave else 1, random.choice([3, 12, 60]), visits)
    sizes[7] = random.choice([2, 45, 900])
    offsets, rows = np.concatenate([[0], np.cumsum(sizes)]), sizes.sum()
    choices = random.integers(-can_leave, sizes).astype(np.int32)
    weights = random.integers(0, 4, visits) / 2 if seed % 2 else None
    numbers = random.normal(size=(seed % 7, rows))
    singles = random.normal(size=rows).astype(np.float32)
    dense = [[], [singles], *(np.array_split(column, 1 + k) for k, column in enumerate(numbers))]
    codes, values = random.integers(-1, 4, (2, rows), dtype=np.int32), random.normal(size=rows)
    one_hot = np.eye(5)[codes][:, :, :4]
    matrix = np.column_stack(
        [np.ones(rows), singles, *numbers, one_hot[0] + one_hot[1] * values[:, None]]
    )
    sparse = [(codes[0], None), (codes[1], values)]
    kernel = Likelihood(offsets, choices, weights, dense, sparse, 4, can_leave)
    shapes = [0.01 * (seed % 3), 0.3 * (seed % 5 > 1)] if can_leave else [0, 0]
    parameters = np.concatenate([random.normal(0, 0.3, matrix.shape[1]), shapes])
    return (
        kernel,
        parameters,
        (matrix, offsets, choices),
        np.ones(visits) if weights is None else weights,
    )


@pytest.mark.parametrize("can_leave", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_sums_match_numpy(seed, can_leave):
    kernel, at, data, weights = instance(seed, can_leave=can_leave)
    terms = visit_terms(at, *data, can_leave=can_leave)
    scores = visit_scores(at, *data, can_leave=can_leave)
    value, gradient, hessian, *_ = kernel.sum(at, "hessian", 1)
    assert value == pytest.approx(weights @ terms, rel=1e-12)
    np.testing.assert_allclose(gradient, weights @ scores, rtol=1e-9, atol=1e-9)
    products = kernel.sum(at, "scores", 1)[2]
    np.testing.assert_allclose(products, scores.T * weights @ scores, rtol=1e-9, atol=1e-9)
    for k, step in enumerate(1e-6 * np.eye(len(at))):
        up, down = (kernel.sum(at + sign * step, "none", 1)[1] for sign in (1, -1))
        np.testing.assert_allclose(hessian[k], (up - down) / 2e-6, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_products_and_the_outline_match_the_matrices(seed):
    kernel, at, (matrix, offsets, _), weights = instance(seed, can_leave=seed != 5)
    direction = np.random.default_rng(seed).normal(size=len(at))
    for kind in ("scores", "hessian"):
        square = kernel.sum(at, kind, 1)[2]
        np.testing.assert_allclose(
            kernel.multiply(at, kind, direction, 1), square @ direction, atol=1e-8
        )
    expected = kernel.probabilities(at, 1)[0] * np.repeat(weights, np.diff(offsets))
    outline, dense = kernel.sum(at, "outline", 1)[2], matrix.shape[1] - 4
    products = matrix.T * expected @ matrix
    np.testing.assert_allclose(outline[:-2, :-1], products[:, :dense], atol=1e-9)
    np.testing.assert_allclose(outline[:dense, -1], np.diag(products)[:dense])
    np.testing.assert_allclose(outline[-2:, -1], -np.diag(square)[-2:])


@pytest.mark.parametrize("seed", range(4))
def test_shares_stand_for_a_visit_to_each_offer(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, [4, 9, 50, 600][seed], 7)
    owners = np.repeat(np.arange(7), sizes)
    x, codes = random.normal(size=len(owners)), random.integers(-1, 3, len(owners), dtype=np.int32)
    counts, starts = random.integers(1, 5, len(owners)) * 1.0, sizes.cumsum() - sizes
    totals = np.bincount(owners, counts)

    def kernel(visits, choices, weights, shares=None):
        rows, offsets = gather_ranges(np.append(starts, len(owners)), visits)
        columns = [[], [x[rows]]], [(codes[rows], None)], 3
        return Likelihood(offsets, choices.astype(np.int32), weights, *columns, True, None, shares)

    merged = kernel(np.arange(7), np.zeros(7), totals, counts / totals[owners])
    apart = kernel(owners, np.arange(len(owners)) - starts[owners], counts)
    at, direction = np.append(random.normal(-1, 0.5, 5), [0.02, 0.2]), random.normal(size=7)
    for kind in ("hessian", "scores"):
        for ours, theirs in zip(merged.sum(at, kind, 1), apart.sum(at, kind, 1), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-8)
        product = apart.sum(at, kind, 1)[2] @ direction
        np.testing.assert_allclose(merged.multiply(at, kind, direction, 1), product, atol=1e-7)


def test_probabilities_are_accurate_over_the_whole_range_of_utilities():
    utilities = np.linspace(-99, 99, 5001)
    offsets, choices = np.arange(len(utilities) + 1), np.full(len(utilities), -1, np.int32)
    kernel = Likelihood(offsets, choices, None, [[utilities]], [], 0, True)
    for stretch in (1.0, 2.5):
        bought, left = kernel.probabilities(np.array([stretch, 0, 0]), 1)
        np.testing.assert_allclose(bought, 1 / (1 + np.exp(-stretch * utilities)), rtol=1e-13)
        np.testing.assert_allclose(left, 1 / (1 + np.exp(stretch * utilities)), rtol=1e-13)


@pytest.mark.parametrize(("utility", "overload"), [(900.0, 0.0), (-900.0, 0.0), (8.0, 2.0)])
def test_extreme_visits_are_scored_in_logs(utility, overload):
    column, choices = np.tile([utility, utility - 1], 2), np.array([1, -1], np.int32)
    kernel = Likelihood(np.array([0, 2, 4]), choices, None, [[column]], [], 0, True)
    value, gradient, hessian, *_ = kernel.sum(np.array([1, overload, 0]), "hessian", 1)
    log_weight = np.logaddexp(utility, utility - 1)
    crowding = overload and overload * np.exp(log_weight)
    assert value == pytest.approx(utility - 1 + crowding - 2 * np.logaddexp(log_weight, crowding))
    assert np.isfinite(gradient).all()
    assert np.isfinite(hessian).all()


def test_threads_do_not_change_a_bit():
    kernel, at, *_ = instance(3, visits=40_000)
    for one, three in zip(kernel.sum(at, "hessian", 1), kernel.sum(at, "hessian", 3), strict=True):
        np.testing.assert_array_equal(one, three)
    np.testing.assert_array_equal(*(kernel.multiply(at, "hessian", at, k) for k in (1, 3)))
