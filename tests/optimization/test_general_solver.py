"""A model that no family knows is searched by its revenues alone."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import overchoice as oc
from tests.optimization.instances import all_masks


class Tabled(oc.ChoiceModel):
    """Any probabilities at all: a random row for each set."""

    def __init__(self, n, seed):
        shares = np.random.default_rng(seed).random((2**n, n)) ** 3
        super().__init__(n, table=shares / np.maximum(shares.sum(axis=1, keepdims=True), 1))

    def _probabilities(self, offered):
        return offered * self.table[offered @ (1 << np.arange(self.n_products))]


class Disguised(oc.ChoiceModel):
    def __init__(self, inner):
        super().__init__(inner.n_products, None, None, inner=inner)

    @property
    def core(self):
        return self.inner.core


class Halved(oc.GeneralizedMNL):
    def _probabilities(self, offered):
        return (
            offered
            * self.weights
            / (1 + offered @ self.weights)[:, None]
            / 2 ** offered.sum(axis=1, keepdims=True)
        )


@pytest.mark.parametrize("first", [0, 100])
def test_against_enumeration(first):
    for seed in range(first, first + 100):
        random = np.random.default_rng(seed)
        n = random.integers(1, 8)
        model, prices, masks = Tabled(n, seed), random.uniform(-2, 5, n), all_masks(n)
        include, exclude = (random.integers(0, 8, n) == np.arange(2)[:, None]).tolist()
        least, most = sorted(random.integers(0, n + 1, 2).tolist())
        row, limit = random.uniform(-1, 2, n), random.uniform(0, 3)
        rules = {"include": include, "exclude": exclude, "min_products": least}
        rules |= {"max_products": most, "constraints": LinearConstraint(row, ub=limit)}
        allowed = masks[:, include].all(axis=1) & ~masks[:, exclude].any(axis=1)
        allowed &= (
            (masks.sum(axis=1) >= least) & (masks.sum(axis=1) <= most) & (masks @ row <= limit)
        )
        if not allowed.any():
            with pytest.raises(oc.InfeasibleError):
                oc.optimize(model, prices, **rules)
            continue
        best = model.revenue(masks[allowed], prices).max()
        for method in ("auto", "exact", "local"):
            found = oc.optimize(model, prices, method=method, **rules)
            assert (masks[allowed] == found.mask).all(axis=1).any(), seed
            assert found.revenue <= best + 1e-12 <= found.upper_bound + 2e-12, seed
            if method != "local":
                assert (found.status, found.revenue) == ("optimal", pytest.approx(best)), seed


def test_a_large_catalog_gets_a_good_set_and_an_honest_bound():
    random = np.random.default_rng(0)
    inner, prices = oc.GeneralizedMNL(random.lognormal(-2, 1, 80), 0.3), random.uniform(1, 9, 80)
    best, found = (oc.optimize(model, prices) for model in (inner, Disguised(inner)))
    assert found.status == "heuristic"
    assert 0.995 * best.revenue < found.revenue <= best.upper_bound < found.upper_bound
    few = [oc.optimize(model, prices, max_products=2) for model in (inner, Disguised(inner))]
    assert (few[1].products, few[1].status) == (few[0].products, "optimal")
    stopped = oc.optimize(Disguised(inner), prices, method="exact", time_limit=0.1)
    assert (stopped.limit, stopped.upper_bound >= best.revenue) == ("time_limit", True)


def test_a_subclass_that_changes_its_parent_is_not_solved_or_saved_as_the_parent(tmp_path):
    model = Halved([1.0, 1.0, 1.0])
    assert oc.optimize(model).size == 1
    assert pickle.loads(pickle.dumps(model)).revenue([0]) == 0.25
    with pytest.raises(oc.InputError, match="a Halved cannot be saved"):
        model.save(tmp_path / "model.json")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda offered: offered * 0.7, "past 1"),
        (lambda offered: offered * -0.1, "must not be negative"),
        (lambda offered: offered * np.nan, "must be finite"),
        (lambda offered: offered * 0 + 0.1, "must be 0 where not offered"),
        (lambda offered: offered[:, 1:] * 0.1, "have shape"),
    ],
)
def test_probabilities_that_would_break_the_bound_are_refused(spoil, message):
    class Broken(oc.ChoiceModel):
        _probabilities = staticmethod(spoil)

    with pytest.raises(oc.InputError, match=message):
        oc.optimize(Broken(3))
