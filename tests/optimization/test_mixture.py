"""The search of a mixture. test_every_model.py holds it to the rest of the contract."""

import numpy as np
import pytest

import overchoice as oc
from tests.optimization.instances import (
    ROW_RULES,
    SIZE_RULES,
    Instance,
    all_masks,
    for_each_seed,
    random_chain,
    random_mixture,
    random_prices,
    random_rules,
)


@pytest.mark.parametrize(
    "seeds",
    [
        [*range(1000, 1150), 6306],  # The last has revenues of 1e-172 and less.
        *(pytest.param(range(k, k + 2500), marks=pytest.mark.slow) for k in (2000, 4500)),
    ],
)
def test_against_enumeration(seeds):
    def check(rng):
        n = int(rng.integers(4, 14))
        problem = Instance(
            random_mixture(rng, n),
            random_prices(rng, n),
            random_rules(rng, n, SIZE_RULES + ROW_RULES),
        )
        problem.check("exact")
        problem.check("local")

    for_each_seed(seeds, check)


def logits(rng, n, count, overload=0.0):
    models = [
        oc.GeneralizedMNL(rng.lognormal(-1.5, 1.5, n), overload * rng.random())
        for _ in range(count)
    ]
    return oc.Mixture(models, np.full(count, 1 / count))


@pytest.mark.parametrize("overload", [0, 0.3])
def test_a_tenth_of_a_percent_is_proven_on_sixty_products(overload):
    rng = np.random.default_rng(0)
    model, prices = logits(rng, 60, 5, overload), rng.uniform(1, 3, 60)
    rules = [
        oc.shelf_space(rng.uniform(1, 3, 60), 12),
        oc.group_quotas(np.arange(60) % 4, at_least=1),
    ]
    best = oc.optimize(model, prices, constraints=rules)
    assert best.gap <= 1e-3
    own = sum(oc.optimize(part, prices, constraints=rules).upper_bound for part in model.models) / 5
    assert best.upper_bound < own


def test_a_low_rank_component_too_large_to_be_dense():
    rng = np.random.default_rng(1)
    model = oc.Mixture([logits(rng, 210, 2), random_chain(rng, 210, 2)], [0.9, 0.1])
    prices, kept = rng.uniform(1, 3, 210), np.arange(210) < 6
    best = oc.optimize(model, prices, exclude=~kept)
    masks = np.pad(all_masks(6), ((0, 0), (0, 204)))
    assert (best.status, best.revenue) == (
        "optimal",
        pytest.approx(model.revenue(masks, prices).max()),
    )
