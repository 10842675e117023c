"""From the test of the fall to a verdict, with its grounds in words."""

from __future__ import annotations

import math
from dataclasses import replace

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.assessment.diagnosis import Diagnosis
from overchoice.assessment.fall import LEAST_UNITS, LEVEL, Finding, Slope, size_slope
from overchoice.assessment.showings import Showings
from overchoice.data.problems import counted
from overchoice.estimation.logit.result import LogitFit

# A fall with a p-value under this is too suggestive to say that none was seen.
_SUGGESTIVE = 0.05
# With this many units, a fall that only the count of visits makes significant is no fall.
_MANY_UNITS = 30
_PLOTTED_GROUPS = 5


def _p(value: float | None) -> str:
    return "p < 0.001" if not value or value < 0.001 else f"p = {value:.2g}"


def _fall(slope: Slope, unit: str) -> str:
    evidence = f"({_p(slope.p_value)}, over {slope.units:,} {unit})"
    if slope.by_appeal:
        return (
            "among the sets of highest total appeal, the purchase rate falls as that rises "
            f"{evidence}"
        )
    points = f"{-100 * slope.value:.2g} percentage points"
    return (
        f"from {counted(int(slope.knot), 'product')} on, the purchase rate falls by {points} for "
        f"each one more {evidence}"
    )


def _scope(found: Diagnosis) -> str:
    names = found.adjusted_for
    return f"Among visits that are alike in {first_few(names)}" if names else "In the log"


def judged(found: Diagnosis, finding: Finding, showings: Showings) -> Diagnosis:
    raw, adjusted, unit = finding.raw, finding.adjusted, showings.unit
    names = tuple(trait.name for trait in finding.traits)
    found = replace(
        found,
        decline_p_value=adjusted.p_value,
        adjusted_for=names,
        confounders=tuple(trait.name for trait in finding.confounders),
    )
    if plotted := finding.confounders or finding.traits:
        groups, labels = plotted[0].coarse(showings.visits, _PLOTTED_GROUPS)
        curves = {
            f"{plotted[0].name} {label}": showings.curve(groups == k)
            for k, label in enumerate(labels)
        }
        found = replace(found, by_group={name: c for name, c in curves.items() if len(c.size)})
    if finding.is_overload:
        reasons = [f"{_scope(found)}, {_fall(adjusted, unit)}."]
        if not raw.falls:
            reasons.append("Over all visits together the fall is hidden.")
        if not (names or found.randomized):
            reasons.append("No column of the log that describes the visit explains it.")
        return replace(found, verdict="overload", reasons=tuple(reasons))
    if finding.confounders:
        columns = first_few(found.confounders)
        reasons = [
            f"In the log, {_fall(raw if raw.falls else adjusted, unit)}.",
            f"But visits that were shown more also differ in {columns}. Once that is allowed for, "
            "the log shows no clear fall.",
        ]
        return replace(found, reasons=tuple(reasons))
    return _without_a_fall(found, adjusted, showings)


def _without_a_fall(found: Diagnosis, slope: Slope, showings: Showings) -> Diagnosis:
    by_visit = size_slope(replace(showings, units=None))
    if by_visit.falls and not found.adjusted_for:
        count = showings.n_units
        few = (
            f"and it takes {LEAST_UNITS} or more"
            if count < LEAST_UNITS
            else "which differ among themselves as much"
        )
        if count < _MANY_UNITS:
            reason = say(
                "The purchase rate is lower for larger sets, but the evidence is only {:,} {}, "
                "{}. Whatever else differs between them could explain it. If they were assigned "
                "to visits at random, pass `randomized=True`.",
                count,
                showings.unit,
                few,
            )
            return replace(found, reasons=(reason,))
    if slope.p_value < _SUGGESTIVE:
        weak = (
            f"{_scope(found)}, {_fall(slope, showings.unit)}, but the test asks for p < "
            f"{slope.level}."
        )
        return replace(found, reasons=(weak,))
    reasons = [
        f"The observed purchase rate shows no clear fall with the size, counting by "
        f"{showings.unit}."
    ]
    fits, effect = found.fits, showings.design_effect
    beside = likelihood_ratio(fits["gmnl_never_buy"], fits["mnl_never_buy"], effect)
    if beside[1] < LEVEL and (found.p_value or 0) < LEVEL and not found.adjusted_for:
        reasons.append(
            "Overload does improve the fit even where some customers may never buy (γ = "
            f"{found.overload:.3g}, {_p(beside[1])}), but a mix of customers can flatten the "
            "curve with none. Show larger sets to settle it."
        )
        return replace(found, reasons=tuple(reasons))
    alone = likelihood_ratio(fits["gmnl"], fits["mnl"], effect)
    if alone[1] < LEVEL <= beside[1]:
        reasons.append(
            f"Fitted alone, γ = {fits['gmnl'].overload:.3g} looks significant ({_p(alone[1])}), "
            f"but a never-buy share of {fits['mnl_never_buy'].never_buy:.0%} explains the same "
            "flattening of the purchase rate."
        )
    reasons.append(
        f"There is no sign of a peak in sets of up to {found.by_size.size[-1]} products. The log "
        "says nothing of larger ones."
    )
    return replace(found, verdict="no_overload_seen", reasons=tuple(reasons))


def likelihood_ratio(full: LogitFit, nested: LogitFit, effect: float) -> tuple[float, float]:
    """The statistic and its p-value. γ = 0 is on a boundary, so the null law is ½χ²₀ + ½χ²₁."""
    statistic = max(2 * (full._evidence - nested._evidence), 0.0) / effect
    return statistic, math.erfc(math.sqrt(statistic / 2)) / 2 if statistic > 1e-6 else 1.0
