"""Evaluating assortments."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import overchoice as oc
from bench.catalogs import dense_chain, low_rank_chain
from bench.harness import Row, agree, on_two_threads, speedup, timed

ALPHA = 3.0


def in_blocks(work: Callable[[np.ndarray], np.ndarray], masks: np.ndarray, rows: int) -> np.ndarray:
    return np.concatenate([work(masks[i : i + rows]) for i in range(0, len(masks), rows)])


def numpy_rank_one(model: oc.GeneralizedMNL, prices: np.ndarray, masks: np.ndarray) -> np.ndarray:
    total, earned = (masks @ np.column_stack([model.weights, model.weights * prices])).T
    return earned / (total + np.exp(model.overload * total))


def numpy_low_rank(
    model: oc.LowRankMarkovChain, prices: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    u, v, arrival, rank = model.u, model.v, model.arrival, model.rank
    offered = masks.astype(float)
    stop = offered * np.exp(-model.alpha * (1 - u @ v.sum(axis=0) + (offered @ v) @ u.T))
    keep = 1 - stop
    passed = keep @ (u[:, :, None] * v[:, None, :]).reshape(len(u), -1)
    system = np.eye(rank) - passed.reshape(-1, rank, rank)
    flow = np.linalg.solve(system, (keep @ (u * arrival[:, None]))[..., None])[..., 0]
    return (stop * (arrival + flow @ v.T)) @ prices


def stop_probabilities(model: oc.GeneralizedMarkovChain, masks: np.ndarray) -> np.ndarray:
    return masks * np.exp(-model.alpha * (1 - (model.transitions @ (1.0 - masks).T).T))


def numpy_dense(
    model: oc.GeneralizedMarkovChain, prices: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    stop = stop_probabilities(model, masks)
    systems = model.transitions.T * (stop - 1)[:, None, :]
    np.einsum("bii->bi", systems)[...] += 1
    return (stop * np.linalg.solve(systems, model.arrival)) @ prices


def batches(rng: np.random.Generator) -> Iterator[Row]:
    rank_one = oc.GeneralizedMNL(rng.lognormal(-4, 1, 200), 0.3)
    low_rank = low_rank_chain(rng, 200, 4, ALPHA)
    cases = [
        ("rank one", rank_one, 100_000, numpy_rank_one, "NumPy", 5),
        ("K = 4", low_rank, 100_000, numpy_low_rank, "NumPy", 5),
        ("dense", dense_chain(rng, 50, ALPHA), 10_000, numpy_dense, "`np.linalg.solve`", 2),
    ]
    for name, model, count, peer, peer_name, target in cases:
        n = model.n_products
        masks, prices = rng.random((count, n)) < 0.5, rng.lognormal(2, 0.5, n)
        ours, revenue = timed(partial(model.revenue, masks, prices), 9)
        runs = [
            timed(partial(in_blocks, partial(peer, model, prices), masks, rows), 3)
            for rows in (50, 500, count)
        ]
        theirs, expected = min(runs, key=lambda run: run[0])
        agree(name, revenue, expected, rtol=1e-11)
        work = f"Revenue of {count:,} assortments, {name}, n = {n}"
        yield speedup(work, ours, f"{peer_name} in its best block size", theirs, target)
        yield speedup("… the same", ours, f"{peer_name} on the whole batch at once", runs[-1][0])
        yield on_two_threads("… on two threads", partial(model.revenue, masks, prices), 15)


def one_dense(rng: np.random.Generator) -> Row:
    model = dense_chain(rng, 2000, ALPHA)
    mask = rng.random(2000) < 0.5
    stop = stop_probabilities(model, mask)
    system = np.eye(2000) - model.transitions.T * (1 - stop)
    ours, bought = timed(lambda: model.probabilities(mask))
    theirs, looks = timed(
        lambda: scipy.linalg.solve(system, model.arrival, assume_a="general", check_finite=False)
    )
    agree("dense n = 2,000", bought, stop * looks, rtol=1e-10)
    return speedup("One assortment, dense n = 2,000", ours, "`scipy.linalg.solve`", theirs, 1)


def one_sparse(rng: np.random.Generator) -> Row:
    n, per_row = 100_000, 10
    values = rng.dirichlet(np.full(per_row, 0.5), n) * rng.uniform(0.7, 0.95, (n, 1))
    places = np.repeat(np.arange(n), per_row), rng.integers(n, size=n * per_row)
    transitions = scipy.sparse.csr_array((values.ravel(), places), shape=(n, n))
    model = oc.GeneralizedMarkovChain(rng.dirichlet(np.full(n, 2.0)), transitions, ALPHA)
    mask = rng.random(n) < 0.5
    stop = stop_probabilities(model, mask)
    system = (scipy.sparse.eye_array(n) - transitions.T * (1 - stop)).tocsr()
    ours, bought = timed(lambda: model.probabilities(mask))
    times = {}
    # A direct solve fills in hopelessly on a random graph, so the peers are the iterative ones.
    for name in ("bicgstab", "gmres", "lgmres", "gcrotmk", "cgs", "tfqmr"):
        solve = partial(
            getattr(scipy.sparse.linalg, name), system, model.arrival, rtol=1e-12, maxiter=100
        )
        seconds, (looks, failed) = timed(solve, 3)
        if not failed:
            agree(name, bought, stop * looks, rtol=1e-7, atol=1e-14)
            times[name] = seconds
    best = min(times, key=times.get)
    work = "One assortment, sparse n = 100,000, 10 entries a row"
    return speedup(work, ours, f"`{best}`, the best of {len(times)} in SciPy", times[best], 1)


def two_cores(rng: np.random.Generator) -> Row:
    """What this machine gives two jobs that share nothing: the limit of any two-thread figure."""
    job = partial(dense_chain(rng, 50, ALPHA).revenue, rng.random((10_000, 50)) < 0.5, threads=1)
    in_turn, _ = timed(lambda: [job(), job()], 9)
    with ThreadPoolExecutor(2) as pool:
        together, _ = timed(lambda: [f.result() for f in [pool.submit(job), pool.submit(job)]], 9)
    return speedup("The machine's limit: two separate jobs at once", together, "in turn", in_turn)


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    yield from batches(rng)
    yield two_cores(rng)
    yield one_dense(rng)
    yield one_sparse(rng)
