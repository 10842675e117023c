"""How many visits of each kind a log has, added up over its parts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from overchoice.formula.offers import Offers


@dataclass
class Tally:
    """Counts of visits. All but the first two leave out visits with no offer or no weight."""

    n_visits: int = 0
    total_weight: float = 0.0
    n_offers: int = 0
    n_purchases: int = 0
    n_no_purchases: int = 0
    purchase_weight: float = 0.0
    no_purchase_weight: float = 0.0
    n_outside_rows: int = 0
    """With the visits in which it was unavailable."""
    is_fractional: bool = False
    is_sampled: bool = False
    is_split: bool = False
    min_size: int = np.iinfo(np.int64).max
    max_size: int = 0

    @classmethod
    def of(cls, offers: Offers) -> Tally:
        sizes, weights = offers.visits.sizes, offers.visits.weights
        counted = sizes > 0 if weights is None else (sizes > 0) & (weights > 0)
        bought = offers.visits.choices >= 0
        groups = counted & bought, counted & ~bought
        counts = [np.count_nonzero(group) for group in groups]
        totals = counts if weights is None else [weights @ group for group in groups]
        listed, shares = offers.outside_visits, offers.visits.shares
        sizes = sizes if counted.all() else sizes[counted]
        return cls(
            len(counted) + (0 if shares is None else int(np.count_nonzero(shares) - bought.sum())),
            float(len(counted) if weights is None else weights.sum()),
            int(sizes.sum()),
            int(counts[0]),
            int(counts[1]),
            float(totals[0]),
            float(totals[1]),
            sum(
                int(np.count_nonzero(counted[at]))
                for at in (listed, offers.visits.forced)
                if at is not None
            ),
            offers.visits.is_fractional,
            offers.visits.sampling_weights is not None,
            offers.visits.is_split,
            int(sizes.min(initial=cls.min_size)),
            int(sizes.max(initial=0)),
        )

    def add(self, other: Tally) -> None:
        merges: dict[str, Callable[..., Any]] = {"min_size": min, "max_size": max}
        merges |= dict.fromkeys(("is_fractional", "is_sampled", "is_split"), any)
        for name, value in vars(other).items():
            setattr(self, name, merges.get(name, sum)([getattr(self, name), value]))
