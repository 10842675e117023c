"""Visits that were shown the same set, as one for its buyers and one for the others.

It is for a formula that gives each product the same features wherever it is offered.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice._core.chain_likelihood import Tally
from overchoice.data.log import ChoiceLog, gather_ranges
from overchoice.formula.matrix import Design

D = TypeVar("D", bound=Design)

_PROBED_VISITS = 4096


@dataclass(frozen=True)
class Merging:
    kept: Ints
    weights: Floats
    shares: Floats

    @classmethod
    def of(cls, log: ChoiceLog) -> Merging | None:
        """None unless sets repeat often enough for it to pay."""
        if log.forced is not None or log.sampling_weights is not None or not _repeats(log):
            return None
        weights = np.ones(log.n_visits) if log.weights is None else log.weights
        tally = Tally(
            log.n_products, log.offsets, log.product_codes, log.choices, weights, None, log.shares
        )
        keys = 2 * tally.visit_assortments + (log.choices < 0)
        kept = np.sort(np.unique(keys, return_index=True)[1])
        totals = np.bincount(keys, weights)[keys[kept]].astype(np.float64)
        rows, offsets = gather_ranges(log.offsets, kept)
        buyers = np.where((log.choices[kept] < 0) | (totals == 0), np.inf, totals)
        return cls(
            kept,
            totals,
            tally.purchases[tally.offer_slots[rows]] / np.repeat(buyers, np.diff(offsets)),
        )

    def applied(self, design: D) -> D:
        design = design.take(self.kept)
        return replace(
            design, visits=replace(design.visits, weights=self.weights, shares=self.shares)
        )


def _repeats(log: ChoiceLog) -> bool:
    bounds = log.offsets[: _PROBED_VISITS + 1]
    hashes = np.sin(1.0 + log.product_codes[: bounds[-1]]) * 2.0**40
    sums = np.diff(np.append(0, hashes.astype(np.int64).cumsum())[bounds])
    return len(np.unique(sums)) < len(sums) / 4
