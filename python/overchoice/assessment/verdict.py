"""`diagnose`: telling overload from what merely looks like it.

A fitted γ > 0 is weak evidence, since anything that flattens the purchase curve produces one. What
no mix of utility-maximizing customers can produce is a curve that falls as products are added. So
γ must survive beside a never-buy share, and the raw purchase rate must fall past the fitted peak.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats, real_number, thread_count
from overchoice._messages import say
from overchoice.assessment.diagnosis import CANDIDATES, Diagnosis, SizeCurve
from overchoice.assessment.shared import (
    design_effect,
    log_with_outcomes,
    squared_weights,
    visit_sums,
    visit_weights,
    wilson_interval,
)
from overchoice.data.log import SALES_ALONE, ChoiceLog
from overchoice.data.problems import counted
from overchoice.estimation.fitting import fit
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.quiet import quietly
from overchoice.formula.blanks import mended_log
from overchoice.formula.encoding import Encoding

OVERLOAD_LEVEL = 0.01
DECLINE_LEVEL = 0.05
RISE_LEVEL = 0.15
LEAST_OUTCOMES = 30
LEAST_PAST_PEAK = 50
# Visits further out than this many peaks count as this far, so that a few cannot carry the trend.
_FURTHEST = 4.0
# The fit with both γ and the share often has a long flat ridge. Leaving it early can only
# understate the evidence for overload.
_STEPS = {"gmnl_never_buy": 50}

_CAUSE = (
    "If the seller picked the sets, this log cannot prove cause: whatever led to showing more may "
    "itself lower or raise purchases. Only assortments assigned at random can."
)
_INDEPENDENCE = "The tests treat visits as independent, and a visit's weight as a count of visits."
_POOLED = "Some products or levels were never, or always, chosen, so the constants are pooled."
_SURVEY = (
    "The tests treat visits as independent, and allow for the spread of the sampling weights by "
    "Kish's design effect."
)


def diagnose(
    log: object,
    *,
    formula: str | None = None,
    ridge: float = 0.0,
    shrink: bool | None = None,
    missing: str = "refuse",
    threads: int | None = None,
) -> Diagnosis:
    """Say whether a log shows choice overload, and why.

    Args:
        log: A `ChoiceLog`, or a path or frame that `read_log` takes with its defaults.
        formula: The terms of a product's utility, as for `fit`. None gives each product a constant.
        ridge: As for `fit`, and so are `shrink` and `missing`.
        threads: By default every core. It does not change the result.

    Raises:
        InputError: If the formula cannot be fitted. A log that merely cannot show overload, such as
            one with no no-purchases, gets the verdict "inconclusive".
    """
    whole, parsed = mended_log(log_with_outcomes(log), formula, missing)
    n_visits, whole = whole.n_visits, whole.compact()
    ridge, threads = real_number(ridge, "ridge", low=0), thread_count(threads)
    Encoding.for_log(whole, parsed)  # A bad formula is an error, whatever the verdict.
    caveats = [_CAUSE, _INDEPENDENCE if whole.sampling_weights is None else _SURVEY]
    visits = whole
    if whole.forced is not None:  # They say which product is liked, but not whether one is bought.
        visits = whole.take(~whole.forced)
        caveats.append(
            f"The purchase rates leave out {counted(int(whole.forced.sum()), 'visit')} in which "
            "the outside option was unavailable."
        )
    unfitted = Diagnosis(
        verdict="inconclusive",
        reasons=_obstacles(visits),
        caveats=tuple(caveats),
        n_visits=n_visits,
        by_size=_size_curve(visits, {}),
    )
    if unfitted.reasons:
        return unfitted

    options: dict[str, Any] = {"formula": formula, "ridge": ridge, "threads": threads}
    options |= {"shrink": shrink, "missing": missing}
    with quietly():
        fits = {
            name: fit(whole, model, never_buy=share, max_iterations=_STEPS.get(name), **options)
            for name, (model, share) in CANDIDATES.items()
        }
    rates = {name: _purchase_rates(visits, found) for name, found in fits.items()}
    full = fits["gmnl_never_buy"]
    statistic, p_value = _likelihood_ratio(full, fits["mnl_never_buy"], visits)
    fitted = replace(
        unfitted,
        caveats=(*caveats, *[_POOLED] * (full.shrink and not shrink)),
        by_size=_size_curve(visits, rates),
        overload=full.overload,
        never_buy=full.never_buy,
        statistic=statistic,
        p_value=p_value,
        fits=fits,
    )
    if p_value >= OVERLOAD_LEVEL:
        return _without_overload(fitted, visits)
    return _past_the_peak(fitted, visits, full._offered_weights(visits, threads))


def _obstacles(log: ChoiceLog) -> tuple[str, ...]:
    """Why the log could not show overload even if there were some."""
    if log.market_share is not None:
        return (f"{SALES_ALONE}. Count the visitors too.",)
    weights, shown, found = log.counts(), log.sizes > 0, list[str]()
    for outcome, among, mend in (
        ("purchases", log.choices >= 0, say("Check `chosen=` and `outside=`, or log more visits")),
        (
            "no-purchases",
            shown & (log.choices < 0),
            say("Add the visits that bought nothing, or name the outside option with `outside=`"),
        ),
    ):
        if (count := weights[among].sum()) < LEAST_OUTCOMES:
            amount = f"only {count:.3g} {outcome}" if count else f"no {outcome}"
            found.append(
                say(
                    "The log has {}, so the overload γ is not identified: the tests need at "
                    "least {}. {}.",
                    amount,
                    LEAST_OUTCOMES,
                    mend,
                )
            )
    if len(sizes := np.unique(log.sizes[shown & (weights > 0)])) == 1:
        found.append(
            f"Every visit was shown {sizes[0]} of the products, so the log has a single assortment "
            "size and cannot say what showing more would do. Vary the size."
        )
    return tuple(found)


def _purchase_rates(log: ChoiceLog, found: LogitFit) -> Floats:
    return visit_sums(log, log.of_offers(found.predict(log)))


def _size_curve(log: ChoiceLog, rates: dict[str, Floats]) -> SizeCurve:
    weights = visit_weights(log)
    counts = np.bincount(log.sizes, weights)
    sizes = np.flatnonzero(counts)
    visits = np.asarray(counts[sizes], dtype=np.float64)

    def mean(by_visit: Any) -> Floats:
        return np.asarray(np.bincount(log.sizes, weights * by_visit)[sizes] / visits)

    observed = mean(log.choices >= 0)
    effective = visits * (visits / np.bincount(log.sizes, squared_weights(log))[sizes])
    fitted = {name: mean(by_visit) for name, by_visit in rates.items()}
    return SizeCurve(sizes, visits, observed, *wilson_interval(observed, effective), fitted)


def _normal_below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def _likelihood_ratio(full: LogitFit, nested: LogitFit, log: ChoiceLog) -> tuple[float, float]:
    """The statistic and its p-value. γ = 0 is on a boundary, so the null law is ½χ²₀ + ½χ²₁."""
    statistic = max(2 * (full._evidence - nested._evidence), 0.0) / design_effect(log)
    return statistic, _normal_below(-math.sqrt(statistic)) if statistic > 1e-6 else 1.0


def _falling(bought: Bools, along: Floats, weights: Floats, squares: Floats) -> float:
    """The one-sided p-value of the Cochran-Armitage test for a rate that falls along a score."""
    if not len(along) or np.ptp(along) <= 1e-9:
        return 1.0
    rate, centered = np.average(bought, weights=weights), along - np.average(along, weights=weights)
    variance = rate * (1 - rate) * (squares @ centered**2)
    return (
        _normal_below(float((weights * centered) @ bought) / math.sqrt(variance))
        if variance > 0
        else 1.0
    )


def _p(value: float | None) -> str:
    return "p < 0.001" if not value or value < 0.001 else f"p = {value:.2g}"


def _without_overload(found: Diagnosis, log: ChoiceLog) -> Diagnosis:
    fits = found.fits
    reasons = [
        "Once some customers may never buy, overload does not improve the fit by more than chance "
        f"would (likelihood ratio {found.statistic:.1f}, {_p(found.p_value)}; the test asks for "
        f"p < {OVERLOAD_LEVEL})."
    ]
    alone, p_value = _likelihood_ratio(fits["gmnl"], fits["mnl"], log)
    if p_value < OVERLOAD_LEVEL:
        reasons.append(
            f"Fitted alone, γ = {fits['gmnl'].overload:.3g} looks significant (likelihood ratio "
            f"{alone:.1f}), but a never-buy share of {fits['mnl_never_buy'].never_buy:.0%} "
            "explains the same flattening of the purchase rate."
        )
    reasons.append(
        f"There is no sign of a peak in sets of up to {found.by_size.size[-1]} products. The log "
        "says nothing of larger ones."
    )
    return replace(found, verdict="no_overload_seen", reasons=tuple(reasons))


def _past_the_peak(found: Diagnosis, log: ChoiceLog, offered: Floats) -> Diagnosis:
    """The verdict where γ is significant. `offered` is each visit's W."""
    weights, full = visit_weights(log), found.fits["gmnl_never_buy"]
    peak = 1 / max(full.overload, 1e-150)
    peak_size = peak * float(weights @ log.sizes) / float(weights @ offered)
    past = (offered > peak) & (weights > 0)
    count = float(weights[past].sum())
    reasons = [
        f"Overload improves the fit even where some customers may never buy (γ = "
        f"{full.overload:.3g}, likelihood ratio {found.statistic:.1f}, {_p(found.p_value)}).",
        f"The fitted purchase rate peaks at about {peak_size:.3g} products of average appeal (a "
        f"weight on offer of {peak:.3g}), and {count / weights.sum():.0%} of visits lie past it.",
    ]
    found = replace(
        found, peak_weight=peak, peak_size=peak_size, share_past_peak=count / float(weights.sum())
    )
    if (count := float(log.counts()[past].sum())) < LEAST_PAST_PEAK:
        reasons.append(
            f"That is {count:,.0f} visits, and the test needs {LEAST_PAST_PEAK}: a fall is only an "
            "extrapolation. Show some larger sets to settle it."
        )
        return replace(found, reasons=tuple(reasons))

    bought, crowding = log.choices[past] >= 0, (offered[past] / peak).clip(max=_FURTHEST)
    squares = squared_weights(log)[past]
    # Under the model, the log odds of a purchase fall by just this much.
    decline = _falling(bought, crowding - np.log(crowding), weights[past], squares)
    # Where tastes differ, a set of high average appeal can suit fewer people. A larger one cannot.
    rise = _falling(bought, -log.sizes[past].astype(np.float64), weights[past], squares)
    verdict = found.verdict
    if decline >= DECLINE_LEVEL:
        reasons.append(
            f"But among those visits the observed rate does not clearly fall ({_p(decline)}), and "
            "a mix of customers can flatten it with no overload. Show larger sets to settle it."
        )
    elif rise < RISE_LEVEL:
        reasons.append(
            f"Among those visits the observed rate falls with the weight on offer ({_p(decline)}), "
            "but it rises with the number of products. Customers whose tastes differ cause that."
        )
    elif not found.fits["mnl_never_buy"].converged:
        reasons.append(
            "But the fit without overload did not converge, so the comparison is unsafe. Simplify "
            "the formula, or pass a small ridge."
        )
    else:
        verdict = "overload"
        reasons.append(
            f"Among those visits the observed rate does fall as more is shown ({_p(decline)})."
        )
    return replace(found, verdict=verdict, reasons=tuple(reasons), decline_p_value=decline)
