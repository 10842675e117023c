"""What `recommend` found."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._estimate import Estimate
from overchoice._labels import first_few
from overchoice._tables import html_table, label_text, text_table
from overchoice.assessment.diagnosis import Diagnosis
from overchoice.data.problems import counted
from overchoice.decisions.evaluation import Sales, relative_change
from overchoice.estimation.result import Fit
from overchoice.models.base import ChoiceModel
from overchoice.models.ranked import extrapolations
from overchoice.optimization.assortment import Assortment, Ranking

_ROWS_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Advice:
    """An assortment against today's, in words."""

    assortment: Assortment
    """Its own `revenue` is the model's forecast, with no allowance for the search's optimism."""
    best: Assortment
    """The set with the highest forecast. It differs if one nearer today's ties with it."""
    current: Sales
    """Today's assortment, or the whole catalog if none was given."""
    has_current: bool
    has_prices: bool

    @property
    def products(self) -> tuple[Hashable, ...]:
        return self.assortment.products

    @property
    def _baseline(self) -> str:
        if self.is_ranked:
            return "today's list" if self.has_current else "the log's usual list"
        return "today's assortment" if self.has_current else "the whole catalog"

    @property
    def is_ranked(self) -> bool:
        """Whether `assortment` is a `Ranking`."""
        return isinstance(self.assortment, Ranking)

    def amount(self, value: float, sign: str = "") -> str:
        """A revenue as text, with the decimals that give the largest four digits."""
        scale = max(abs(self.current.revenue), abs(self.assortment.revenue), 1e-9)
        kind, scale = ("f", scale) if self.has_prices else ("%", 10 * scale)
        decimals = max(0, (3 if self.has_prices else 1) - math.floor(math.log10(scale)))
        return f"{value:{sign}z,.{decimals}{kind}}"

    @property
    def headline(self) -> str:
        """The advice as a sentence."""
        size, total = self.assortment.size, len(self.assortment.mask)
        if self.has_current and self.products == self.current.products:
            return f"Keep {self._baseline}."
        which = "every product" if size == total else f"{size:,} of the {counted(total, 'product')}"
        return f"Show {which}{' in this order' * self.is_ranked}{self._proviso()}."

    @property
    def outlook(self) -> str:
        """The revenue and the lift, in words."""
        measure = "revenue per visit" if self.has_prices else "purchase rate"
        expected, change = self._figures()
        start = f"The expected {measure} is {expected}"
        if self.products == self.current.products:
            return f"{start}. The log shows no gain in a change from {self._baseline}."
        sentence = (
            f"{start}, against {self.amount(self.current.revenue)} for {self._baseline}{change}."
        )
        if self.current.revenue > self.best.upper_bound + 1e-9 * abs(self.current.revenue):
            sentence += f" The constraints rule out {self._baseline}."
        return sentence

    def _proviso(self) -> str:
        return ""

    def _figures(self) -> tuple[str, str]:
        share = relative_change(self.current.revenue, self.assortment.revenue)
        return self.amount(self.assortment.revenue), "" if share is None else f" ({share:+z.1%})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recommendation(Advice):
    """An assortment, what it will earn, and how sure that is."""

    revenue: Estimate
    """From a customer; the purchase probability if no prices were given."""
    lift: Estimate
    """`revenue` less that of `current`."""
    level: float
    inclusion: dict[Hashable, float]
    """For each product, the share of the draws whose best set holds it."""
    ties: tuple[tuple[Hashable, ...], ...]
    """Other sets that were met, and that the log cannot tell from `best`."""
    rests_on_overload: bool
    """Whether fewer would buy if today's other products stayed beside these."""
    randomized: bool
    fit: Fit
    model: ChoiceModel
    prices: Floats
    """Of each of the model's products."""
    diagnosis: Diagnosis | None
    """None if only a fit was given."""
    warnings: tuple[str, ...]
    """What is doubtful about this recommendation in particular."""
    catalog: Any = None
    """What `fit.model` was given."""

    @property
    def relative_lift(self) -> Estimate | None:
        """`lift` as a share of today's revenue, if that is positive."""
        base = self.current.revenue
        return Estimate(*(x / base for x in asdict(self.lift).values())) if base > 0 else None

    def _proviso(self) -> str:
        if self.rests_on_overload and not self.randomized:
            return ", if showing more really puts customers off, which only an experiment can prove"
        return ", though the log has no set like that" * bool(
            extrapolations(self.model, self.assortment.showing)
        )

    def _figures(self) -> tuple[str, str]:
        value, low, high = map(
            self.amount, (self.revenue.value, self.revenue.low, self.revenue.high)
        )
        share = self.relative_lift
        change = (
            ""
            if share is None
            else f": {share.value:+z.1%} ({share.low:+z.1%} to {share.high:+z.1%})"
        )
        return f"{value} ({100 * self.level:g}% interval {low} to {high})", change

    @property
    def certainty(self) -> str:
        """How firm the choice is, in words."""
        if self.products != self.best.products:
            return (
                f"The log cannot tell this assortment from the one with the highest forecast "
                f"({self.amount(self.best.revenue)} against "
                f"{self.amount(self.assortment.revenue)}), and it is nearer today's."
            )
        if self.ties:
            others = counted(len(self.ties), "other")
            among = f", {self._baseline} among them" * (self.current.products in self.ties)
            return f"The log cannot tell this assortment from at least {others}{among}."
        return "No other assortment that was tried is as good within the noise."

    def firmness(self) -> list[tuple[Hashable, str, float, float]]:
        """Each product that is shown, was, or might be: its action, price and inclusion."""
        today, shown = self.model.mask(self.current.products), self.assortment.mask
        actions = np.where(
            shown, np.where(today, "keep", "add"), np.where(today, "drop", "leave out")
        )
        shares = np.array([*self.inclusion.values()])
        listed = np.flatnonzero(shown | today | (shares > 0))
        slots = self.assortment.showing[listed] * self.is_ranked
        order = listed[np.lexsort((-shares[listed], slots, ~shown[listed]))].tolist()
        return [
            (self.model.products[j], str(actions[j]), float(self.prices[j]), float(shares[j]))
            for j in order
        ]

    def _notes(self) -> list[str]:
        verdict = [] if self.diagnosis is None else [self.diagnosis.headline]
        return [
            self.outlook,
            self.certainty,
            f"Forecasts by {self.fit.description}.",
            *verdict,
            *self.warnings,
        ]

    def _table(self) -> tuple[list[str], list[list[str]]]:
        found = self.firmness()
        rows = [["product", "action", "price", "in the best set of"]] + [
            [label_text(label), action, f"{price:.6g}", f"{share:.0%} of draws"]
            for label, action, price, share in found[:_ROWS_SHOWN]
        ]
        if self.is_ranked:
            today = {label: str(slot) for slot, label in enumerate(self.current.products, 1)}
            rows[0][1:1] = ["slot", "slot before"]
            for slot, (row, (label, *_)) in enumerate(zip(rows[1:], found, strict=False), 1):
                row[1:1] = [str(slot) * (slot <= self.assortment.size), today.get(label, "")]
        if len(found) > _ROWS_SHOWN:
            rows.append([f"({len(found) - _ROWS_SHOWN:,} more)", *[""] * (len(rows[0]) - 1)])
        return rows[0], rows[1:]

    def summary(self) -> str:
        notes = (textwrap.fill(note, 92) for note in self._notes())
        return "\n".join([textwrap.fill(self.headline, 92), *notes, "", text_table(*self._table())])

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values that `json.dumps` takes, keyed by attribute name."""
        parts = ("assortment", "best", "current", "fit", "diagnosis")
        estimates = ("revenue", "lift", "relative_lift")
        flags = (
            "headline",
            "level",
            "has_current",
            "has_prices",
            "rests_on_overload",
            "randomized",
        )
        return {
            "products": list(self.products),
            **{name: getattr(self, name) for name in flags},
            **{name: (found := getattr(self, name)) and asdict(found) for name in estimates},
            "inclusion": {str(label): share for label, share in self.inclusion.items()},
            "ties": [list(tie) for tie in self.ties],
            "warnings": list(self.warnings),
            **{name: (part := getattr(self, name)) and part.to_dict() for name in parts},
        }

    def _repr_html_(self) -> str:
        return html_table(self.headline, self._notes(), *self._table())

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        figures = f"revenue={self.revenue.value:.6g}, lift={self.lift.value:.6g}"
        return f"<Recommendation [{first_few(self.products)}]: {figures}>"
