"""What `diagnose` found."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from overchoice._arrays import Floats, Ints
from overchoice._labels import first_few
from overchoice._tables import html_table, text_table
from overchoice.assessment.shared import json_ready

if TYPE_CHECKING:
    from overchoice.estimation.logit.result import LogitFit

Verdict = Literal["overload", "no_overload_seen", "inconclusive"]

CANDIDATES: dict[str, tuple[Literal["mnl", "gmnl"], bool]] = {
    "mnl": ("mnl", False),
    "gmnl": ("gmnl", False),
    "mnl_never_buy": ("mnl", True),
    "gmnl_never_buy": ("gmnl", True),
}
"""The family of each fit behind a verdict, and whether it has a never-buy share."""

BASELINE: Literal["mnl"] = "mnl"
"""The usual model, which has neither overload nor that share."""

_HEADLINES = {
    "overload": "Overload: past a point, showing more goes with fewer purchases.",
    "no_overload_seen": "No overload seen in the assortments that this log covers.",
    "inconclusive": "Inconclusive: this log cannot settle whether there is overload.",
}
_WIDTH = 92


@dataclass(frozen=True, eq=False)
class SizeCurve:
    """The purchase rate at each assortment size in the log. Every array has one entry a size."""

    size: Ints
    visits: Floats
    observed: Floats
    low: Floats
    """With `high`, a 95% interval for the rate, which counts the evidence as the verdict does."""
    high: Floats
    fitted: dict[str, Floats]
    """The mean predicted rate of the same visits, for each of `Diagnosis.fits`."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Diagnosis:
    """Whether a log shows choice overload. Numbers that the log cannot give are None."""

    verdict: Verdict
    reasons: tuple[str, ...]
    caveats: tuple[str, ...]
    n_visits: int
    by_size: SizeCurve
    overload: float | None = None
    """γ, estimated beside the never-buy share."""
    never_buy: float | None = None
    statistic: float | None = None
    """The likelihood-ratio statistic for γ beside that share."""
    p_value: float | None = None
    peak_weight: float | None = None
    """1/γ, the weight on offer at which purchases peak. None where γ is not significant."""
    peak_size: float | None = None
    """`peak_weight` in products of the log's average weight, and no less than the least shown."""
    share_past_peak: float | None = None
    decline_p_value: float | None = None
    """The one-sided p-value for a fall in the observed purchase rate, within any groups."""
    fits: dict[str, LogitFit] = field(default_factory=dict, repr=False)
    """By name: "mnl", "gmnl", "mnl_never_buy" and "gmnl_never_buy"."""
    randomized: bool = False
    confounders: tuple[str, ...] = ()
    """The columns that explain a fall away."""
    adjusted_for: tuple[str, ...] = ()
    """The columns within whose groups it was tested, which go with both the size and the rate."""
    by_group: dict[str, SizeCurve] | None = None
    """The curve in each group of the first confounder, or else of the first of `adjusted_for`."""

    @property
    def headline(self) -> str:
        """The verdict as a sentence."""
        if self.confounders:
            return (
                f"Not overload so far as the log shows: {first_few(self.confounders)} can explain "
                "the fall."
            )
        if self.verdict == "overload" and self.randomized:
            return "Overload: past a point, showing more causes fewer purchases."
        return _HEADLINES[self.verdict]

    @property
    def favored(self) -> LogitFit | None:
        """Of `fits`, the one that the verdict allows for, with a share if that lowers its BIC."""
        plain = self.verdict == "no_overload_seen"
        fits = [found for found in self.fits.values() if (found.name == BASELINE) == plain]
        return min(fits, key=lambda found: (not found.converged, found.bic), default=None)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        curve = self.by_size
        rows = [
            [
                str(size),
                f"{curve.visits[k]:,.10g}",
                f"{curve.observed[k]:.2%}",
                f"{curve.low[k]:.2%} to {curve.high[k]:.2%}",
                *(f"{rates[k]:.2%}" for rates in curve.fitted.values()),
            ]
            for k, size in enumerate(curve.size)
        ]
        return ["size", "visits", "bought", "95% interval", *curve.fitted], rows

    def summary(self) -> str:
        """The verdict, its reasons, and the purchase rate by size, as text to print."""
        reasons = (
            textwrap.fill(reason, _WIDTH, initial_indent="- ", subsequent_indent="  ")
            for reason in self.reasons
        )
        caveats = (textwrap.fill(caveat, _WIDTH) for caveat in self.caveats)
        table = "Purchase rate by size, observed and fitted\n" + text_table(*self._table())
        return "\n\n".join([self.headline, "\n".join(reasons), table, *caveats])

    def to_dict(self) -> dict[str, Any]:
        """Everything but `fits`, as plain values that `json.dumps` takes."""
        return {"verdict": self.verdict, "headline": self.headline, **json_ready(self)}

    def _repr_html_(self) -> str:
        return html_table(self.headline, [*self.reasons, *self.caveats], *self._table())

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"Diagnosis(verdict={self.verdict!r}, {self.n_visits:,} visits)"
