"""An experiment that settles a recommendation: how large it must be, and what it measured."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats, real_number
from overchoice._estimate import Estimate
from overchoice._labels import LabelIndex, first_few, plain
from overchoice._messages import say
from overchoice._tables import html_table, label_text, text_table
from overchoice.assessment.shared import (
    json_ready,
    log_with_outcomes,
    squared_weights,
    visit_weights,
)
from overchoice.data.columns import find_column
from overchoice.data.log import ChoiceLog
from overchoice.decisions.arguments import expect
from overchoice.decisions.recommendation import Recommendation
from overchoice.errors import InputError
from overchoice.estimation.resampling import cluster_codes
from overchoice.models import GeneralizedMNL


def _share(value: object, name: str, example: float) -> float:
    if not 0 < (number := real_number(value, name)) < 1:
        raise InputError(
            say("`{}` must be between 0 and 1, such as {}, not {!r}", name, example, value)
        )
    return number


@dataclass(frozen=True, kw_only=True)
class ExperimentPlan:
    """Half of the visits, drawn at random, are shown `control` and half `treatment`."""

    visits_per_arm: int
    cautious_visits_per_arm: int | None
    """For a lift at the low end of the recommendation's interval. None if that is no gain."""
    lift: float
    """The one that is planned for."""
    power: float
    level: float
    control: tuple[Hashable, ...]
    treatment: tuple[Hashable, ...]

    def sentences(self) -> list[str]:
        cautious = "The lift may well be smaller, or none, and would then be missed."
        if self.cautious_visits_per_arm is not None:
            cautious = (
                "If the lift is at the low end of its interval, it takes "
                f"{self.cautious_visits_per_arm:,} each."
            )
        return [
            f"Show each of the two assortments to {self.visits_per_arm:,} visits, assigned at "
            f"random. That has a chance of {self.power:.0%} to detect the expected lift, at the "
            f"{100 * self.level:g}% level. {cautious}",
            "Fix the number beforehand, and run over whole weeks. If customers come back, assign "
            "them and not their visits, allow for more visits, and name their column as the "
            "cluster when reading the result.",
        ]

    def summary(self) -> str:
        arms = [
            f"{name}: {first_few(getattr(self, name.lower()), limit=20)}"
            for name in ("Control", "Treatment")
        ]
        return "\n".join(
            [
                "An experiment to settle it",
                *(textwrap.fill(s, 92) for s in [*self.sentences(), *arms]),
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        return json_ready(self)  # type: ignore[no-any-return]

    def _repr_html_(self) -> str:
        rows = [
            [name, first_few(getattr(self, name), limit=60)] for name in ("control", "treatment")
        ]
        return html_table("An experiment to settle it", self.sentences(), ["arm", "products"], rows)

    def __str__(self) -> str:
        return self.summary()


def plan_experiment(
    recommendation: Recommendation, *, power: float = 0.8, level: float = 0.05
) -> ExperimentPlan:
    """The visits that it takes to test a recommendation against today's assortment.

    Args:
        recommendation: What `recommend` returned.
        power: The chance of a significant result, if the lift is as expected.
        level: Of the two-sided test.
    """
    expect(recommendation, "recommendation", Recommendation, "recommend")
    power, level, lift = (
        _share(power, "power", 0.8),
        _share(level, "level", 0.05),
        recommendation.lift,
    )
    if (reach := NormalDist().inv_cdf(1 - level / 2) + NormalDist().inv_cdf(power)) <= 0:
        raise InputError(say("`power` must be more than half of `level`"))
    if lift.value <= 0:
        raise InputError(
            "the recommendation expects no gain over today's assortment, so there is none to test "
            "for"
        )
    arms = recommendation.current, recommendation.assortment
    variance = sum(float(arm.probabilities @ arm.prices**2) - arm.revenue**2 for arm in arms)

    def visits(gain: float) -> int:
        return max(math.ceil(variance * (reach / gain) ** 2), 2)

    return ExperimentPlan(
        visits_per_arm=visits(lift.value),
        cautious_visits_per_arm=visits(lift.low) if lift.low > 0 else None,
        lift=lift.value,
        power=power,
        level=level,
        control=recommendation.current.products,
        treatment=recommendation.products,
    )


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What an experiment measured. The intervals are at 95%."""

    lift: Estimate
    """The treatment's revenue a visit less the control's; with no prices, of the purchase rate."""
    relative_lift: Estimate | None
    """As a share of the control's, if that is positive."""
    p_value: float
    """Two-sided."""
    revenues: dict[str, Estimate]
    """By arm, the control first; and so is `visits`."""
    visits: dict[str, float]
    has_prices: bool

    @property
    def headline(self) -> str:
        control, treatment = map(label_text, self.revenues)
        lift, share = self.lift, self.relative_lift
        found = (
            "more than"
            if lift.low > 0
            else "less than"
            if lift.high < 0
            else "no clear amount more or less than"
        )
        change = (
            ""
            if share is None
            else f", or {share.value:+z.1%} ({share.low:+z.1%} to {share.high:+z.1%})"
        )
        return (
            f"Arm {treatment} {'earns' if self.has_prices else 'sells'} {found} arm {control}: "
            f"{lift.value:+z.4g} a visit (95% interval {lift.low:+z.4g} to "
            f"{lift.high:+z.4g}){change}."
        )

    def _table(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                label_text(arm),
                f"{self.visits[arm]:,.10g}",
                *(f"{x:.5g}" for x in (found.value, found.low, found.high)),
            ]
            for arm, found in self.revenues.items()
        ]
        return [
            "arm",
            "visits",
            "revenue a visit" if self.has_prices else "purchase rate",
            "95% low",
            "95% high",
        ], rows

    def summary(self) -> str:
        return f"{textwrap.fill(self.headline, 92)}\n\n{text_table(*self._table())}"

    def to_dict(self) -> dict[str, Any]:
        return {"headline": self.headline, **json_ready(self)}

    def _repr_html_(self) -> str:
        return html_table(self.headline, [], *self._table())

    def __str__(self) -> str:
        return self.summary()


def read_experiment(
    log: object,
    *,
    arm: str,
    control: object,
    treatment: object = None,
    prices: Any = None,
    cluster: str | None = None,
) -> Experiment:
    """The measured lift of one arm over another, to which visits were assigned at random.

    Args:
        log: A `ChoiceLog`, or a path or frame that `read_log` takes with its defaults.
        arm: The column that says which arm a visit was in.
        control: Its value for today's assortment.
        treatment: The arm to compare with that, where there are more than two.
        prices: A column of the log, or prices of its products as `optimize` takes them. None
            measures the purchase rate.
        cluster: A column, such as the customer, if it was those that were assigned.
    """
    from scipy.special import stdtr, stdtrit

    log = log_with_outcomes(log)
    if not isinstance(arm, str):
        raise InputError(say("`arm` must be the name of a column, not {!r}", arm))
    arms = _arms(log, arm, control, treatment)
    earned, weights = _earnings(log, prices), visit_weights(log)
    cluster = log.cluster_column if cluster is None else cluster
    clusters = None if cluster is None else cluster_codes(log, cluster)
    means, influences, totals, freedom = [], [], [], math.inf
    for label, among in arms.items():
        count = log.counts()[among].sum() if clusters is None else len(np.unique(clusters[among]))
        if count < 2 or not weights[among].any():
            raise InputError(
                f"arm {label!r} has under two {'visits' if clusters is None else 'clusters'}"
            )
        totals.append(float(weights @ among))
        means.append(float(weights @ (among * earned)) / totals[-1])
        influences.append(
            among * (earned - means[-1]) / totals[-1] * math.sqrt(count / (count - 1))
        )
        freedom = min(freedom, count - 1)

    def estimate(value: float, influence: Floats) -> Estimate:
        if clusters is None:
            error = math.sqrt(squared_weights(log) @ influence**2)
        else:
            error = float(np.linalg.norm(np.bincount(clusters, weights * influence)))
        reach = float(stdtrit(freedom, 0.975)) * error
        return Estimate(value, error, value - reach, value + reach)

    (before, after), (moves_before, moves_after) = means, influences
    lift, relative = estimate(after - before, moves_after - moves_before), None
    if before > 0:
        relative = estimate(
            after / before - 1, (moves_after - after / before * moves_before) / before
        )
    ratio = abs(lift.value) / max(lift.std_error, 1e-300)
    return Experiment(
        lift=lift,
        relative_lift=relative,
        p_value=2 * float(stdtr(freedom, -ratio)),
        revenues=dict(zip(arms, map(estimate, means, influences), strict=True)),
        visits=dict(zip(arms, totals, strict=True)),
        has_prices=prices is not None,
    )


def _arms(log: ChoiceLog, arm: str, control: object, treatment: object) -> dict[str, Bools]:
    """Which visits are in each of the two arms, the control first."""
    values = log.visit_values(arm)
    labels = values.unique(maintain_order=True).to_list()
    spelled = [str(label).lower() if isinstance(label, bool) else label for label in labels]

    def label_of(value: object, name: str) -> Any:
        at = max(LabelIndex(own).find([plain(value)])[0] for own in (labels, spelled))
        if at < 0:
            has = first_few(labels)
            raise InputError(
                say("`{}={!r}` is not in column {!r}, which has {}", name, value, arm, has)
            )
        return labels[at]

    first = label_of(control, "control")
    others = labels if treatment is None else [label_of(treatment, "treatment")]
    others = [label for label in others if label != first]
    if len(others) != 1:
        raise InputError(
            say(
                "column {!r} has {}, and it takes one arm beside the control; of several, name "
                "one in `treatment`",
                arm,
                first_few(labels),
            )
        )
    return {str(label): (values == label).to_numpy() for label in (first, *others)}


def _earnings(log: ChoiceLog, prices: Any) -> Floats:
    """What each visit paid."""
    (sets, owners), bought = log.assortments(), log.choices >= 0
    picks, earned = (sets.offsets[owners] + log.choices)[bought], np.zeros(log.n_visits)
    if isinstance(prices, str):
        from overchoice.data.numbers import as_floats

        table = sets.to_frame()
        earned[bought] = sets.of_offers(
            as_floats(table[find_column(table.columns, prices, "prices")]).to_numpy()
        )[picks]
        if len(odd := np.flatnonzero(~np.isfinite(earned))):
            visits = first_few(sets.visit_ids.gather(owners[odd[:5]]), len(odd))
            raise InputError(
                f"column {prices!r} has no price for what was bought in visits {visits}"
            )
    else:
        if isinstance(
            prices, Mapping
        ):  # A catalog may have more products than the experiment showed.
            shown = LabelIndex(log.products).find(prices) >= 0
            prices = dict(itertools.compress(prices.items(), shown))
        values = GeneralizedMNL(np.ones(log.n_products), products=log.products).price_vector(prices)
        earned[bought] = values[sets.product_codes[picks]]
    return earned
