"""A logit fit from end to end: survey the log, encode it, search, and wrap the result."""

from __future__ import annotations

import contextlib
from contextlib import nullcontext
from functools import partial
from operator import itemgetter

import numpy as np
from scipy import linalg

from overchoice._arrays import Floats, one_of, real_number, truth_value
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.data.partitioned.source import Source
from overchoice.errors import InputError, UnidentifiedError
from overchoice.estimation.blas import serial_blas
from overchoice.estimation.covariance import Sandwich, errors_payload
from overchoice.estimation.logit import checks
from overchoice.estimation.logit.conditioning import orthogonal_basis
from overchoice.estimation.logit.evidence import (
    Findings,
    OutsideUtility,
    cluster_scores,
    observed_range,
)
from overchoice.estimation.logit.likelihood import LogitDesign, free_parameters
from overchoice.estimation.logit.result import METHODS, LogitFit
from overchoice.estimation.logit.search import Estimator, penalized_objective
from overchoice.estimation.newton import Free, Maximum
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.encoding import Encoding
from overchoice.formula.learn import Survey, survey
from overchoice.formula.offers import Offers
from overchoice.formula.tally import Tally
from overchoice.formula.terms import Formula

_MAX_ITERATIONS = {"joint": 200, "alternating": 5_000}


_BLURRED = 1e-9


def _take(log: ChoiceLog, formula: Formula, trusting: bool) -> tuple[Offers, KnownProducts]:
    offers = Offers.of(log, formula, trusting=trusting)
    return offers, KnownProducts.of(log, offers, formula)


def _encode(formula: Formula, found: Survey, free: Free, ridge: float) -> Encoding:
    checks.check_outcomes(found.tally, free)
    encoding = Encoding.learned(formula, found, intercept=found.tally.n_no_purchases > 0)
    checks.check_names(encoding)
    if not ridge:
        checks.check_categories(encoding, found)
    return encoding


def _estimator(
    offers: Parts[Offers], encoding: Encoding, tally: Tally, ridge: float, limit: int, threads: int
) -> Estimator:
    """One on the formula's columns or, if rounding would blur those, on an orthogonal basis."""

    def on(basis: Floats | None) -> Estimator:
        designs = offers.cache(partial(LogitDesign.of, encoding=encoding, basis=basis))
        objective = penalized_objective(encoding, designs, tally.total_weight, ridge, threads)
        return Estimator(encoding, objective, tally, limit, basis)

    def rescued() -> Estimator | None:
        basis = None if ridge else orthogonal_basis(offers.then(encoding.design))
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


def fit_logit(
    source: Source,
    model: str,
    *,
    formula: str | None,
    threads: int,
    never_buy: bool = False,
    ridge: float = 0.0,
    method: str = "joint",
    max_iterations: int | None = None,
    seed: object = None,
) -> LogitFit:
    """Fit "mnl" or "gmnl", which draw nothing at random. `threads` is for each part."""
    one_of(method, "method", METHODS)
    max_iterations = max_iterations or _MAX_ITERATIONS[method]
    ridge = real_number(ridge, "ridge", low=0, high=1e100)
    free = Free(free_parameters(model, never_buy=truth_value(never_buy, "never_buy")))
    parsed = Formula.parse(formula, source.product_column, source.chosen_column)
    # A log in memory can be looked at again, so its numbers are checked only if the fit fails.
    held = source.held
    taken = source.logs(parsed.columns).keep(
        partial(_take, formula=parsed, trusting=held is not None)
    )
    offers = taken.then(itemgetter(0))
    try:
        found = survey(offers, parsed)
        tally, encoding = found.tally, _encode(parsed, found, free, ridge)
        # A wide model spends its time in LAPACK, and there the threads of BLAS are wanted.
        with serial_blas() if len(encoding.names) < 500 else nullcontext():
            estimator = _estimator(offers, encoding, tally, ridge, max_iterations, threads)
            estimate = estimator.run(free, method)
    except InputError:
        if held is not None:
            Offers.of(held, parsed)  # If a number was the cause, this says where it is.
        raise
    best, objective, basis = estimate.best, estimator.whole, estimator.basis
    layout, mix = objective.layout, None
    checks.warn_unless_maximum(layout, best, max_iterations, method)
    names = [*encoding.names, *(parameter.name for parameter in free.bounded)]
    positions = layout.positions(names)

    if basis is not None:
        mix = linalg.block_diag(basis, np.eye(layout.size - len(basis)))[
            np.ix_(positions, positions)
        ]

    def reported(peak: Maximum) -> Floats:
        return peak.parameters[positions] if mix is None else mix @ peak.parameters[positions]

    def log_likelihood(peak: Maximum) -> float:
        return peak.value + objective.penalty(peak.parameters)

    errors = Sandwich(
        objective,
        best.parameters,
        positions,
        tally.n_visits,
        lambda extra: source.logs([*parsed.columns, *extra]),
        partial(
            cluster_scores,
            encoding=encoding,
            basis=basis,
            parameters=best.parameters,
            threads=threads,
        ),
        value=best.value,
        squared=objective.parts.then(LogitDesign.squared) if tally.is_sampled else None,
        mix=mix,
    )
    if taken.place.is_remote:
        errors_payload(errors)  # While the cluster is still there to compute them.
    params = dict(zip(names, reported(best), strict=True))
    findings = Findings(
        partial(observed_range, errors, tally, can_leave=encoding.intercept),
        KnownProducts.merged(taken.map(itemgetter(1))),
        OutsideUtility.of(offers, encoding, np.array([params[term] for term in layout.terms])),
    )
    return LogitFit(
        name=model,
        formula=parsed.text,
        params=params,
        log_likelihood=log_likelihood(best),
        converged=best.status != "unfinished",
        iterations=best.iterations,
        n_visits=tally.n_visits,
        total_weight=tally.total_weight,
        n_parameters=len(names),
        product_column=parsed.product_column,
        outside=source.outside,
        errors=errors,
        has_fractional_counts=tally.is_fractional,
        encoding=encoding,
        findings=findings,
        method=method,
        ridge=ridge,
        path=[(log_likelihood(peak), reported(peak)) for peak in estimate.path],
    )
