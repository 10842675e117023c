"""A logit fit from end to end: survey the log, encode it, search, and wrap the result."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from overchoice._arrays import Floats, Ints, one_of, real_number, truth_value
from overchoice._messages import say
from overchoice.data.partitioned.source import Source
from overchoice.errors import InputError, RareLevelError, UnidentifiedError, warn
from overchoice.estimation.blas import serial_blas
from overchoice.estimation.covariance import Sandwich
from overchoice.estimation.logit import checks
from overchoice.estimation.logit.conditioning import orthogonal_basis
from overchoice.estimation.logit.evidence import (
    Findings,
    OutsideUtility,
    cluster_scores,
    observed_range,
)
from overchoice.estimation.logit.likelihood import LogitDesign, free_parameters
from overchoice.estimation.logit.penalties import penalized_objective
from overchoice.estimation.logit.pooling import Prior, pooled_blocks, with_modest_unseen
from overchoice.estimation.logit.result import METHODS, LogitFit, shown_terms
from overchoice.estimation.logit.sales import SalesAlone
from overchoice.estimation.logit.search import Estimate, Estimator
from overchoice.estimation.logit.wide_search import WideEstimator, is_wide, widest_span
from overchoice.estimation.newton import Free, Maximum
from overchoice.estimation.on_demand import OnDemand
from overchoice.estimation.prepared import Prepared
from overchoice.estimation.saved_errors import errors_payload
from overchoice.formula.encoding import Encoding

_MAX_ITERATIONS = {"joint": 200, "alternating": 5_000}
_BLURRED = 1e-9
# The fit with both γ and the share often has a long flat ridge, which is not worth following.
_SHARED_ITERATIONS = 30
# Past this many parameters, errors are given for the terms that are asked for.
_MOST_ERRORS = {False: 10_000, True: 2_000}


@dataclass(frozen=True)
class _Plan:
    free: Free
    ridge: float
    method: str
    limit: int
    threads: int
    pooled: bool
    with_errors: bool
    guarded: Sequence[str] = ()


def _estimator(prepared: Prepared, plan: _Plan) -> Estimator:
    """One on the formula's columns or, if rounding would blur those, on an orthogonal basis."""
    found, offers = prepared.survey, prepared.offers
    tally, pooled = found.tally, plan.pooled and bool(found.levels)
    checks.check_outcomes(tally, plan.free, is_sales_alone=bool(prepared.source.market_share))
    encoding = Encoding.learned(
        prepared.formula, found, intercept=tally.n_no_purchases > 0, pooled=pooled
    )
    checks.check_width(encoding, tally)
    if not (plan.ridge or pooled):
        checks.check_categories(encoding, found)
    checks.check_names(encoding)
    wide = is_wide(encoding)

    def on(basis: Floats | None) -> Estimator:
        designs = prepared.designs(partial(LogitDesign.of, encoding=encoding, basis=basis))
        designs = designs.keep(copy) if wide or prepared.is_merged else designs.cache(copy)
        objective = penalized_objective(
            encoding,
            designs,
            tally.total_weight,
            plan.threads,
            ridge=plan.ridge,
            guarded=plan.guarded,
        )
        return (WideEstimator if wide else Estimator)(
            encoding, objective, tally, plan.limit, basis, may_sample=not prepared.is_merged
        )

    def rescued() -> Estimator | None:
        if plan.ridge or plan.guarded:
            return None
        basis = orthogonal_basis(offers.then(encoding.design), categories=not (wide or pooled))
        with contextlib.suppress(InputError):
            return None if basis is None else on(basis)
        return None

    try:
        plain = on(None)
    except UnidentifiedError:
        if (other := rescued()) is None:
            raise
        return other
    return plain if plain.least_own_share > _BLURRED else rescued() or plain


def _searched(prepared: Prepared, plan: _Plan, *, may_pool: bool) -> tuple[Estimator, Estimate]:
    """Where the log leaves a term of our own, or a level, no finite value, a prior gives it one."""
    try:
        estimator = _estimator(prepared, plan)
        return estimator, estimator.run(plan.free, plan.method)
    except UnidentifiedError as error:
        marks = prepared.formula.blank_marks
        if isinstance(error, RareLevelError) and may_pool:
            mend = say("which `shrink=True` does without this warning")
            warn(say("{}. So the constants are pooled, {}", error.fault, mend))
            return _searched(prepared, replace(plan, pooled=True), may_pool=False)
        if not plan.guarded and {*marks} & {*error.terms}:
            return _searched(prepared, replace(plan, guarded=marks), may_pool=may_pool)
        raise


def fit_logit(
    source: Source,
    model: str,
    *,
    formula: str | None,
    missing: str = "refuse",
    position: str | None = None,
    **options: Any,
) -> LogitFit:
    """Fit "mnl" or "gmnl". The options are those of `logit_on`."""
    return logit_on(Prepared(source, formula, missing, position), model, **options)[0]


