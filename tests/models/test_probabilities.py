import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import overchoice as oc
from tests.models import reference


def close(actual, expected, tolerance=1e-12):
    assert_allclose(actual, expected, rtol=0, atol=tolerance)


def three_forms(v, alpha):
    n = len(v)
    return (
        oc.GeneralizedMNL.from_attractions(v, alpha),
        oc.LowRankMarkovChain(v, np.ones((n, 1)), v[:, None], alpha),
        oc.GeneralizedMarkovChain(v, np.tile(v, (n, 1)), alpha),
    )


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 17, 50, 197, 330])
@pytest.mark.parametrize("alpha", [0, 1.5, 12])
@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_array])
def test_chain_matches_numpy(n, alpha, storage):
    rng = np.random.default_rng(n)
    arrival, transitions = reference.random_chain(rng, n)
    model = oc.GeneralizedMarkovChain(arrival, storage(transitions), alpha)
    masks, prices = rng.random((3, n)) < 0.4, rng.normal(5, 4, n)
    expected = np.array([reference.probabilities(arrival, transitions, alpha, m) for m in masks])
    close(model.probabilities(masks), expected)
    close(model.no_purchase_probability(masks), 1 - expected.sum(axis=1))
    close(model.revenue(masks, prices), expected @ prices, 1e-11)
    assert model.revenue(masks[0], prices) == model.revenue(masks, prices)[0]


@pytest.mark.parametrize(("n", "rank"), [(1, 1), (3, 7), (9, 2), (40, 4), (33, 5), (80, 64)])
@pytest.mark.parametrize("alpha", [0, 3])
def test_low_rank_matches_numpy(n, rank, alpha):
    rng = np.random.default_rng(rank)
    arrival, u, v = reference.random_factors(rng, n, rank)
    masks = rng.random((6, n)) < 0.5
    expected = [reference.probabilities(arrival, u @ v.T, alpha, mask) for mask in masks]
    close(oc.LowRankMarkovChain(arrival, u, v, alpha).probabilities(masks), expected)


@pytest.mark.parametrize("alpha", [0, 0.5, 4, 50])
def test_the_three_models_agree_on_rank_one(alpha):
    v = np.random.default_rng(1).dirichlet(np.ones(8))[:7]
    masks = reference.all_masks(7)
    mnl, *chains = three_forms(v, alpha)
    for chain in chains:
        assert_allclose(chain.probabilities(masks), mnl.probabilities(masks), rtol=1e-12)
        close(chain.no_purchase_probability(masks), mnl.no_purchase_probability(masks))
        assert_allclose(chain.as_rank_one().weights, mnl.weights, rtol=1e-14)
    assert mnl.alpha == pytest.approx(alpha, rel=1e-12)
    assert_allclose(mnl.attractions, v, rtol=1e-12)


def test_other_chains_are_not_taken_for_rank_one():
    v = np.array([0.2, 0.3, 0.1])
    rows = np.tile(v, (3, 1))
    assert oc.GeneralizedMarkovChain(v, scipy.sparse.csr_array(rows)).as_rank_one() is not None
    assert oc.GeneralizedMarkovChain(v[::-1], rows).as_rank_one() is None
    rows[2, 1] += 1e-9
    assert oc.GeneralizedMarkovChain(v, rows).as_rank_one() is None
    assert oc.LowRankMarkovChain(v, [[1], [1], [0.9]], v[:, None]).as_rank_one() is None


def test_no_overload_is_the_mnl():
    weights, masks = np.array([0.5, 2.0, 0.0, 1.0]), reference.all_masks(4)
    expected = masks * weights / (1 + masks @ weights)[:, None]
    close(oc.GeneralizedMNL(weights).probabilities(masks), expected)
    shy = oc.GeneralizedMNL(weights, never_buy=0.25)
    close(shy.probabilities(masks), 0.75 * expected)
    close(shy.no_purchase_probability(masks), 1 - 0.75 * expected.sum(axis=1))


