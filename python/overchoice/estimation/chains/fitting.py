"""A chain's fit from end to end: check the log, pool it, climb the ladder, and wrap the result."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from overchoice._arrays import (
    Codes,
    Floats,
    random_generator,
    real_number,
    truth_value,
    whole_number,
)
from overchoice._messages import say
from overchoice.data.log import SALES_ALONE, ChoiceLog
from overchoice.data.partitioned.source import Source
from overchoice.errors import ConvergenceWarning, InputError, warn
from overchoice.estimation.blas import serial_blas
from overchoice.estimation.chains import limits
from overchoice.estimation.chains.anchor import Anchor, tallied_log
from overchoice.estimation.chains.forms import (
    Form,
    FromFeatures,
    free_form,
    offered_products,
    tally_of,
)
from overchoice.estimation.chains.items import (
    Items,
    mean_features,
    mean_outside_features,
    offer_features,
)
from overchoice.estimation.chains.ladder import Ladder
from overchoice.estimation.chains.result import ChainFit, FeatureChainFit, FreeChainFit
from overchoice.estimation.chains.search import Peak
from overchoice.estimation.logit.fitting import fit_logit
from overchoice.estimation.resampling import resampled
from overchoice.formula.blanks import mended_log
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.encoding import Encoding
from overchoice.formula.offers import Offers
from overchoice.models.base import ObservedRange
from overchoice.models.limits import MAX_RANK

DEFAULT_RANK = 2
DEFAULT_STARTS = 3
DEFAULT_ITERATIONS = 10_000
_VISITS_A_PARAMETER, _PURCHASES_A_PARAMETER = 10, 2
_REFIT_SHAKE, _REFIT_GAIN = 0.1, 1e-3


def fit_chain(
    log: ChoiceLog,
    model: str,
    *,
    formula: str | None = None,
    rank: int | None = None,
    alpha: float | None = None,
    penalty: float | None = None,
    starts: int | None = None,
    shrink: bool | None = None,
    missing: str = "refuse",
    seed: Any = None,
    max_iterations: int | None = None,
    threads: int,
) -> ChainFit:
    """Fit "chain", "low_rank" or "feature_chain". `overchoice.fit` documents the options."""
    if model == "low_rank":
        rank = whole_number(DEFAULT_RANK if rank is None else rank, "rank", low=1, high=MAX_RANK)
    if alpha is not None:
        alpha = real_number(alpha, "alpha", low=0, high=limits.MAX_ALPHA)
    penalty = real_number(0 if penalty is None else penalty, "penalty", low=0, high=1e15)
    starts = DEFAULT_STARTS if starts is None else starts
    starts = whole_number(starts, "starts", low=1, high=limits.MAX_STARTS)
    seed = int(random_generator(0 if seed is None else seed).integers(2**63))
    max_iterations = max_iterations or DEFAULT_ITERATIONS

    if log.market_share is not None:
        raise InputError(say('`market_share=` is for "mnl". {}', SALES_ALONE))
    shrink = None if shrink is None else truth_value(shrink, "shrink")
    log, parsed = mended_log(log, formula, missing)
    visits, log = log, log.compact()
    weights = np.ones(log.n_visits) if log.weights is None else log.weights
    _check_outcomes(model, weights[log.choices >= 0].sum(), weights[log.choices < 0].sum(), alpha)
    products, codes = offered_products(log)
    if model != "low_rank":
        limits.check_dense_work(model, len(products))

    form: Form
    if model == "feature_chain":
        encoding = Encoding.for_log(log, parsed)
        if offsets := encoding.formula.offsets:
            raise InputError(f"{offsets[0]} is for the logits; give {model!r} its column as a term")
        limits.check_terms(encoding.width)
        offers = offer_features(encoding, log)
        usual = mean_features(offers, codes, np.repeat(weights, log.sizes))
        items = Items.of(offers, codes, usual)
        form = FromFeatures(tally_of(log, items.offered, len(items.products)), items, threads)
        logit_log, terms, codes = log, encoding.names, items.offered
        wrap: Any = partial(
            FeatureChainFit,
            encoding=encoding,
            known=KnownProducts.of(log, Offers.of(log, encoding.formula), encoding.formula),
            usual_features=usual,
            outside_features=mean_outside_features(encoding, log),
        )
    else:
        tally = tally_of(log, codes, len(products))
        form = free_form(tally, rank, threads)
        logit_log, terms = tallied_log(tally, products) if log.forced is None else log, None
        wrap = partial(FreeChainFit, rank=rank)
    _check_assortments(model, form, rank)

    estimate = partial(
        fit_logit, Source(logit_log), formula=formula, missing=missing, threads=threads
    )
    logit = Anchor(
        estimate, products, terms, penalized=penalty > 0, shrink=shrink, marks=parsed.blank_marks
    )
    with serial_blas():
        ladder = Ladder(cache(logit), penalty, starts, seed, max_iterations)
        peak = ladder.peak(form, alpha)
    logit.warn_if_pooled()
    _warn_unless_maximum(model, form, peak)
    if model != "feature_chain" and not penalty:
        _warn_unless_supported(model, form)
    sizes = log.sizes[weights > 0]
    result: ChainFit = wrap(
        name=model,
        formula=formula,
        log_likelihood=form.evaluate(peak.parameters, False).value,
        converged=peak.converged,
        iterations=peak.iterations,
        n_visits=visits.n_visits,
        total_weight=weights.sum(),
        n_parameters=form.n_free(alpha != 0) + (alpha is None),
        parameters=peak.parameters,
        products=products,
        observed=ObservedRange(int(sizes.min()), int(sizes.max())),
        alpha_is_free=alpha is None,
        penalty=penalty,
        refit=partial(
            _refitted,
            cast("ChoiceLog", Source(visits).held),
            codes,
            form,
            ladder,
            alpha,
            peak.parameters,
        ),
        outside=log.outside,
        product_column=log.product_column,
    )
    return result


def _refitted(
    log: ChoiceLog,
    items: Codes,
    form: Form,
    ladder: Ladder,
    alpha: float | None,
    fitted: Floats,
    random: np.random.Generator,
    cluster: Any,
) -> Floats:
    """The parameters for a bootstrap of the log, climbed to from near `fitted`."""
    tally = tally_of(resampled(log, cluster, random).compact(), items, form.tally.n_items)
    ladder = replace(ladder, seed=int(random.integers(2**63)))
    with serial_blas():
        return ladder.rough_peak(form.on(tally), alpha, fitted, _REFIT_SHAKE, _REFIT_GAIN)


def _warn_unless_supported(model: str, form: Form) -> None:
    count, purchases = form.n_free(False), form.tally.purchases.sum()
    if form.visits < _VISITS_A_PARAMETER * count or purchases < _PURCHASES_A_PARAMETER * count:
        warn(
            say(
                "{!r} has {:,} free parameters, and the log only {:,.0f} visits with {:,.0f} "
                "purchases. Its forecasts for sets that were not shown can be far off. Pass a "
                "penalty, such as "
                '`penalty=10`, or fit `model="auto"`',
                model,
                count,
                form.visits,
                purchases,
            )
        )


def _check_outcomes(model: str, purchases: float, no_purchases: float, alpha: float | None) -> None:
    if not purchases:
        raise InputError(
            say(
                "the log has no purchases for {!r} to explain; check `chosen=` and `outside=`",
                model,
            )
        )
    if no_purchases:
        return
    if model == "feature_chain":
        cause, mend = "the way out of the chain", say('Fit "mnl", or "chain" with `alpha=0`')
    elif alpha is None:
        cause, mend = "α", say("Pass `alpha=0`")
    else:
        return
    raise InputError(
        say(
            "the log has no no-purchases, so {} is not identified. {}, add the visits that bought "
            "nothing, or name the outside option with `outside=`",
            cause,
            mend,
        )
    )


def _check_assortments(model: str, form: Form, rank: int | None) -> None:
    tally = form.tally
    if model != "low_rank":
        limits.check_dense_work(model, form.n, tally.n_assortments)
    owners = np.repeat(np.arange(tally.n_assortments), np.diff(tally.offsets))
    if len(np.unique(owners[tally.purchases + tally.no_purchases[owners] > 0])) < 2:
        raise InputError(
            f"the log has a single assortment, so it cannot show where {model!r} sends customers "
            'when a product is missing. Fit "mnl", or add visits with other sets'
        )
    if rank is not None and rank > form.n:
        raise InputError(
            say("`rank` is {}, but the log has only {} products; lower it", rank, form.n)
        )


def _warn_unless_maximum(model: str, form: Form, peak: Peak) -> None:
    if not peak.converged:
        warn(
            say(
                "the fit of {!r} did not converge in {:,} iterations. Raise `max_iterations`, hold "
                "alpha, or pass a penalty, such as `penalty=1`",
                model,
                peak.iterations,
            ),
            ConvergenceWarning,
        )
    elif isinstance(form, FromFeatures) and form.runs_away(peak.parameters[:-1]):
        warn(
            say(
                "the coefficients grow without end, since the log fits best if some steps of the "
                "walk are certain. The log-likelihood holds, but do not read the estimates or use "
                "them on new products. Pass a penalty, such as `penalty=1`"
            )
        )
