"""Each bound of a cell against the sets in it, and the kernels against a plain linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from overchoice._core.low_rank_search import cell_bounds, fptas
from overchoice.models import LowRankMarkovChain
from tests.optimization.low_rank.instances import Instance, awkward, check, typical


def stop_at(model, load):
    exit_ = 1.0 - model.u @ model.v.sum(axis=0)
    return np.exp(-model.alpha * (exit_ + load @ model.u.T))


def load_and_flow(model, offered):
    """One row (h, z) for each row of `offered`, which may be fractional."""
    load = offered @ model.v
    passes = 1.0 - offered * stop_at(model, load)
    system = np.eye(model.rank) - np.einsum("jk,sj,jl->skl", model.u, passes, model.v)
    flow = np.linalg.solve(system, ((passes * model.arrival) @ model.u)[..., None])
    return np.hstack([load, flow[..., 0]])


def bounds(instance, lower, upper):
    return cell_bounds(instance.model.core, instance.prices, instance.constraints(), lower, upper)


def test_no_set_in_a_cell_beats_a_bound():
    cells = 0
    for seed in range(500):
        instance, rng = awkward(seed, most_products=11), np.random.default_rng(seed)
        model, masks = instance.model, instance.allowed_sets()
        if len(masks) == 0 or (model.u @ model.v.sum(axis=0)).max() > 0.9995:
            continue  # The plain solve above needs an exit.
        points, revenues = load_and_flow(model, masks), model.revenue(masks, instance.prices)
        for width in (1e-6, 0.01, 0.1, 0.9):
            center = np.abs(points[rng.integers(len(points))])
            lower = center * (1.0 - width * rng.uniform(0.1, 1.0, len(center)))
            upper = center * (1.0 + width * rng.uniform(0.1, 1.0, len(center)))
            inside = ((lower <= points) & (points <= upper)).all(axis=1)
            if inside.any():
                cells += 1
                best = revenues[inside].max()
                assert min(bounds(instance, lower, upper)) >= best - 1e-11 * abs(best), seed
    assert cells > 1000


def relaxation_by_highs(instance, lower, upper):
    """The relaxation written out, over t and each product's shares at low, modest and top sales."""
    model, n, rank = instance.model, instance.n, instance.model.rank
    width = upper - lower
    low, high = stop_at(model, upper[:rank]), stop_at(model, lower[:rank])
    looks, more = model.arrival + model.v @ lower[rank:], model.v @ width[rank:]
    crowding = model.u @ width[:rank]
    from_load, from_flow = (high - low) * (looks + more / 2), (low + high) / 2 * more
    least, rise = low * looks, from_load + from_flow
    tangent = np.minimum(model.alpha * crowding * least / from_load, 2 * low / (low + high))
    tau = np.hstack(
        [model.u * (from_load / crowding)[:, None], model.v * (from_flow / more)[:, None]]
    )
    tau *= width / rise[:, None]

    eye, zeros, none = np.eye(n), np.zeros((n, n)), np.zeros((n, 2 * rank))
    sales = np.hstack([none, eye * least, eye * (least + tangent * rise), eye * (least + rise)])
    offered = np.hstack([none, eye, eye, eye])
    moved = np.hstack([np.diag(width), np.zeros((2 * rank, 3 * n))])
    balance = model.u.T @ model.v - np.eye(rank)
    result = linprog(
        -instance.prices @ sales,
        A_ub=np.block([[tau, eye, zeros, zeros], [-tau, zeros, eye, eye], [offered.sum(axis=0)]]),
        b_ub=np.r_[np.ones(n), np.zeros(n), instance.limits()[1]],
        A_eq=np.vstack(
            [model.v.T @ offered + moved[:rank], model.u.T @ sales - balance @ moved[rank:]]
        ),
        b_eq=np.r_[upper[:rank], model.u.T @ model.arrival + balance @ lower[rank:]],
        bounds=(0, 1),
    )
    assert result.success
    return -result.fun


@pytest.mark.parametrize("rank", [1, 2, 4, 7])
@pytest.mark.parametrize("max_products", [None, 45])
def test_the_relaxed_bound_is_the_value_of_its_linear_program(rank, max_products):
    instance = typical(300, rank, seed=rank, max_products=max_products)
    dear = instance.prices >= np.sort(instance.prices)[-45]
    center = load_and_flow(instance.model, dear[None])[0]
    lower, upper = 0.96 * center, 1.04 * center
    value = relaxation_by_highs(instance, lower, upper)
    _, relaxed, _ = bounds(instance, lower, upper)
    assert value * (1 - 1e-7) <= relaxed <= value * (1 + 1e-3)


def test_the_stopping_bound_is_the_limit_of_value_iteration():
    instance = typical(300, 3, alpha=2.0)
    model, prices = instance.model, instance.prices
    stop = np.exp(-2.0 * (1 - model.u @ model.v.sum(axis=0) + (model.u * model.v).sum(axis=1)))
    worth = np.zeros(300)
    for _ in range(500):
        onward = model.u @ (model.v.T @ worth)
        worth = onward + stop * np.maximum(prices - onward, 0.0)
    stopping, _, _ = bounds(instance, np.zeros(6), np.full(6, np.inf))
    assert stopping == pytest.approx(model.arrival @ worth, rel=1e-10)


def test_a_gap_that_only_the_dynamic_program_closes():
    # Thirty like products, of which the shelf holds two and a half. Offering each a twelfth of the
    # time is a solution of the relaxation in every cell around it, however small, and beats any set
    # by far. No bound on one product can rule that out, since they all tie.
    n = 30
    model = LowRankMarkovChain(np.full(n, 1 / n), np.full((n, 2), 0.5), np.full((n, 2), 0.8 / n), 1)
    instance = Instance(model, np.ones(n), rows=[(np.full(n, 2.0), 0.0, 5.0)])
    optimum = model.revenue([0, 1], instance.prices)
    center = load_and_flow(model, np.full((1, n), 2.5 / n))[0]
    for width in (1e-2, 1e-4, 1e-6):
        stopping, relaxed, program = bounds(instance, center * (1 - width), center * (1 + width))
        assert min(stopping, relaxed) > 1.15 * optimum
        assert program == -np.inf

    solution = instance.solve(fptas, 0.02)
    assert solution.stop == "finished"
    check(instance, solution, optimum, 0.02)


def test_the_program_closes_in_on_sets_that_share_its_states():
    n = 40
    model = LowRankMarkovChain(np.full(n, 1 / n), np.full((n, 2), 0.5), np.full((n, 2), 0.8 / n), 3)
    instance = Instance(model, np.linspace(1.0, 2.0, n))
    dearest = np.arange(n) >= n - 15
    center, best = load_and_flow(model, dearest[None])[0], model.revenue(dearest, instance.prices)
    for width in (1e-2, 1e-4, 1e-6):
        _, _, program = bounds(instance, center * (1 - width), center * (1 + width))
        assert best <= program <= best * (1 + 3 * width)
