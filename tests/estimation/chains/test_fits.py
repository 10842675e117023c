"""What a chain's fit promises: recovery, nesting, shrinkage and repeatability."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import overchoice as oc
from tests.estimation.chains import samples
from tests.estimation.chains.samples import MODELS, small_fit, small_log


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("alpha", "held"), [(0.0, 0.0), (2.0, 2.0), (2.0, None)])
def test_recovers_the_truth_on_held_out_assortments(model, alpha, held):
    rng, n = np.random.default_rng(3), 7
    catalog = samples.feature_catalog(rng, n)
    truth = {
        "chain": samples.dense_truth(rng, n, alpha),
        "low_rank": samples.low_rank_truth(rng, n, alpha),
        "feature_chain": samples.feature_truth(catalog, alpha),
    }[model]
    seen, unseen = np.split(samples.distinct_sets(rng, n, 110), [80])
    log = samples.counted_log(rng, truth, seen, 20_000, catalog)

    def error(fit):
        return np.abs(fit.model().probabilities(unseen) - truth.probabilities(unseen)).max()

    fit = small_fit(model, log, alpha=held)
    assert fit.converged
    assert error(fit) < 0.012 < error(oc.fit(log, "gmnl")) / 2
    assert fit.alpha == pytest.approx(alpha, abs=0.3 if held is None else 0)


def test_features_carry_over_to_products_never_seen():
    rng = np.random.default_rng(5)
    old, new = samples.feature_catalog(rng, 12), samples.feature_catalog(rng, 9, first=100)
    masks = samples.distinct_sets(rng, 12, 80)
    log = samples.counted_log(rng, samples.feature_truth(old, 2.0), masks, 50_000, old)
    fit = oc.fit(log, "feature_chain", formula="0 + price + rating")
    np.testing.assert_allclose(fit.betas, samples.BETAS, atol=0.1)

    model, masks = fit.model(new), samples.distinct_sets(rng, 9, 20)
    assert model.products == tuple(range(100, 109))
    expected = samples.feature_truth(new, 2.0).probabilities(masks)
    np.testing.assert_allclose(model.probabilities(masks), expected, atol=0.01)
    visits = model.simulate(masks, seed=0).to_frame().join(new, on="product", maintain_order="left")
    np.testing.assert_allclose(fit.predict(oc.read_log(visits)), model.probabilities(masks)[masks])


# One of these fits ends on an endless ridge, and how far along it depends on the BLAS's rounding.
@pytest.mark.filterwarnings("ignore:the coefficients grow without end")
@pytest.mark.parametrize("seed", [0, 2])
def test_a_richer_model_never_fits_worse(seed):
    log = small_log(seed, n=4 + seed % 2, alpha=seed)

    def heights(*models, **shared):
        return [oc.fit(log, name, **options, **shared).log_likelihood for name, options in models]

    chains = ("low_rank", {"rank": 1}), ("low_rank", {"rank": 2}), ("chain", {})
    features = {"formula": "price + rating"}
    classical, free = heights(*chains, alpha=0, starts=1), heights(*chains, starts=1)
    mnl, gmnl = heights(("mnl", {}), ("gmnl", {}))
    ladders = [
        [mnl, *classical],
        [gmnl, *free],
        *zip(classical, free, strict=True),
        heights(("gmnl", {}), ("feature_chain", {}), **features),
        heights(("mnl", {}), ("feature_chain", {"alpha": 0}), ("feature_chain", {}), **features),
    ]
    for ladder in ladders:
        assert all(richer > simpler - 1e-6 for simpler, richer in pairwise(ladder))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("alpha", [0, None])
def test_the_penalty_shrinks_all_the_way_to_the_logit(model, alpha):
    log = small_log(1)
    formula = "price + rating" if model == "feature_chain" else None
    logit = oc.fit(log, "mnl" if alpha == 0 else "gmnl", formula=formula)
    fits = [small_fit(model, alpha=alpha, log=log, penalty=p, starts=1) for p in (1, 300, 1e10)]
    weak, firm, total = (fit.log_likelihood - logit.log_likelihood for fit in fits)
    assert weak > firm > 0.1 > total > -1e-6
    np.testing.assert_allclose(fits[-1].predict(log), logit.predict(log), atol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_the_likelihood_predictions_and_model_agree(model):
    log = small_log()
    fit = small_fit(model, log, alpha=1.0)
    chain, masks = fit.model(), samples.masks_of(log)
    shares = chain.probabilities(masks)
    np.testing.assert_allclose(fit.predict(log), shares[masks], atol=1e-9)
    taken = shares[masks][log.offsets[:-1] + log.choices.clip(0)]
    terms = np.log(np.where(log.choices < 0, 1 - shares.sum(axis=1), taken))
    assert fit.log_likelihood == pytest.approx(log.weights @ terms, rel=1e-9)
    assert (chain.observed.min_size, chain.observed.max_size, chain.alpha) == (1, 4, 1.0)

    prices, every = [4.0, 1.0, 3.0, 2.0], samples.distinct_sets(np.random.default_rng(0), 4, 15)
    assert oc.optimize(chain, prices).revenue == pytest.approx(chain.revenue(every, prices).max())


@pytest.mark.parametrize("model", MODELS)
def test_a_weight_is_so_many_visits(model):
    log = small_log()
    repeated = replace(
        log.take(np.repeat(np.arange(log.n_visits), log.weights.astype(int))), weights=None
    )
    one, other = (small_fit(model, visits, alpha=0, penalty=1) for visits in (log, repeated))
    assert one.log_likelihood == pytest.approx(other.log_likelihood, abs=1e-3)
    assert one.bic == pytest.approx(other.bic, abs=1e-2)


def test_a_seed_fixes_the_fit_whatever_the_threads():
    rng = np.random.default_rng(0)
    log = samples.dense_truth(rng, 14, 0).simulate(rng.random((1500, 14)) < 0.5, seed=0)
    options = {"alpha": 0, "starts": 2, "penalty": 30}
    one, two, other = (
        oc.fit(log, "chain", seed=seed, threads=threads, **options).params
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert one == two != other


def test_the_units_of_a_feature_change_only_its_coefficients():
    table = small_log(n=8).to_frame()
    plain, scaled = (
        small_fit("feature_chain", oc.read_log(rows, weight="count"), alpha=1, penalty=1)
        for rows in (table, table.with_columns(pl.col("price") * 1e6))
    )
    np.testing.assert_allclose(scaled.betas * [1, 1e6, 1], plain.betas, atol=1e-3)


def test_features_may_vary_from_visit_to_visit():
    rng = np.random.default_rng(2)
    table = small_log(n=6).to_frame()
    table = table.with_columns(pl.col("price") - (rng.random(table.height) < 0.3))
    log = oc.read_log(table, weight="count")
    fit = small_fit("feature_chain", log, alpha=0, penalty=5)
    assert fit.log_likelihood > oc.fit(log, "mnl", formula="price + rating").log_likelihood
    np.testing.assert_allclose(fit.predict(log.take([0, 1])), fit.predict(log)[: log.offsets[2]])
    with pytest.raises(oc.InputError, match=r"'price' varies.*needs a catalog"):
        fit.model()


@pytest.mark.parametrize("model", MODELS)
def test_rows_of_the_outside_option_get_the_no_purchase_probability(model):
    table = small_log(n=5).to_frame()
    left = table.group_by("visit", maintain_order=True).agg(
        product=pl.lit(99, pl.Int64),
        chosen=1 - pl.col("chosen").max(),
        count=pl.col("count").first(),
    )
    rows = pl.concat([table, left.with_columns(price=0.5, rating=-1.0)], how="vertical_relaxed")
    log = oc.read_log(rows, weight="count", outside=99)
    fit = small_fit(model, log, alpha=0.5, starts=1, penalty=1)
    predicted = fit.predict(log)
    np.testing.assert_allclose(np.bincount(log.visits_of_rows(), predicted), 1)

    catalog = rows.select("product", "price", "rating").unique().sort("product", descending=True)
    chain, first = fit.model(catalog), table.filter(visit=0)["product"].to_list()
    assert chain.products == (4, 3, 2, 1, 0)
    for restored in (chain, fit.model()):
        assert restored.no_purchase_probability(first) == pytest.approx(predicted[table.height])


@pytest.mark.parametrize(("hotel", "published"), [(4, -765.63), (5, -745.90)])
def test_the_classical_chain_beats_the_published_em_on_hotels(real_data, hotel, published):
    fit = oc.fit(oc.read_log(real_data / f"hotel_{hotel}.json"), "chain", alpha=0)
    assert published <= fit.log_likelihood < published + 0.1


def test_runaway_coefficients_are_reported(real_data):
    columns = {"visit": "case", "product": "alt", "chosen": "choice", "outside": "car"}
    log = oc.read_log(real_data / "mode_canada.csv", **columns).take(np.arange(0, 4324, 10))
    with pytest.warns(oc.DataWarning, match="grow without end.*penalty"):
        oc.fit(log, "feature_chain", formula="cost + ivt + ovt + freq", alpha=0)


def test_the_blas_threads_are_given_back():
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        small_fit("chain", alpha=0)
        assert threadpool_info() == before
