"""`optimize_ranking` against every ordered list."""

import json
import pickle
from functools import cache
from itertools import permutations

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

import overchoice as oc
from tests.optimization.instances import (
    ROW_RULES,
    SIZE_RULES,
    for_each_seed,
    random_prices,
    random_rank_one,
    random_rules,
)


@cache
def all_lists(n, count):
    """One row a list, with each product's slot from 1."""
    lists = [order for size in range(min(n, count) + 1) for order in permutations(range(n), size)]
    slots = np.zeros((len(lists), n), dtype=int)
    for row, order in zip(slots, lists, strict=True):
        row[list(order)] = range(1, len(order) + 1)
    return slots


def revenues(model, prices, visibility, slots):
    """The closed form in plain NumPy."""
    if isinstance(model, oc.Mixture):
        return model.shares @ [revenues(part, prices, visibility, slots) for part in model.models]
    weights = np.append(0, visibility)[slots] * model.weights
    with np.errstate(over="ignore"):
        total = weights.sum(axis=-1)
        return (1 - model.never_buy) * (weights @ prices) / (total + np.exp(model.overload * total))


def allowed(slots, rules):
    masks = slots > 0
    sizes = masks.sum(axis=1)
    kept = (sizes <= rules.get("max_products", np.inf)) & (sizes >= rules.get("min_products", 0))
    kept &= masks[:, rules.get("include", [])].all(axis=1)
    kept &= ~masks[:, rules.get("exclude", [])].any(axis=1)
    for product, slot in rules.get("pinned", {}).items():
        kept &= slots[:, product] == slot
    for rows in rules.get("constraints", []):
        totals = masks @ sparse.csr_array(rows.A).toarray().T
        kept &= ((totals >= rows.lb - 1e-10) & (totals <= rows.ub + 1e-10)).all(axis=1)
    return kept


def check_against_all_lists(rng):
    n, count = int(rng.integers(2, 8)), int(rng.integers(1, 7))
    visibility = [
        rng.uniform(0.05, 1.3, count),
        rng.lognormal(0, 2, count),
        rng.integers(0, 3, count) / 2,
        1 / np.log2(np.arange(2, count + 2)),
    ][rng.integers(4)]
    model = random_rank_one(rng, n)
    if rng.random() < 0.35:
        parts = [model, *(random_rank_one(rng, n) for _ in range(rng.integers(1, 4)))]
        model = oc.Mixture(parts, 0.9 * rng.dirichlet(np.ones(len(parts))))
    prices = random_prices(rng, n)
    rules = random_rules(rng, n, SIZE_RULES + ROW_RULES[: rng.integers(2, 4)])
    if rng.random() < 0.2:
        more = oc.group_quotas(rng.integers(3, size=n), at_most=int(rng.integers(1, 3)))
        rules["constraints"] = [*rules.get("constraints", []), more]
    if rng.random() < 0.35:
        pins = zip(
            rng.permutation(n), 1 + rng.permutation(count)[: rng.integers(1, 3)], strict=False
        )
        rules["pinned"] = dict(pins)
    slots = all_lists(n, count)
    slots = slots[allowed(slots, rules)]
    if not len(slots):
        with pytest.raises(oc.InfeasibleError):
            oc.optimize_ranking(model, prices, visibility=visibility, **rules)
        return
    best = revenues(model, prices, visibility, slots).max()
    for options in ({}, {"epsilon": 0.02}, {"method": "local"}):
        found = oc.optimize_ranking(model, prices, visibility=visibility, **rules, **options)
        noise = 1e-11 * abs(best) + 1e-300
        noise += 1e-13 * revenues(model, np.abs(prices), visibility, found.slots)
        assert allowed(found.slots[None], rules)[0]
        assert found.slots[list(found.products)].tolist() == list(range(1, found.size + 1))
        own = revenues(model, prices, visibility, found.slots)
        assert found.revenue == pytest.approx(own, rel=1e-11, abs=noise)
        assert found.upper_bound >= max(best - noise, found.revenue)
        if "method" not in options:
            assert found.gap <= options.get("epsilon", 1e-9)
            assert found.status in ("optimal", "within_epsilon")


@pytest.mark.parametrize(
    "seeds", [range(400), pytest.param(range(400, 8400), marks=pytest.mark.slow)]
)
def test_against_all_ordered_lists(seeds):
    for_each_seed(seeds, check_against_all_lists)


