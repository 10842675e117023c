"""A chain's fit that cannot work says why."""

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from tests.estimation.chains.samples import MODELS, small_fit, small_log


def uniform_log(masks):
    return oc.GeneralizedMNL(np.full(masks.shape[1], 2 / masks.shape[1])).simulate(masks, seed=0)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("chain", {"rank": 2}, "rank= is not for 'chain', but for 'low_rank'"),
        ("chain", {"formula": "price"}, "takes no formula"),
        ("low_rank", {"rank": 0}, "rank must be at least 1"),
        ("low_rank", {"rank": 5}, "only 4 products"),
        ("low_rank", {"rank": 65}, "rank must be at most 64"),
        ("chain", {"alpha": -1}, "alpha must be at least 0"),
        ("chain", {"alpha": np.nan}, "alpha must be finite"),
        ("chain", {"penalty": -1}, "penalty must be at least 0"),
        ("chain", {"starts": 0}, "starts must be at least 1"),
        ("chain", {"seed": "x"}, "seed must be"),
        ("feature_chain", {"formula": "price + I(2 * price)"}, "collinear.*penalty=1"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.fit(small_log(), model, **options)


@pytest.mark.parametrize("model", MODELS)
def test_logs_that_cannot_identify_a_chain(model):
    log = small_log()
    for visits, message in (
        (log.sizes == 4, "single assortment"),
        (log.choices < 0, "no purchases"),
        (log.choices >= 0, "no no-purchases"),
    ):
        with pytest.raises(oc.InputError, match=message):
            small_fit(model, log.take(visits))


def test_the_classical_chain_needs_no_no_purchases():
    log = small_log()
    log = log.take(log.choices >= 0)
    fit = oc.fit(log, "chain", alpha=0)
    assert fit.log_likelihood > oc.fit(log, "mnl").log_likelihood
    assert fit.model().no_purchase_probability([1, 2]) < 1e-6


def test_a_product_never_chosen_goes_to_the_boundary_unless_a_penalty_holds_it():
    log = small_log()
    log = log.take((log.choices < 0) | (log.product_codes[log.offsets[:-1] + log.choices] != 2))
    with pytest.raises(oc.InputError, match=r"never chosen: 2.*shrink=True"):
        oc.fit(log, "chain", shrink=False)
    for model in ("chain", "low_rank", "feature_chain"):
        with pytest.warns(oc.DataWarning) as caught:
            fit = oc.fit(log, model, starts=1)
        assert "never chosen: 2" in str(caught[0].message)
        assert fit.converged
        assert fit.model().probabilities(fit.products)[2] < 1e-4
    pooled = oc.fit(log, "chain", alpha=0, penalty=1, shrink=True)
    assert 0 < pooled.model().probabilities([2])[2] < 0.01
    assert 0 < oc.fit(log, "chain", alpha=0, penalty=1).model().probabilities([2])[2] < 0.01


@pytest.mark.parametrize("model", MODELS)
def test_too_few_iterations_warn(model):
    with pytest.warns(oc.ConvergenceWarning, match="max_iterations") as caught:
        fit = small_fit(model, max_iterations=2)
    assert not fit.converged
    assert [warning.filename.endswith("samples.py") for warning in caught] == [True]


def test_sizes_past_the_limits_are_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(oc.InputError, match="at most 500 products"):
        oc.fit(uniform_log(rng.random((50, 501)) < 0.5), "chain")
    with pytest.raises(oc.InputError, match="at most 1,600 distinct assortments"):
        oc.fit(uniform_log(rng.random((1700, 500)) < 0.05), "chain")
    with pytest.raises(oc.InputError, match="at most 256 columns"):
        oc.fit(uniform_log(rng.random((50, 300)) < 0.5), "feature_chain")


def test_a_free_chain_knows_only_its_products():
    fit = oc.fit(small_log(), "chain", alpha=0)
    visits = oc.read_log(pl.DataFrame({"visit": [1, 1], "product": [0, 7]}), chosen=None)
    with pytest.raises(oc.InputError, match="unseen at fit time: 7"):
        fit.predict(visits)
    with pytest.raises(oc.InputError, match="unseen at fit time: 7"):
        fit.model({"product": [0, 1, 2, 3, 7]})
    with pytest.raises(oc.InputError, match=r"lacks 3.*exclude="):
        fit.model({"product": [0, 1, 2]})
    with pytest.raises(oc.InputError, match="standard errors"):
        fit.std_errors()


def test_a_column_named_fridge_is_not_taken_for_advice_about_a_ridge():
    frame = small_log().to_frame().with_columns(fridge=0.0)
    for penalty in (0, 1):
        with pytest.raises(oc.InputError, match="'fridge' is zero for every offer") as caught:
            oc.fit(frame, "feature_chain", formula="fridge", penalty=penalty)
        assert "penalty" not in str(caught.value)
