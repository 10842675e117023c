import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import overchoice as oc

ROWS = [[0.1, 0.2], [0.3, 0.4]]
Chain, LowRank, MNL = oc.GeneralizedMarkovChain, oc.LowRankMarkovChain, oc.GeneralizedMNL


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MNL([1, np.nan]), r"weights\[1\] is nan"),
        (lambda: MNL([1, -2]), r"weights\[1\] is -2.0.*negative"),
        (lambda: MNL([]), "at least one product"),
        (lambda: MNL([[1, 2]]), r"weights must be 1-dimensional.*\(1, 2\)"),
        (lambda: MNL(["1", "2"]), "real numbers"),
        (lambda: MNL([1j]), "real numbers"),
        (lambda: MNL([1e308, 1e308]), "sum to at most"),
        (lambda: MNL([1], -1), "overload must be at least 0"),
        (lambda: MNL([1], np.inf), "overload must be finite"),
        (lambda: MNL([1], never_buy=1), "never_buy must be under 1"),
        (lambda: MNL([1, 2], products=["a", "a"]), "repeats 'a'"),
        (lambda: MNL([1, 2], products=["a"]), "1 labels.*2 products"),
        (lambda: MNL([1, 2], products=["a", None]), r"products\[1\] is missing"),
        (lambda: MNL([1, 2], products={"a", "b"}), "no order"),
        (lambda: MNL.from_attractions([0.5, 0.5], 1), "v sums to 1"),
        (lambda: MNL.from_attractions([0.1], 5000), "lower alpha"),
        (lambda: Chain([0.7, 0.7], ROWS), "arrival sums to 1.4"),
        (lambda: Chain([0.5, 0.5], [[0, 0], [0.6, 0.6]]), "row 1 of transitions sums to 1.2"),
        (lambda: Chain([0.5, 0.5], [[0, np.inf], [0, 0]]), r"transitions\[0, 1\] is inf"),
        (lambda: Chain([0.5, 0.5], np.zeros((3, 3))), r"shape \(3, 3\)"),
        (lambda: Chain([0.5, 0.5], ROWS, -1), "alpha must be at least 0"),
        (lambda: Chain([1, 0], scipy.sparse.coo_array([[0, 0], [-1, 0]])), r"\[1, 0\] is -1"),
        (lambda: Chain([1, 0], scipy.sparse.csc_matrix([[0, 0], [1, 1]])), "row 1 of"),
        (lambda: Chain(np.zeros(10_001), [[0]]), "at most 10,000"),
        (lambda: Chain.from_features(np.zeros((10_001, 1)), [0], [0], [0]), "at most 10,000"),
        (lambda: Chain.from_features(ROWS, [0, 0], [0], [0, 0]), "beta1 has 1 values"),
        (lambda: Chain.from_features([[1e300]], [1e300], [0], [0]), "overflow"),
        (lambda: LowRank([0.5, 0.5], ROWS, [[1], [1]]), "u has shape"),
        (lambda: LowRank([0.5, 0.5], ROWS, np.full((2, 2), 1)), "row 1 of u @ v.T"),
        (lambda: LowRank([1], np.zeros((1, 65)), np.zeros((1, 65))), "rank must be from 1 to 64"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(oc.InputError, match=message):
        build()


@pytest.fixture
def model():
    return MNL([1, 2, 3], 0.1, products=["tea", "7", "jam"])


@pytest.mark.parametrize(
    "offered",
    [
        ["jam", "tea"],
        {"tea", "jam"},
        np.array(["tea", "jam"]),
        pl.Series(["tea", "jam"]),
        (True, False, True),
        [1, 0, 1],
        np.array([1.0, 0.0, 1.0]),
        pd.Series([False, True, True], index=["7", "jam", "tea"]),
        pd.Series([True, False, True], dtype="boolean"),
    ],
)
def test_ways_to_name_an_assortment(model, offered):
    assert_array_equal(model.mask(offered), [True, False, True])


def test_single_labels_empty_sets_and_batches(model):
    assert_array_equal(model.mask("jam"), [False, False, True])
    assert_array_equal(model.mask([7]), [False, True, False])
    assert model.no_purchase_probability([]) == 1
    assert model.probabilities(np.zeros((0, 3), bool)).shape == (0, 3)
    frame = pd.DataFrame({"jam": [1, 0], "tea": [0, 0], "7": [0, 1]})
    assert_array_equal(model.mask(frame), [[False, False, True], [False, True, False]])


def test_integers_are_labels_unless_they_can_only_be_a_mask():
    assert_array_equal(MNL([1, 1]).mask([1, 0]), [True, True])
    assert_array_equal(MNL([1, 1, 1]).mask([1, 0]), [True, True, False])
    assert_array_equal(MNL([1, 1, 1]).mask([1, 0, 0]), [True, False, False])


@pytest.mark.parametrize(
    ("offered", "message"),
    [
        (["tea", "cake"], "unknown products: 'cake'"),
        ([True, False], r"shape \(2,\)"),
        (np.ones((1, 1, 3), bool), "shape"),
        ([[1, 0, 2]], r"offered\[0, 2\] is 2"),
        ([[True], [True, False]], "differ in length"),
        ([["tea", "7", "jam"]], "boolean masks"),
        (None, "collection of product labels"),
    ],
)
def test_bad_assortments_are_named(model, offered, message):
    with pytest.raises(oc.InputError, match=message):
        model.probabilities(offered)


@pytest.mark.parametrize(
    "prices",
    [
        [4, 5, 6],
        {"jam": 6, 7: 5, "tea": 4, "not stocked": np.nan},
        pd.Series([6, 4, 5], index=["jam", "tea", "7"]),
        pd.Series([4, 5, 6]),
        pl.Series([4, 5, 6]),
    ],
)
def test_ways_to_give_prices(model, prices):
    assert_array_equal(model.price_vector(prices), [4, 5, 6])


def test_a_default_index_that_could_be_labels_is_refused():
    model, prices = MNL([1, 1, 1], products=[2, 0, 1]), pd.Series([4, 5, 6])
    with pytest.raises(oc.InputError, match="Index it by product"):
        model.price_vector(prices)
    assert_array_equal(model.price_vector(prices.rename_axis("product")), [6, 4, 5])


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([1, 2], "2 values.*3 products"),
        ([1, np.nan, 2], r"prices\[1\] is nan"),
        ([1, 2, -1e200], r"prices\[2\]"),
        ({"tea": 1, "7": None}, "no price for '7', 'jam'"),
    ],
)
def test_bad_prices_are_named(model, prices, message):
    with pytest.raises(oc.InputError, match=message):
        model.revenue(["tea"], prices)


def test_models_are_immutable_and_own_their_data():
    weights = np.array([1.0, 2.0])
    model = MNL(weights)
    weights[0] = 9
    assert model.weights[0] == 1
    with pytest.raises(AttributeError, match="immutable"):
        model.overload = 1
    with pytest.raises(ValueError, match="read-only"):
        model.weights[0] = 9


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))])
def test_models_survive_pickling(clone):
    for model in (
        MNL([1, 2], 0.3, never_buy=0.1, products=["a", "b"], observed=oc.ObservedRange(1, 2)),
        LowRank([0.5, 0.4], ROWS, ROWS, 2),
        Chain([0.5, 0.4], scipy.sparse.csr_array(ROWS), 2),
    ):
        expected = model.probabilities([True, True])
        twin = clone(model)
        assert (twin.products, twin.observed) == (model.products, model.observed)
        assert_array_equal(twin.probabilities([True, True]), expected)