def catalog(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.lognormal(-2, 1, n), rng.lognormal(2, 0.5, n), rng


def test_a_large_mnl_is_solved_exactly():
    """No list has Σ v w (p − R) > R, by an assignment for each length."""
    weights, prices, rng = catalog(3000)
    visibility = rng.uniform(0.1, 1, 25)
    found = oc.optimize_ranking(oc.GeneralizedMNL(weights), prices, visibility=visibility)
    gains = np.outer(visibility, weights * (prices - found.revenue))
    best = max(gains[:k][linear_sum_assignment(gains[:k], maximize=True)].sum() for k in range(26))
    assert found.status == "optimal"
    assert best == pytest.approx(found.revenue, rel=1e-9)


@pytest.mark.parametrize("overload", [0, 0.3])
@pytest.mark.parametrize("priced", [True, False])
@pytest.mark.parametrize("columns", [1, 2])
def test_a_large_catalog_with_every_rule_reaches_its_gap(overload, priced, columns):
    weights, prices, rng = catalog(2000)
    groups = rng.integers(12, size=(columns, 2000))
    found = oc.optimize_ranking(
        oc.GeneralizedMNL(weights, overload),
        prices if priced else None,
        visibility=rng.uniform(0.2, 1, 12),
        include=[5],
        exclude=np.argsort(-weights * prices)[:3],
        pinned={7: 3},
        min_products=8,
        constraints=[oc.group_quotas(column, at_most=2) for column in groups],
        method="exact",
        epsilon=1e-3 * bool(overload),
    )
    assert found.gap <= (1e-3 if overload else 1e-9)
    assert (found.products[2], 5 in found.products) == (7, True)
    assert all(np.bincount(column[found.mask]).max() <= 2 for column in groups)


def test_under_overload_a_strong_product_can_belong_low():
    model = oc.GeneralizedMNL([8.0, 0.1], 1.0, products=["strong", "weak"])
    found = oc.optimize_ranking(model, visibility=[1, 0.1])
    assert found.products == ("weak", "strong")
    assert found.revenue == pytest.approx(0.9 / (0.9 + np.exp(0.9)))


def test_equal_slots_give_the_best_set():
    weights, prices, _ = catalog(40)
    model = oc.GeneralizedMNL(weights, 0.5)
    found = oc.optimize_ranking(model, prices, visibility=np.ones(6), epsilon=0)
    assert set(found.products) == set(oc.optimize(model, prices, max_products=6).products)


def test_a_large_mixture_gets_the_same_bounded_answer_on_any_threads():
    rng = np.random.default_rng(1)
    model = oc.Mixture(map(oc.GeneralizedMNL, rng.lognormal(-3, 1, (6, 80))), np.full(6, 1 / 6))
    prices, visibility = rng.uniform(1, 3, 80), 0.8 ** np.arange(8)
    one, many = (
        oc.optimize_ranking(model, prices, visibility=visibility, threads=k) for k in (1, 3)
    )
    assert one.to_dict() == many.to_dict()
    assert one.status == "heuristic"
    own = [oc.optimize_ranking(m, prices, visibility=visibility) for m in model.models]
    assert one.revenue < one.upper_bound < np.mean([ranking.revenue for ranking in own])


def test_a_model_keeps_its_visibility(tmp_path):
    plain = oc.GeneralizedMNL([1.0, 2.0, 0.5], 0.2, products=["a", "b", "c"])
    model, prices = plain.with_visibility([1, 0.5]), {"a": 4, "b": 2, "c": 5}
    model.save(tmp_path / "model.json")
    found = oc.optimize(model, prices)
    assert plain.visibility is None
    for other in (oc.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert oc.optimize_ranking(other, prices).to_dict() == found.to_dict()
    assert json.loads(json.dumps(found.to_dict()))["products"] == ["a", "c"]
    assert "in this order" in found.summary()
    assert "<th>slot</th>" in found._repr_html_()
    assert oc.revenue_by_size(model, prices).best.products == found.products
    change = oc.evaluate(model, ["c", "a"], found, prices)
    assert change.current.revenue == pytest.approx(4.5 / (1 + np.exp(0.2)))
    assert change.proposed.revenue == pytest.approx(found.revenue)
    with pytest.raises(oc.InputError, match="in the order of the slots"):
        oc.evaluate(model, [True, False, True], found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"visibility": None}, "each slot's visibility"),
        ({"visibility": []}, "visibility is empty"),
        ({"visibility": [1, -1]}, r"visibility\[1\] is -1"),
        ({"visibility": [1, np.nan]}, "must be finite"),
        ({"visibility": [1e300]}, "overflow"),
        ({"pinned": [0]}, "map products to slots"),
        ({"pinned": {0: 0}}, "at least 1"),
        ({"pinned": {0: 3}}, "a list of 3, more than the 2 slots"),
        ({"pinned": {0: 1, 1: 1}}, "twice"),
        ({"pinned": {9: 1}}, "unknown products: 9"),
        ({"pinned": {0: 1}, "exclude": [0]}, "pinned and exclude both name 0"),
        ({"min_products": 3}, "more than the 2 slots"),
        ({"method": "fptas"}, "is for sets"),
        ({"slots": 2}, "no option 'slots'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.optimize_ranking(oc.GeneralizedMNL([1, 2, 3]), **{"visibility": [1, 0.5], **options})


def test_a_chain_has_no_slots():
    chain = oc.GeneralizedMarkovChain([0.5, 0.5], [[0, 0.5], [0.5, 0]])
    with pytest.raises(oc.InputError, match="has a GeneralizedMarkovChain"):
        oc.optimize_ranking(oc.Mixture([chain], [1]), visibility=[1])
    with pytest.raises(oc.InputError, match="is for ranked lists"):
        oc.optimize(chain, pinned={0: 1})
