import pickle

import numpy as np
import pytest

import overchoice as oc
from tests.optimization.instances import all_masks, random_mixture


class Even(oc.ChoiceModel):
    def _probabilities(self, offered):
        return offered / (1 + offered.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("seed", range(8))
def test_it_is_the_average_of_its_models(seed, tmp_path):
    rng = np.random.default_rng(seed)
    model, masks, prices = random_mixture(rng, 7), all_masks(7), rng.normal(size=7)
    expected = sum(
        s * part.probabilities(masks) for s, part in zip(model.shares, model.models, strict=True)
    )
    np.testing.assert_allclose(model.probabilities(masks), expected, atol=1e-15)
    np.testing.assert_allclose(
        model.no_purchase_probability(masks), 1 - expected.sum(axis=1), atol=1e-12
    )
    np.testing.assert_allclose(model.revenue(masks, prices), expected @ prices, atol=1e-14)
    model.save(tmp_path / "model.json")
    for copy in (oc.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert (copy.probabilities(masks) == model.probabilities(masks)).all()


def test_simulation_and_labels():
    parts = [oc.GeneralizedMNL(w, products=["a", "b"]) for w in ([3, 0], [0, 1])]
    model = oc.Mixture(parts, [0.4, 0.4])
    assert (model.products, model.never_buy) == (("a", "b"), pytest.approx(0.2))
    choices = model.simulate(np.ones((20_000, 2), bool), seed=0).choices
    np.testing.assert_allclose(np.bincount(choices + 1) / 20_000, [0.5, 0.3, 0.2], atol=0.01)


def test_a_model_of_the_users_may_be_a_part():
    model = oc.Mixture([Even(3), oc.GeneralizedMNL([1, 1, 1])], [0.5, 0.5])
    best = oc.optimize(pickle.loads(pickle.dumps(model)), [1, 5, 6])
    assert (best.products, best.revenue, best.status) == ((1, 2), pytest.approx(11 / 3), "optimal")


ONE = oc.GeneralizedMNL([1, 2])


@pytest.mark.parametrize(
    ("models", "shares", "message"),
    [
        ([], [], "one or more"),
        (ONE, [1], "one or more"),
        ([ONE, "mnl"], [0.5, 0.5], "one or more"),
        ([ONE, oc.GeneralizedMNL([1, 2], products=[1, 0])], [0.5, 0.5], "same order"),
        ([ONE], [0.5, 0.5], "1 models, but 2 shares"),
        ([ONE, ONE], [0.7, 0.7], "sum to 1.4"),
        ([ONE], [0], "sum to 0"),
        ([ONE, ONE], [-0.1, 0.5], r"shares\[0\]"),
    ],
)
def test_bad_mixtures(models, shares, message):
    with pytest.raises(oc.InputError, match=message):
        oc.Mixture(models, shares)
