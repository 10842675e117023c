"""The core gives the same answers to several threads, and in forked and spawned workers."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import overchoice as oc
from tests.models import reference


def models():
    rng = np.random.default_rng(0)
    return [
        oc.GeneralizedMNL(rng.random(16), 0.3),
        oc.LowRankMarkovChain(*reference.random_factors(rng, 16, 2), 3),
        oc.GeneralizedMarkovChain(*reference.random_chain(rng, 16), 3),
    ]


def work(model):
    rng = np.random.default_rng(1)
    masks, prices = rng.random((8000, 16)) < 0.3, rng.lognormal(2, 0.5, 16)
    best = oc.optimize(model, prices, max_products=5, threads=3)
    fit = oc.fit(model.simulate(masks, seed=2), "gmnl", ridge=0.1, threads=3)
    revenue = model.revenue(masks, prices, threads=3).sum()
    return revenue, best.products, best.upper_bound, fit.log_likelihood


def test_threads_share_models():
    shared = models()
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(work, shared * 2))
    assert together == [work(model) for model in shared] * 2


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_started_after_the_core_has_used_its_threads(method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    expected = [work(model) for model in models()]
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map_async(work, models()).get(timeout=120) == expected
