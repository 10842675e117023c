"""Scores of held-out predictions, each with how much every visit moves it.

Those influences give standard errors in one pass, for a score or for the difference of two, and
respect that the offers of a visit, or the visits of a cluster, depend on each other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from overchoice._arrays import Bools, Floats, Ints
from overchoice._estimate import Estimate
from overchoice.assessment.shared import Z95, wilson_interval

CALIBRATION_BINS = 10
ROC_POINTS = 500
# A no-purchase probability is one less a sum, so it is only known down to about here.
LEAST_PROBABILITY = 1e-16


@dataclass(frozen=True, eq=False)
class RocCurve:
    """Points of the ROC curve for telling chosen offers from the rest, from (0, 0) to (1, 1)."""

    false_positive_rate: Floats
    true_positive_rate: Floats


@dataclass(frozen=True, eq=False)
class CalibrationCurve:
    """Offers in up to ten equal bins of predicted probability. Every array has one entry a bin."""

    offers: Floats
    predicted: Floats
    observed: Floats
    low: Floats
    """With `high`, a 95% interval for the observed rate."""
    high: Floats


class Measure(NamedTuple):
    value: float
    influence: Floats
    """For each visit, how far one more like it would move the value."""


@dataclass(frozen=True)
class Outcomes:
    """Held-out visits. Each method takes one predicted probability an offer."""

    visits: Ints
    """For each offer, its visit."""
    chosen: Bools
    weights: Floats
    """For each visit."""
    clusters: Ints | None
    squares: Floats | None = None
    """What each visit adds to a variance, if that is not its weight."""

    @cached_property
    def _offer_weights(self) -> Floats:
        return self.weights[self.visits]

    @property
    def _squares(self) -> Floats:
        return self.weights if self.squares is None else self.squares

    def _by_visit(self, by_offer: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self.visits, by_offer, len(self.weights)), dtype=np.float64)

    def _offer_mean(self, by_offer: Floats) -> Measure:
        total = self._offer_weights.sum()
        mean = float(self._offer_weights @ by_offer / total)
        return Measure(mean, self._by_visit(by_offer - mean) / total)

    def estimate(self, measure: Measure) -> Estimate:
        value, influence = measure
        if self.clusters is None:
            error = math.sqrt(self._squares @ influence**2)
        else:
            sums = np.bincount(self.clusters, self.weights * influence)
            error = math.sqrt(sums @ sums * len(sums) / (len(sums) - 1))
        return Estimate(value, error, value - Z95 * error, value + Z95 * error)

    def log_likelihood(self, predicted: Floats) -> Measure:
        leaving = (1 - self._by_visit(predicted)).clip(min=LEAST_PROBABILITY)
        bought = self._by_visit(predicted * self.chosen).clip(min=np.finfo(float).tiny)
        terms = np.log(np.where(self._by_visit(self.chosen) > 0, bought, leaving))
        total = float(self.weights @ terms)
        return Measure(total, terms - total / self.weights.sum())

    def brier(self, predicted: Floats) -> Measure:
        return self._offer_mean((self.chosen - predicted) ** 2)

    def auc(self, predicted: Floats) -> tuple[Measure, RocCurve]:
        # Rounding joins predictions that differ only by the order in which a sum was taken.
        ranks = np.unique(-predicted.astype(np.float32), return_inverse=True)[1]
        hits = np.bincount(ranks, self._offer_weights * self.chosen)
        misses = np.bincount(ranks, self._offer_weights * ~self.chosen)
        true, false = (np.append(0, counts.cumsum()) for counts in (hits, misses))
        n_hits, n_misses = true[-1], false[-1]
        true, false = true / n_hits, false / n_misses
        # DeLong's placements: the share of the other class that an offer is ranked rightly against.
        of_hits, of_misses = 1 - (false[1:] + false[:-1]) / 2, (true[1:] + true[:-1]) / 2
        area = float(hits @ of_hits / n_hits)
        moves = np.where(
            self.chosen, (of_hits[ranks] - area) / n_hits, (of_misses[ranks] - area) / n_misses
        )
        kept = np.unique(np.searchsorted(true + false, np.linspace(0, 2, ROC_POINTS)))
        return Measure(area, self._by_visit(moves)), RocCurve(false[kept], true[kept])

    def calibration(self, predicted: Floats) -> tuple[Measure, CalibrationCurve]:
        """The mean distance of a bin's observed rate from its predicted one, and the bins."""
        weights, levels = self._offer_weights, predicted.astype(np.float32)
        shares = np.arange(1, CALIBRATION_BINS) / CALIBRATION_BINS
        edges = np.quantile(levels, shares, weights=weights, method="inverted_cdf")
        bins = np.unique(np.searchsorted(edges, levels), return_inverse=True)[1]
        counts = np.asarray(np.bincount(bins, weights), dtype=np.float64)
        expected, observed = (
            np.bincount(bins, weights * x) / counts for x in (predicted, self.chosen)
        )
        error = self._offer_mean(np.sign(observed - expected)[bins] * (self.chosen - predicted))
        effective = counts * (counts / np.bincount(bins, self._squares[self.visits]))
        return error, CalibrationCurve(
            counts, expected, observed, *wilson_interval(observed, effective)
        )
