"""`diagnose`: telling overload from what merely looks like it.

A fitted γ > 0 is weak evidence, since anything that flattens the purchase curve produces one. So
the verdict rests on the observed fall, which `fall.py` tests. The fits only describe it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats, real_number, thread_count, truth_value
from overchoice._messages import say
from overchoice.assessment.diagnosis import CANDIDATES, Diagnosis
from overchoice.assessment.fall import LEVEL, Finding, find_fall
from overchoice.assessment.reasons import judged, likelihood_ratio
from overchoice.assessment.shared import design_effect, log_with_outcomes, visit_sums
from overchoice.assessment.showings import Showings
from overchoice.data.columns import column_list
from overchoice.data.log import SALES_ALONE, ChoiceLog
from overchoice.data.problems import counted
from overchoice.errors import InputError
from overchoice.estimation.fitting import fit, formula_for
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.logit.weights import LARGEST_UTILITY
from overchoice.estimation.quiet import quietly
from overchoice.formula.blanks import mended_log
from overchoice.formula.encoding import Encoding
from overchoice.formula.offers import slot_values
from overchoice.formula.placement import position_column

LEAST_OUTCOMES = 30

_CAUSE = (
    "If the seller picked the sets, this log cannot prove cause: whatever led to showing more may "
    "itself lower or raise purchases. Only assortments assigned at random can."
)
_RANDOM = (
    "The sets are taken to have been assigned at random, as you said. The log cannot check that."
)
_POOLED = "Some products or levels were never, or always, chosen, so the constants are pooled."


def diagnose(
    log: object,
    *,
    formula: str | None = None,
    cluster: str | None = None,
    within: str | Iterable[str] | None = None,
    randomized: bool = False,
    ridge: float = 0.0,
    shrink: bool | None = None,
    missing: str = "refuse",
    position: str | None = None,
    threads: int | None = None,
) -> Diagnosis:
    """Say whether a log shows choice overload, and why.

    Args:
        log: A `ChoiceLog`, or a path or frame that `read_log` takes with its defaults.
        formula: The terms of a product's utility, as for `fit`. None gives each product a constant.
        cluster: A column. Visits with one value of it count as one piece of evidence. By default
            visits that were shown the same set do.
        within: Columns within whose groups the fall must hold. Those that describe the visit and
            go with the size are found without it.
        randomized: Whether sets were assigned to visits at random. Each visit then counts, no
            other cause is looked for, and the verdict speaks of cause.
        ridge: As for `fit`, and so are `shrink`, `missing` and `position`.
        threads: By default every core. It does not change the result.

    Raises:
        InputError: If the formula cannot be fitted. A log that merely cannot show overload, such as
            one with no no-purchases, gets the verdict "inconclusive".
    """
    return diagnosed(**locals())[0]


def observed_fall(
    log: ChoiceLog,
    showings: Showings,
    within: list[str],
    options: dict[str, Any],
    *,
    randomized: bool,
) -> Finding:
    """All that decides whether the verdict is "overload". `options` are for `fit`."""
    from overchoice.assessment.traits import Traits

    traits = Traits.of(showings, within, search=not randomized)
    return find_fall(showings, traits, partial(_appeal, log, options), len(within))


def diagnosed(
    log: object,
    formula: str | None,
    cluster: str | None,
    within: Any,
    randomized: bool,
    ridge: float,
    shrink: bool | None,
    missing: str,
    position: str | None,
    threads: int | None,
) -> tuple[Diagnosis, Showings, Finding | None]:
    """`diagnose`, with what it saw on the way."""
    from overchoice.data.partitioned.source import Source
    from overchoice.estimation.logit.fitting import logits_on
    from overchoice.estimation.prepared import Prepared

    log, parsed = mended_log(log_with_outcomes(log), formula, missing)
    randomized, within = truth_value(randomized, "randomized"), column_list(within or (), "within")
    ridge, threads = real_number(ridge, "ridge", low=0), thread_count(threads)
    showings = Showings.of(log, cluster, randomized=randomized)
    caveats = [
        _RANDOM if randomized else _CAUSE,
        f"The tests take the {showings.unit} to be independent.",
    ]
    if log.forced is not None:  # They say which product is liked, but not whether one is bought.
        caveats.append(
            f"The purchase rates leave out {counted(int(log.forced.sum()), 'visit')} in which the "
            "outside option was unavailable."
        )
    found = Diagnosis(
        verdict="inconclusive",
        reasons=_obstacles(log),
        caveats=tuple(caveats),
        n_visits=log.n_visits,
        by_size=showings.curve(),
        randomized=randomized,
    )
    if found.reasons:
        Encoding.for_log(log, parsed)  # A bad formula is an error, whatever the verdict.
        for column in position_column(position, parsed):
            slot_values(log.compact(), column)
        return found, showings, None

    formula = formula_for(log, formula)
    with quietly():
        prepared = Prepared(Source(log), formula, missing, position)
        logits = logits_on(
            prepared, CANDIDATES.values(), ridge=ridge, shrink=shrink, threads=threads
        )
        fits = dict(zip(CANDIDATES, logits, strict=True))
        options = {"formula": formula, "missing": missing, "position": position, "threads": threads}
        finding = observed_fall(log, showings, within, options, randomized=randomized)
    found = _with_fits(found, fits, log, showings, threads)
    if fits["mnl"].shrink and not shrink:
        found = replace(found, caveats=(*found.caveats, _POOLED))
    return judged(found, finding, showings), showings, finding


def _obstacles(log: ChoiceLog) -> tuple[str, ...]:
    """Why the log could not show overload even if there were some."""
    if log.market_share is not None:
        return (f"{SALES_ALONE}. Count the visitors too.",)
    weights, shown, found = log.counts(), log.sizes > 0, list[str]()
    shown &= True if log.forced is None else ~log.forced
    for outcome, among, mend in (
        (
            "purchases",
            shown & (log.choices >= 0),
            say("Check `chosen=` and `outside=`, or log more visits"),
        ),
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


def _appeal(log: ChoiceLog, options: dict[str, Any]) -> Floats | None:
    """The log of each set's total weight, by which products its buyers chose and not by how many
    bought. Weights fitted to that would explain any fall.
    """
    sets, bought = log.assortments()[0], log.choices >= 0
    if log.size_column is not None:
        return None
    try:
        found = fit(log.take(bought), "mnl", shrink=True, ridge=1.0, progress=False, **options)
        utilities = found._design(sets).features.utilities(found._parameters[:-2])
    except InputError:  # Such as a formula that says nothing of which product is chosen.
        return None
    return np.asarray(np.log(visit_sums(sets, np.exp(utilities - utilities.max())) + 1e-300))


def _with_fits(
    found: Diagnosis, fits: dict[str, LogitFit], log: ChoiceLog, showings: Showings, threads: int
) -> Diagnosis:
    full, sets = fits["gmnl_never_buy"], showings.sets
    statistic, p_value = likelihood_ratio(full, fits["mnl_never_buy"], design_effect(log))
    design = full._design(sets)  # The four share their columns.
    rates = {
        name: 1 - design.probabilities(own._parameters, threads)[1] for name, own in fits.items()
    }
    found = replace(
        found,
        by_size=showings.curve(fitted=rates),
        overload=full.overload,
        never_buy=full.never_buy,
        statistic=statistic,
        p_value=p_value,
        fits=fits,
    )
    if p_value >= LEVEL or not full.overload:
        return found
    utilities = design.features.utilities(full._parameters[:-2]).clip(max=LARGEST_UTILITY / 2)
    offered, peak, weights = visit_sums(sets, np.exp(utilities)), 1 / full.overload, showings.visits
    size = peak * float(weights @ showings.sizes) / max(float(weights @ offered), 1e-300)
    return replace(
        found,
        peak_weight=peak,
        peak_size=max(size, float(found.by_size.size[found.by_size.size > 0][0])),
        share_past_peak=float(np.average(offered > peak, weights=weights)),
    )