def test_no_overload_is_the_classical_chain():
    arrival, transitions = reference.random_chain(np.random.default_rng(2), 6)
    on = np.array([True, False, True, False, False, True])
    passing = np.linalg.solve(np.eye(3) - transitions[~on][:, ~on], transitions[~on][:, on])
    result = oc.GeneralizedMarkovChain(arrival, transitions).probabilities(on)
    close(result[on], arrival[on] + arrival[~on] @ passing)
    assert not result[~on].any()


def test_a_literal_walk_agrees_with_the_solve():
    rng, n, walkers = np.random.default_rng(3), 5, 200_000
    arrival, transitions = reference.random_chain(rng, n)
    mask = np.array([True, True, False, True, False])
    stop = reference.stop_probabilities(transitions, 2.0, mask)
    at = np.searchsorted(arrival.cumsum(), rng.random(walkers))
    bought = np.zeros(n)
    while len(at := at[at < n]):
        buys = rng.random(len(at)) < stop[at]
        bought += np.bincount(at[buys], minlength=n)
        at = at[~buys]
        at = (transitions.cumsum(axis=1)[at] < rng.random((len(at), 1))).sum(axis=1)
    model = oc.GeneralizedMarkovChain(arrival, transitions, 2.0)
    close(bought / walkers, model.probabilities(mask), 4 * 0.5 / np.sqrt(walkers))


@pytest.mark.parametrize(
    ("alpha", "size", "no_purchase"), [(1, 15, 0.153417), (2, 8, 0.277992), (10, 2, 0.765281)]
)
def test_the_papers_homogeneous_graph(alpha, size, no_purchase):
    for model in three_forms(np.full(15, 1 / 16), alpha):
        by_size = model.no_purchase_probability(np.tri(15, dtype=bool))
        assert by_size.argmin() + 1 == size
        assert by_size.min() == pytest.approx(no_purchase, abs=1e-6)


@pytest.mark.parametrize("n", [5, 10, 15])
@pytest.mark.parametrize("alpha", [9, 20])
def test_the_papers_star_graph_sells_the_center_alone(n, alpha):
    transitions = np.zeros((n, n))
    transitions[0, 1:], transitions[1:, 0] = 1 / n, 1 / 2
    model = oc.GeneralizedMarkovChain(np.full(n, 1 / n), transitions, alpha)
    # The leaves are alike, so these are all the assortments but for their order.
    with_center = np.tri(n, dtype=bool)
    masks = np.vstack([with_center, with_center & (np.arange(n) > 0)])
    for center_price in (0.5, 0.75, 0.99):
        assert model.revenue(masks, [center_price] + [1] * (n - 1)).argmax() == 0


def test_features_follow_their_definition():
    rng = np.random.default_rng(4)
    features, (beta0, beta1, beta2) = rng.normal(size=(5, 3)), rng.normal(size=(3, 3))
    states = np.vstack([features, np.zeros(3)])
    steps = states - features[:, None]
    pulls = np.exp(np.maximum(steps, 0) @ beta1 + np.minimum(steps, 0) @ beta2)
    model = oc.GeneralizedMarkovChain.from_features(features, beta0, beta1, beta2, 2.0)
    close(model.transitions, (pulls / pulls.sum(axis=1, keepdims=True))[:, :5])
    close(model.arrival, np.exp(features @ beta0) / np.exp(states @ beta0).sum())

    masks = reference.all_masks(5)
    plain = oc.GeneralizedMarkovChain.from_features(features, beta0, beta0, beta0)
    mnl = oc.GeneralizedMNL(np.exp(features @ beta0))
    close(plain.probabilities(masks), mnl.probabilities(masks))


def test_a_trapped_customer_buys_nothing():
    transitions = np.array([[0, 0.5, 0], [0, 0, 1], [0, 1, 0]])
    arrival, stop = [0.5, 0.25, 0.25], np.exp(-0.5)
    for model in (
        oc.GeneralizedMarkovChain(arrival, transitions, 1.0),
        oc.LowRankMarkovChain(arrival, transitions, np.eye(3), 1.0),
    ):
        close(model.probabilities([0]), [0.5 * stop, 0, 0])
        assert model.no_purchase_probability([]) == 1


