"""A latent-class fit from end to end: the logits that it contains, several starts, the result."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from overchoice._arrays import Floats, random_generator, real_number, truth_value, whole_number
from overchoice._messages import say
from overchoice.data.log import SALES_ALONE
from overchoice.data.partitioned.backends import Parts
from overchoice.data.partitioned.source import Source
from overchoice.errors import ConvergenceWarning, InputError, warn
from overchoice.estimation.blas import serial_blas
from overchoice.estimation.logit.fitting import logit_on
from overchoice.estimation.mixture.errors import MOST_PARAMETERS, latent_errors
from overchoice.estimation.mixture.likelihood import Classes, Part, parts_of
from overchoice.estimation.mixture.result import MixtureFit, named_positions
from overchoice.estimation.mixture.search import Geometry, Landscape, Peak, summed
from overchoice.estimation.prepared import Prepared
from overchoice.estimation.quiet import quietly
from overchoice.estimation.saved_errors import errors_payload

DEFAULT_CLASSES = 3
DEFAULT_STARTS = 10
MAX_CLASSES = 100
_ITERATIONS = 5_000
# Each heat climbs until a step gains so little, and keeps this share of the starts.
_HEATS, _FINE = ((3.0, 0.3), (2e-2, 0.0)), 1e-9
_SPREAD = 1.5
_IDLE = (0.02, 0.02, 0.6)
# A log with more offers than this tries its starts on a sample of about so many.
_SAMPLE_OFFERS = 200_000


def fit_mixture(
    source: Source,
    *,
    formula: str | None,
    threads: int,
    classes: int = DEFAULT_CLASSES,
    customer: str | None = None,
    overload: float | None = None,
    never_buy: bool | None = None,
    penalty: float | None = None,
    starts: int = DEFAULT_STARTS,
    shrink: bool | None = None,
    missing: str = "refuse",
    position: str | None = None,
    seed: Any = None,
    max_iterations: int | None = None,
) -> MixtureFit:
    """`overchoice.fit` documents the options."""
    count = whole_number(classes, "classes", low=1, high=MAX_CLASSES)
    starts = whole_number(starts, "starts", low=1, high=10_000)
    strength = 0.0 if penalty is None else real_number(penalty, "penalty", low=0, high=1e15)
    if overload is not None:
        overload = real_number(overload, "overload", low=0, high=1e15)
    if not isinstance(customer, str | None):
        raise InputError(say("`customer` must be the name of a column, not {!r}", customer))
    if source.market_share is not None:
        raise InputError(say('`market_share=` is for "mnl". {}', SALES_ALONE))
    prepared = Prepared(source, formula, missing, position, also=[customer] if customer else [])
    logit = partial(logit_on, prepared, threads=threads, with_errors=False)
    base, estimator = logit("mnl", shrink=bool(strength) or None if shrink is None else shrink)
    encoding, logits = estimator.encoding, [base._parameters]
    never_buy = encoding.intercept if never_buy is None else truth_value(never_buy, "never_buy")
    if not encoding.intercept and (never_buy or overload):
        logit("gmnl" if overload else "mnl", never_buy=never_buy)  # It says why not.
    if overload is None:
        try:
            with quietly():
                logits.append(logit("gmnl", shrink=base.shrink)[0]._parameters)
        except InputError:  # The log has no no-purchases, or a single assortment.
            overload = 0.0

    parts = parts_of(prepared.logs([customer] if customer else []), encoding, customer)
    if penalty is None and base.shrink:
        strength = 1.0
    landscape = Landscape(Geometry.of(estimator), count, overload, never_buy, strength)
    search = partial(
        _best_peak,
        parts,
        logits,
        starts,
        0 if seed is None else seed,
        max_iterations or _ITERATIONS,
        threads,
    )
    with serial_blas():
        peak = search(landscape)
        if not strength and landscape.has_run_away(peak.classes):
            fault = "some class's coefficients grow without end, as when it never buys a product"
            if penalty is None:
                peak = search(landscape := replace(landscape, penalty=1.0))
                warn(say("{}. So the classes are drawn toward their mean, by `penalty=1`", fault))
            else:
                warn(say("{}. Do not read them; fit fewer classes, or pass `penalty=1`", fault))
    if not peak.converged:
        mend = say(
            "Raise `max_iterations`, fit fewer classes, or pass a penalty, such as `penalty=1`"
        )
        warn(
            say("the fit did not converge in {:,} iterations. {}", peak.iterations, mend),
            ConvergenceWarning,
        )

    order = np.argsort(-peak.classes.shares[:-1], kind="stable")
    found = Classes(peak.classes.parameters[order], peak.classes.shares[np.append(order, count)])
    named = named_positions(encoding, count, overload=overload is None, never_buy=never_buy)
    errors, positions = None, np.array([*named.values()])
    if len(named) <= MOST_PARAMETERS:
        errors = latent_errors(
            prepared, encoding, parts, landscape, found, positions, customer, threads
        )
        if parts.place.is_remote:
            errors_payload(errors, len(named))  # While the cluster is still there to compute them.
    is_near = not parts.place.is_remote
    return MixtureFit(
        name="mixture",
        formula=base.formula,
        log_likelihood=summed(parts, threads, found)[0],
        converged=peak.converged,
        iterations=peak.iterations,
        n_visits=base.n_visits,
        total_weight=base.total_weight,
        n_parameters=count * (base.n_parameters + 1 + (overload is None))
        + never_buy
        - 1
        - (count - 1) * len(encoding.slot_positions),
        product_column=base.product_column,
        outside=base.outside,
        errors=errors,
        has_fractional_counts=estimator.tally.is_fractional,
        base=base,
        classes=found,
        free=(overload is None, never_buy),
        customer=customer,
        penalty=landscape.penalty,
        parts=parts if customer and is_near else None,
        refit=partial(_refitted, parts, landscape, found, threads)
        if is_near and not estimator.tally.is_split
        else None,
    )


def _best_peak(
    parts: Parts[Part],
    logits: list[Floats],
    starts: int,
    seed: Any,
    limit: int,
    threads: int,
    landscape: Landscape,
) -> Peak:
    """It is never lower than the last of `logits`, which the mixture contains."""
    random, whole = random_generator(seed), partial(summed, parts, threads)
    share = _SAMPLE_OFFERS / sum(parts.map(attrgetter("n_offers")))
    scouted = whole
    if share < 0.5:
        sample = Parts.of(list(parts.map(partial(_sample, share=share))))

        def scouted(classes: Classes) -> tuple[Any, ...]:  # type: ignore[misc]
            return tuple(x / share for x in summed(sample, threads, classes))

    points = [
        landscape.start(logits[k % len(logits)], _SPREAD, random, _IDLE[k % 3])
        for k in range(starts if landscape.count > 1 else len(logits))
    ]
    for gain, kept in _HEATS:
        peaks = [landscape.climb(scouted, point, gain / min(share, 1), limit) for point in points]
        peaks.sort(key=attrgetter("height"), reverse=True)
        points = [peak.classes for peak in peaks[: max(1, round(kept * starts))]]
    best = landscape.climb(whole, points[0], _FINE, limit)
    nested = landscape.start(logits[-1], 0.0, random)
    if whole(nested)[0] - landscape.cost(nested)[0] > best.height - 10 * landscape.geometry.unit:
        return max(best, landscape.climb(whole, nested, _FINE, limit), key=attrgetter("height"))
    return best


def _refitted(
    parts: Parts[Part], landscape: Landscape, fitted: Classes, threads: int, seed: int
) -> Classes:
    drawn = parts.cache(partial(Part.resampled, seed=seed))
    with serial_blas():
        return landscape.climb(partial(summed, drawn, threads), fitted, 1e-3, 200).classes


def _sample(part: Part, share: float) -> Part:
    """Whole customers, or whole sets."""
    sets = len(part.survey)
    starts = np.arange(sets) if part.customers is None else part.customer_starts
    picked = np.random.default_rng(sets).random(len(starts)) < share
    return part.take(np.flatnonzero(np.repeat(picked, np.diff(starts, append=sets))))
