"""What only a whole log can settle: the scale of its survey weights, and what it means when a
visit has no row for the outside option. The counts behind them add up over the parts of a log.
"""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np

from overchoice._arrays import Bools, frozen
from overchoice.data.log import ChoiceLog
from overchoice.data.options import LogOptions
from overchoice.data.problems import Problems, counted
from overchoice.errors import InputError, warn


@dataclass(frozen=True)
class Totals:
    counted: float = 0
    sampled: float = 0
    """The visits that have a sampling weight, and its sum over them."""
    listed: int = 0
    passed_over: int = 0
    unlisted: int = 0
    left_unlisted: int = 0
    """The visits with a row for the outside option and those of them that did not choose it; then
    the visits with no such row, and those of them that bought nothing."""

    @classmethod
    def of(cls, log: ChoiceLog, options: LogOptions) -> Totals:
        totals = cls()
        if log.sampling_weights is not None:
            counts = (log.sampling_weights > 0) * (1.0 if log.weights is None else log.weights)
            totals = cls(float(counts.sum()), float(counts @ log.sampling_weights))
        if options.outside is None:
            return totals
        unlisted = _unlisted(log)
        left = (log.choices < 0) & (log.chosen_column is not None)
        listed = log.lists_outside
        groups = listed, listed & ~left, unlisted, unlisted & left
        return cls(totals.counted, totals.sampled, *(int(group.sum()) for group in groups))

    def __add__(self, other: Totals) -> Totals:
        return Totals(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def _lists_it_when_available(self) -> bool:
        """As against a log that has the row only where nothing was bought."""
        return bool(self.unlisted and self.passed_over and not self.left_unlisted)

    def settled(self, log: ChoiceLog) -> ChoiceLog:
        """`log`, which is all or part of what these are the totals of."""
        if log.sampling_weights is not None:
            if not 0 < self.sampled < np.inf:
                raise InputError(f"the sampling weights sum to {self.sampled:g}")
            scaled = frozen(log.sampling_weights / self.sampled * self.counted)
            weights = scaled if log.weights is None else frozen(scaled * log.weights)
            log = log.changed(weights=weights, sampling_weights=scaled)
        if self._lists_it_when_available:
            forced = _unlisted(log)
            log = log.changed(
                forced=frozen(forced if log.forced is None else forced | log.forced),
                n_presumed_forced=self.unlisted,
            )
        return log


def checked_for_fitting(log: ChoiceLog) -> ChoiceLog:
    """`log`, provided that whoever had no outside option bought something."""
    if log.forced is not None and log.chosen_column is not None:
        left = np.flatnonzero(log.forced & (log.choices < 0) & (log.sizes > 0))
        problems = Problems("log")
        problems.add(
            "Nothing was chosen, though the outside option was unavailable",
            log.visit_ids.gather(left),
            "Correct the choice or the availability",
        )
        problems.raise_any()
    if log.n_presumed_forced:
        warn(
            f"there is no row for the outside option in {counted(log.n_presumed_forced, 'visit')}, "
            "and none of them ends without a purchase, so it is taken to be unavailable there. If "
            "it was available, add its rows"
        )
    return log


def _unlisted(log: ChoiceLog) -> Bools:
    unlisted = (log.sizes > 0) & ~log.lists_outside
    return unlisted if log.forced is None else unlisted & ~log.forced
