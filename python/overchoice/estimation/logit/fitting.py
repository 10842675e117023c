"""A logit fit from end to end: survey the log, encode it, search, and wrap the result."""

from __future__ import annotations

from contextlib import nullcontext
from functools import partial
from operator import itemgetter

import numpy as np

from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.source import Source
from overchoice.errors import InputError
from overchoice.estimation.blas import serial_blas
from overchoice.estimation.logit import checks
from overchoice.estimation.logit.evidence import Evidence, OutsideUtility
from overchoice.estimation.logit.result import LogitFit, reported_parameters
from overchoice.estimation.logit.search import Estimator, penalized_objective
from overchoice.estimation.newton import Free, Maximum
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.encoding import Encoding
from overchoice.formula.learn import Survey, survey
from overchoice.formula.offers import Offers
from overchoice.formula.terms import Formula


def _take(log: ChoiceLog, formula: Formula, trusting: bool) -> tuple[Offers, KnownProducts]:
    offers = Offers.of(log, formula, trusting=trusting)
    return offers, KnownProducts.beside(log, offers, formula)


def _encode(formula: Formula, found: Survey, free: Free, ridge: float) -> Encoding:
    checks.check_outcomes(found.tally, free)
    encoding = Encoding.learned(formula, found, intercept=found.tally.n_no_purchases > 0)
    checks.check_names(encoding)
    if not ridge:
        checks.check_categories(encoding, found)
    return encoding


def fit_logit(
    source: Source,
    formula: Formula,
    free: Free,
    *,
    method: str,
    ridge: float,
    max_iterations: int,
    threads: int,
) -> LogitFit:
    """`threads` is for each part, wherever that is."""
    # A log in memory can be looked at again, so its numbers are checked only if the fit fails.
    held = source.origin if isinstance(source.origin, ChoiceLog) else None
    taken = source.logs().keep(partial(_take, formula=formula, trusting=held is not None))
    offers = taken.then(itemgetter(0))
    try:
        found = survey(offers, formula)
        tally, encoding = found.tally, _encode(formula, found, free, ridge)
        designs = offers.cache(encoding.design)
        objective = penalized_objective(encoding, designs, tally.total_weight, ridge, threads)
        # A wide model spends its time in LAPACK, and there the threads of BLAS are wanted.
        with serial_blas() if len(encoding.names) < 500 else nullcontext():
            estimator = Estimator(encoding, objective, tally, max_iterations, threads)
            estimate = estimator.run(free, method)
    except InputError:
        if held is not None:
            Offers.of(held, formula)  # If a number was the cause, this says where it is.
        raise
    best = estimate.best
    checks.warn_unless_maximum(encoding, best, max_iterations, method)

    reported = reported_parameters(encoding, overload=free.overload, never_buy=free.never_buy)
    positions = np.array(list(reported.values()))

    def log_likelihood(peak: Maximum) -> float:
        return peak.value + objective.penalty(peak.parameters)

    known = KnownProducts.merged(taken.map(itemgetter(1)))
    outside = OutsideUtility.of(offers, encoding, best.parameters)
    evidence = Evidence(
        source, objective, encoding, tally, best.parameters, positions, known, outside
    )
    if taken.place.is_remote:
        evidence.findings()  # While the cluster is still there to compute them.
    return LogitFit(
        name="gmnl" if free.overload else "mnl",
        formula=formula.text,
        params=dict(zip(reported, best.parameters[positions], strict=True)),
        log_likelihood=log_likelihood(best),
        converged=best.status != "unfinished",
        iterations=best.iterations,
        n_visits=tally.n_visits,
        total_weight=tally.total_weight,
        n_parameters=len(reported),
        encoding=encoding,
        findings=evidence,
        method=method,
        ridge=ridge,
        outside=source.outside,
        path=[(log_likelihood(peak), peak.parameters[positions]) for peak in estimate.path],
    )