def logit_on(
    prepared: Prepared,
    model: str,
    *,
    threads: int,
    never_buy: bool = False,
    ridge: float = 0.0,
    method: str = "joint",
    shrink: bool | None = None,
    max_iterations: int | None = None,
    seed: object = None,
    with_errors: bool = True,
) -> tuple[LogitFit, Estimator]:
    """The logits draw nothing at random. `threads` is for each part."""
    one_of(method, "method", METHODS)
    plan = _Plan(
        Free(free_parameters(model, never_buy=truth_value(never_buy, "never_buy"))),
        real_number(ridge, "ridge", low=0, high=1e100),
        method,
        max_iterations or _MAX_ITERATIONS[method],
        threads,
        pooled=shrink is not None and truth_value(shrink, "shrink"),
        with_errors=with_errors,
    )
    # Many features spend their time in LAPACK, and there the threads of BLAS are wanted.
    few = len(prepared.formula.terms) < 500
    with prepared.blaming_numbers(), serial_blas() if few else nullcontext():
        estimator, estimate = _searched(prepared, plan, may_pool=shrink is None)
    checks.warn_unless_maximum(estimator.layout, estimate.best, plan.limit, method)
    return _wrapped(model, prepared, plan, estimator, estimate), estimator


def logits_on(
    prepared: Prepared,
    kinds: Iterable[tuple[str, bool]],
    *,
    threads: int,
    ridge: float,
    shrink: bool | None,
) -> list[LogitFit]:
    """Several logits, each a model and whether it has a share, from one start and prior."""
    estimator = logit_on(prepared, "mnl", threads=threads, ridge=ridge, shrink=shrink)[1]
    estimator.limit, fits = _SHARED_ITERATIONS, []
    with serial_blas():
        for model, never_buy in kinds:
            free = Free(free_parameters(model, never_buy=never_buy))
            plan = _Plan(
                free, ridge, "joint", estimator.limit, threads, estimator.encoding.pooled, True
            )
            best = estimator.joint(free, thorough=False) if free.bounded else estimator.mnl
            fits.append(_wrapped(model, prepared, plan, estimator, Estimate(best, [], best.value)))
    return fits


def _errors(prepared: Prepared, estimator: Estimator, best: Maximum, positions: Ints) -> Sandwich:
    encoding, objective, basis = estimator.encoding, estimator.whole, estimator.basis
    tally, mix = estimator.tally, None
    if basis is not None:
        rest = sparse.eye_array(objective.layout.size - len(basis))
        mix = sparse.block_diag([sparse.csr_array(basis), rest], "csr")[positions][:, positions]
    kind: Any = Sandwich
    if is_wide(encoding):
        many = len(positions) > _MOST_ERRORS[encoding.pooled]
        usual = shown_terms(encoding, len(positions)) if many else None
        kind = partial(OnDemand, block=widest_span(encoding), usual=usual)
    scores = partial(
        cluster_scores,
        encoding=encoding,
        basis=basis,
        parameters=best.parameters,
        threads=objective.threads,
    )
    errors: Sandwich = kind(
        objective,
        best.parameters,
        positions,
        tally.n_visits,
        prepared.logs,
        scores,
        value=best.value,
        squared=objective.parts.then(LogitDesign.squared) if tally.is_sampled else None,
        mix=mix,
        is_split=tally.is_split,
    )
    return errors


def _wrapped(
    model: str, prepared: Prepared, plan: _Plan, estimator: Estimator, estimate: Estimate
) -> LogitFit:
    encoding, objective, tally = estimator.encoding, estimator.whole, estimator.tally
    best, layout, source = estimate.best, objective.layout, prepared.source
    names = [*encoding.names, *(parameter.name for parameter in plan.free.bounded)]
    positions = np.append(encoding.positions, [*map(layout.at, plan.free.bounded)]).astype(np.int64)
    errors = _errors(prepared, estimator, best, positions)

    def reported(peak: Maximum) -> Floats:
        values = with_modest_unseen(encoding, peak.parameters)[positions]
        return values if errors.mix is None else np.asarray(errors.mix @ values)

    def log_likelihood(peak: Maximum) -> float:
        return peak.value + objective.penalty(peak.parameters)[0]

    values, coefficients = reported(best), np.zeros(encoding.width)
    coefficients[encoding.positions] = values[: encoding.width]
    sales = None
    if source.market_share is not None:
        sales = SalesAlone.of(source.market_share, prepared.logs(()), encoding, coefficients)
    findings = Findings(
        partial(observed_range, errors, tally, can_leave=encoding.intercept),
        prepared.known,
        OutsideUtility.of(prepared.offers, encoding, coefficients),
        sales,
    )
    if prepared.offers.place.is_remote:  # While the cluster is still there to compute them.
        findings.observed()
        if plan.with_errors:
            errors_payload(errors, len(positions))
    count, spreads, prior = len(names), {}, objective.prior
    if isinstance(prior, Prior):
        blocks = pooled_blocks(encoding)
        count -= sum(block.width for block in blocks)
        count += round(estimator.pooled_count)
        terms = (":".join(factor for factor, _ in block.coding) for block in blocks)
        spreads = dict(zip(terms, (prior.precisions**-0.5).tolist(), strict=True))
    return LogitFit(
        name=model,
        formula=prepared.formula.text,
        params=dict(zip(names, values.tolist(), strict=True)),
        log_likelihood=log_likelihood(best),
        converged=best.status != "unfinished",
        iterations=best.iterations,
        n_visits=tally.n_visits,
        total_weight=tally.total_weight,
        n_parameters=count,
        product_column=prepared.formula.product_column,
        outside=source.outside,
        errors=errors if plan.with_errors else None,
        has_fractional_counts=tally.is_fractional,
        encoding=encoding,
        findings=findings,
        method=plan.method,
        ridge=plan.ridge,
        spreads=spreads,
        evidence=None if prior is None else estimate.evidence,
        path=[(log_likelihood(peak), reported(peak)) for peak in estimate.path],
    )
