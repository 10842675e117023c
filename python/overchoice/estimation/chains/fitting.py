"""A chain's fit from end to end: check the log, pool it, climb the ladder, and wrap the result."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache, partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats, random_generator, real_number, whole_number
from overchoice._core.chain_likelihood import Tally
from overchoice._messages import say
from overchoice.data.log import ChoiceLog, gather_ranges
from overchoice.data.partitioned.source import Source
from overchoice.errors import ConvergenceWarning, InputError, UnidentifiedError, warn
from overchoice.estimation.blas import serial_blas
from overchoice.estimation.chains import limits
from overchoice.estimation.chains.forms import (
    Dense,
    Form,
    FromFeatures,
    LowRank,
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
from overchoice.estimation.quiet import quietly
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.encoding import Encoding
from overchoice.formula.offers import Offers
from overchoice.models.base import ObservedRange
from overchoice.models.limits import MAX_RANK

DEFAULT_RANK = 2
DEFAULT_STARTS = 3
DEFAULT_ITERATIONS = 10_000


def fit_chain(
    log: ChoiceLog,
    model: str,
    *,
    formula: str | None = None,
    rank: int | None = None,
    alpha: float | None = None,
    penalty: float | None = None,
    starts: int | None = None,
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

    weights = np.ones(log.n_visits) if log.weights is None else log.weights
    _check_outcomes(model, weights[log.choices >= 0].sum(), weights[log.choices < 0].sum(), alpha)
    products, codes = offered_products(log)
    if model != "low_rank":
        limits.check_dense_work(model, len(products))

    form: Form
    if model == "feature_chain":
        encoding = Encoding.for_log(log, formula)
        if offsets := encoding.formula.offsets:
            raise InputError(f"{offsets[0]} is for the logits; give {model!r} its column as a term")
        limits.check_terms(len(encoding.names))
        offers = offer_features(encoding, log)
        usual = mean_features(offers, codes, np.repeat(weights, log.sizes))
        items = Items.of(offers, codes, usual)
        form = FromFeatures(tally_of(log, items.offered, len(items.products)), items, threads)
        logit_log, terms = log, encoding.names
        wrap: Any = partial(
            FeatureChainFit,
            encoding=encoding,
            known=KnownProducts.of(log, Offers.of(log, encoding.formula), encoding.formula),
            usual_features=usual,
            outside_features=mean_outside_features(encoding, log),
        )
    else:
        tally = tally_of(log, codes, len(products))
        form = Dense(tally, threads) if rank is None else LowRank(tally, rank, threads)
        logit_log, terms = _pooled(tally, products) if log.forced is None else log, None
        wrap = partial(FreeChainFit, rank=rank)
    _check_assortments(model, form, rank)

    logit = cache(partial(_logit, logit_log, products, formula, terms, penalty > 0, threads))
    with serial_blas():
        peak = Ladder(logit, penalty, starts, seed, max_iterations).peak(form, alpha)
    _warn_unless_maximum(model, form, peak)
    sizes = log.sizes[weights > 0]
    result: ChainFit = wrap(
        name=model,
        formula=formula,
        log_likelihood=form.evaluate(peak.parameters, False).value,
        converged=peak.converged,
        iterations=peak.iterations,
        n_visits=log.n_visits,
        total_weight=weights.sum(),
        n_parameters=form.n_free(alpha != 0) + (alpha is None),
        parameters=peak.parameters,
        products=products,
        observed=ObservedRange(int(sizes.min()), int(sizes.max())),
        alpha_is_free=alpha is None,
        penalty=penalty,
        outside=log.outside,
        product_column=log.product_column,
    )
    return result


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


def _pooled(tally: Tally, products: tuple[Hashable, ...]) -> ChoiceLog:
    """A log with one weighted visit for each outcome that each assortment had."""
    bounds = tally.offsets
    slots, leaving = np.flatnonzero(tally.purchases), np.flatnonzero(tally.no_purchases)
    buying = np.searchsorted(bounds, slots, side="right") - 1
    offers, offsets = gather_ranges(bounds, np.append(buying, leaving))
    return ChoiceLog(
        offsets=offsets,
        product_codes=tally.items[offers],
        choices=np.append(slots - bounds[buying], np.full(len(leaving), -1)).astype(np.int32),
        products=products,
        weights=np.append(tally.purchases[slots], tally.no_purchases[leaving]),
    )


def _logit(
    log: ChoiceLog,
    products: tuple[Hashable, ...],
    formula: str | None,
    terms: list[str] | None,
    penalized: bool,
    threads: int,
    model: str,
) -> tuple[Floats, float]:
    """A logit's coefficients, of `terms` or else of each product, and its overload."""
    estimate = partial(fit_logit, Source(log), model, formula=formula, threads=threads)
    with quietly():
        try:
            found = estimate()
        except UnidentifiedError as error:
            if not penalized:
                raise UnidentifiedError(error.fault, error.terms, "penalty") from None
            found = estimate(ridge=1.0)
        if terms is not None:
            params = found.params
            return np.array([params[term] for term in terms]), found.overload
        weights = found.model()
    order = weights.labels.find(products)
    return np.log(weights.weights[order].clip(min=1e-300)), found.overload
