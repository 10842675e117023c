"""Constraints as people write them, and the errors when they cannot be met."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import overchoice as oc

PRODUCTS = ["tea", "coffee", "cocoa", "juice", "water"]
MODEL = oc.GeneralizedMNL([0.2, 0.5, 0.1, 0.3, 0.4], 0.1, products=PRODUCTS)
PRICES = [4.0, 5.0, 6.0, 4.5, 3.5]
WIDTHS = dict(zip(PRODUCTS, [1, 5, 1, 2, 3], strict=True))
KINDS = dict(zip(PRODUCTS, ["hot", "hot", "hot", "cold", "cold"], strict=True))


def best(**options):
    return oc.optimize(MODEL, PRICES, **options).products


@pytest.mark.parametrize(
    "widths",
    [
        list(WIDTHS.values()),
        pl.Series(list(WIDTHS.values())),
        pd.Series(list(WIDTHS.values())),
        pd.Series(WIDTHS).sort_index(),
        {"unlisted": 9, **dict(sorted(WIDTHS.items()))},
    ],
)
def test_shelf_space_takes_arrays_in_order_and_labels_in_any(widths):
    shelf = oc.shelf_space(widths, 4)
    assert isinstance(shelf, LinearConstraint)
    assert best(constraints=[shelf]) == ("tea", "cocoa", "juice")


def test_group_quotas_take_one_number_or_one_a_group():
    assert best(constraints=oc.group_quotas(KINDS, at_most=1)) == ("coffee", "juice")
    cold = oc.group_quotas(pd.Series(KINDS, dtype="category"), at_least={"cold": 2})
    assert best(constraints=cold, max_products=2) == ("juice", "water")


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_a_product_in_no_group_has_no_quota(missing):
    quotas = oc.group_quotas(["a", missing, "a", missing, "a"], at_most=0)
    assert best(constraints=quotas) == ("coffee", "juice")


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_any_linear_constraint_dense_or_sparse(form):
    not_coffee_with_juice = LinearConstraint(form([[0, 1, 0, 1, 0]]), ub=1)
    assert best(constraints=not_coffee_with_juice) == ("tea", "coffee", "cocoa", "water")


def test_include_and_exclude_take_labels_or_masks():
    expected = best(include=["cocoa"], exclude={"coffee"}, max_products=2)
    assert expected == ("cocoa", "juice")
    masks = {"include": np.array(PRODUCTS) == "cocoa", "exclude": [p == "coffee" for p in PRODUCTS]}
    assert best(**masks, max_products=2) == expected
    assert best(include="cocoa", exclude="coffee", max_products=2) == expected


def test_a_limit_allows_for_rounding_and_for_nothing_more():
    model = oc.GeneralizedMNL([0.1, 0.1])
    assert oc.optimize(model, constraints=oc.shelf_space([0.1, 0.2], 0.3)).size == 2
    assert oc.optimize(model, constraints=oc.shelf_space([0.1, 0.2], 0.3 - 1e-10)).size == 1
    with pytest.raises(oc.InfeasibleError):
        oc.optimize(model, constraints=LinearConstraint([0.1, 0.2], 0.2 + 1e-10, 0.3 - 1e-10))


def test_a_puzzle_that_a_dive_cannot_solve_goes_to_highs():
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 30, (2, 24))
    totals = rows @ (rng.random(24) < 0.5)
    model = oc.GeneralizedMarkovChain(np.full(24, 1 / 24), 0.9 * rng.dirichlet(np.ones(24), 24), 1)
    answer = oc.optimize(model, constraints=LinearConstraint(rows, totals, totals), method="local")
    assert (rows @ answer.mask == totals).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include": ["tea"], "exclude": ["tea"]}, "include and exclude both name 'tea'"),
        ({"include": PRODUCTS, "max_products": 2}, "5 products, more than max_products=2"),
        ({"min_products": 3, "max_products": 2}, "min_products=3 is more than max_products=2"),
        ({"min_products": 5, "exclude": ["tea"]}, "the 4 products that exclude leaves"),
        ({"include": ["coffee"], "constraints": oc.shelf_space(WIDTHS, 4)}, "shelf_space.*include"),
        ({"constraints": oc.group_quotas(KINDS, at_least=3)}, "group 'cold'"),
        ({"constraints": LinearConstraint([2, 2, 2, 2, 2], 3, 3)}, r"constraints\[0\]"),
        ({"constraints": LinearConstraint(np.ones(5), lb=np.inf)}, r"constraints\[0\]"),
        (
            {
                "exclude": ["tea"],
                "max_products": 1,
                "constraints": [oc.shelf_space(WIDTHS, 6), oc.group_quotas(KINDS, at_least=1)],
            },
            r"satisfies max_products=1, the quota of group 'hot' \(constraints\[1\]\) and the "
            r"quota of group 'cold' \(constraints\[1\]\) together",
        ),
    ],
)
def test_infeasible_constraints_are_named(options, message):
    with pytest.raises(oc.InfeasibleError, match=message):
        best(**options)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (Bounds(0, 1), "must be a scipy.optimize.LinearConstraint"),
        (LinearConstraint(np.ones(4), ub=1), "4 columns.*5 products"),
        (LinearConstraint([1, np.nan, 1, 1, 1], ub=1), r"constraints\[0\].A\[0, 1\] is nan"),
        (LinearConstraint(np.ones(5), ub=np.nan), "NaN limit"),
        (oc.shelf_space({"tea": 1}, 4), "no entry for 'coffee'"),
        (LinearConstraint(sparse.csr_array((20_000, 5)), ub=1), "20,000 rows.*memory_limit"),
    ],
)
def test_a_malformed_constraint_is_refused(constraint, message):
    with pytest.raises(oc.InputError, match=message):
        best(constraints=constraint)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: oc.shelf_space([1, -1], 3), r"sizes\[1\] is -1"),
        (lambda: oc.shelf_space([1, 1], 3, at_least=4), "more than capacity"),
        (lambda: oc.group_quotas(KINDS), "at_most, at_least or both"),
        (lambda: oc.group_quotas(KINDS, at_most={"warm": 1}), "'warm'.*'hot', 'cold'"),
        (lambda: oc.group_quotas(KINDS, at_most=1.5), "whole number"),
        (lambda: oc.group_quotas(KINDS, at_most=1, at_least={"hot": 2}), "groups 'hot'"),
    ],
)
def test_the_helpers_refuse_bad_input(build, message):
    with pytest.raises(oc.InputError, match=message):
        build()