@pytest.mark.parametrize("alpha", [30, 120])
def test_tiny_stop_probabilities_with_no_exit_stay_accurate(alpha):
    rng = np.random.default_rng(5)
    transitions = rng.multinomial(64, np.full(5, 0.2), 5) / 64
    arrival, mask = np.full(5, 0.2), np.array([True, True, True, False, True])
    expected = reference.exact_probabilities(arrival, transitions, alpha, mask)
    for model in (
        oc.GeneralizedMarkovChain(arrival, transitions, alpha),
        oc.LowRankMarkovChain(arrival, transitions, np.eye(5), alpha),
    ):
        assert_allclose(model.probabilities(mask), expected, rtol=1e-12)


@pytest.mark.parametrize("n", [400, 5000])
def test_a_long_path_on_which_iteration_stalls(n):
    # A fair walk between two offered ends reaches each in proportion to how near it starts.
    transitions = scipy.sparse.diags_array([np.full(n - 1, 0.5)] * 2, offsets=[-1, 1])
    arrival = np.eye(1, n, n // 4)[0]
    result = oc.GeneralizedMarkovChain(arrival, transitions).probabilities([0, n - 1])
    close(result[[0, -1]], [1 - (n // 4) / (n - 1), (n // 4) / (n - 1)])


@pytest.mark.parametrize("exit", [(0.05, 0.3), (0, 0)])
def test_a_large_sparse_chain_with_a_trap(exit):
    rng, n = np.random.default_rng(6), 3000
    arrival, transitions = reference.random_sparse_chain(rng, n, exit=exit)
    transitions = transitions.tolil()
    transitions[:2] = 0
    transitions[0, 1] = transitions[1, 0] = 1
    transitions, mask = transitions.tocsr(), (rng.random(n) < 0.3) & (np.arange(n) > 1)
    stop = reference.stop_probabilities(transitions, 1.0, mask)
    expected, walking = np.zeros(n), arrival
    for _ in range(400):
        expected, walking = expected + stop * walking, transitions.T @ ((1 - stop) * walking)
    close(oc.GeneralizedMarkovChain(arrival, transitions, 1.0).probabilities(mask), expected)


@pytest.mark.parametrize("weight", [1e-320, 1e-200, 3e3, 1e300])
@pytest.mark.parametrize("overload", [0, 1, 1e300])
def test_extreme_weights_give_finite_answers(weight, overload):
    model, masks = oc.GeneralizedMNL([weight, weight, 1.0], overload), reference.all_masks(3)
    bought = model.probabilities(masks)
    close(bought.sum(axis=1) + model.no_purchase_probability(masks), 1)
    assert_allclose(model.revenue(masks, [1e90, 2, 3]), bought @ [1e90, 2, 3], atol=1e-200)


def test_the_thread_count_changes_nothing():
    rng = np.random.default_rng(7)
    for model, rows in (
        (oc.GeneralizedMNL(rng.random(60), 0.1), 20_000),
        (oc.LowRankMarkovChain(*reference.random_factors(rng, 61, 3), 2), 3000),
        (oc.GeneralizedMarkovChain(*reference.random_chain(rng, 21), 2), 600),
        (oc.GeneralizedMarkovChain(*reference.random_chain(rng, 280), 2), 1),
        (oc.GeneralizedMarkovChain(*reference.random_chain(rng, 700), 2), 1),
    ):
        masks = rng.random((rows, model.n_products)) < 0.3
        assert_array_equal(*(model.probabilities(masks, threads=t) for t in (1, 3)))


def test_simulated_choices_follow_the_probabilities():
    model = oc.GeneralizedMNL([1, 2, 0, 0.5], 0.3, products=list("abcd"))
    mask, visits = np.array([True, False, True, True]), 100_000
    log = model.simulate(np.tile(mask, (visits, 1)), seed=0)
    assert (log.n_visits, tuple(log.products)) == (visits, tuple("abcd"))
    bought = log.product_codes[(log.offsets[:-1] + log.choices)[log.choices >= 0]]
    close(np.bincount(bought, minlength=4) / visits, model.probabilities(mask), 0.006)
    assert_array_equal(log.choices, model.simulate(np.tile(mask, (visits, 1)), seed=0).choices)
