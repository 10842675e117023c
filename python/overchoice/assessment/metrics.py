"""Scores of held-out predictions, each with how much every visit moves it.

Those influences give standard errors in one pass, for a score or for the difference of two, and
respect that the offers of a visit, or the visits of a cluster, depend on each other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice._estimate import Z95, Estimate
from overchoice.assessment.shared import squared_weights, visit_weights, wilson_interval
from overchoice.data.log import ChoiceLog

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

    sets: Ints
    """For each offer, its assortment."""
    owners: Ints
    """For each visit, its assortment."""
    picks: Ints
    """For each visit, the offer that it chose, or -1."""
    weights: Floats
    squares: Floats
    """What each visit adds to a variance."""
    clusters: Ints | None
    n_sets: int

    @classmethod
    def of(cls, log: ChoiceLog, clusters: Ints | None) -> Outcomes:
        """The offers are those of `log.assortments()`."""
        sets, owners = log.assortments()
        picks = np.where(log.choices < 0, -1, sets.offsets[owners] + log.choices)
        of_offers = np.repeat(np.arange(sets.n_visits), sets.sizes)
        weights = visit_weights(log), squared_weights(log)
        return cls(of_offers, owners, picks, *weights, clusters, sets.n_visits)

    @classmethod
    def joined(cls, parts: list[Outcomes]) -> Outcomes:
        rows, sets, offers = [], 0, 0
        for part in parts:
            picks = np.where(part.picks < 0, -1, part.picks + offers)
            rows.append((part.sets + sets, part.owners + sets, picks, part.weights, part.squares))
            sets, offers = sets + part.n_sets, offers + len(part.sets)
        clusters = [part.clusters for part in parts if part.clusters is not None]
        columns: Any = map(np.concatenate, zip(*rows, strict=True))
        return cls(*columns, clusters=np.concatenate(clusters) if clusters else None, n_sets=sets)  # type: ignore[misc]

    def _by_offer(self, by_visit: Floats) -> Floats:
        return np.asarray(np.bincount(self.owners, by_visit, self.n_sets)[self.sets], dtype=float)

    @cached_property
    def _offer_weights(self) -> Floats:
        return self._by_offer(self.weights)

    @cached_property
    def _hits(self) -> Floats:
        """For each offer, the weight of the visits that chose it."""
        return np.asarray(np.bincount(self.picks + 1, self.weights, len(self.sets) + 1)[1:], float)

    def _by_visit(self, passed: Floats, taken: Floats) -> Floats:
        """Each visit's sum of `taken` for its chosen offer, and of `passed` for the rest."""
        sums = np.bincount(self.sets, passed, self.n_sets)[self.owners]
        return np.asarray(sums + np.append(taken - passed, 0)[self.picks])

    def _offer_mean(self, passed: Floats, taken: Floats) -> Measure:
        total = self._offer_weights.sum()
        mean = float((self._offer_weights @ passed + self._hits @ (taken - passed)) / total)
        return Measure(mean, self._by_visit(passed - mean, taken - mean) / total)

    def probabilities(self, predicted: Floats) -> Floats:
        """Of each visit's own outcome."""
        leaving = (1 - np.bincount(self.sets, predicted, self.n_sets)).clip(min=LEAST_PROBABILITY)
        bought = np.append(predicted, 0)[self.picks].clip(min=np.finfo(float).tiny)
        return np.asarray(np.where(self.picks < 0, leaving[self.owners], bought))

    def estimate(self, measure: Measure) -> Estimate:
        value, influence = measure
        if self.clusters is None:
            error = math.sqrt(self.squares @ influence**2)
        else:
            sums = np.bincount(self.clusters, self.weights * influence)
            error = math.sqrt(sums @ sums * len(sums) / (len(sums) - 1))
        return Estimate(value, error, value - Z95 * error, value + Z95 * error)

    def log_likelihood(self, predicted: Floats) -> Measure:
        terms = np.log(self.probabilities(predicted))
        total = float(self.weights @ terms)
        return Measure(total, terms - total / self.weights.sum())

    def brier(self, predicted: Floats) -> Measure:
        return self._offer_mean(predicted**2, (1 - predicted) ** 2)

    def auc(self, predicted: Floats) -> tuple[Measure, RocCurve]:
        # Rounding joins predictions that differ only by the order in which a sum was taken.
        ranks = np.unique(-predicted.astype(np.float32), return_inverse=True)[1]
        hits = np.bincount(ranks, self._hits)
        misses = np.bincount(ranks, (self._offer_weights - self._hits).clip(min=0))
        true, false = (np.append(0, counts.cumsum()) for counts in (hits, misses))
        n_hits, n_misses = true[-1], false[-1]
        true, false = true / n_hits, false / n_misses
        # DeLong's placements: the share of the other class that an offer is ranked rightly against.
        of_hits, of_misses = 1 - (false[1:] + false[:-1]) / 2, (true[1:] + true[:-1]) / 2
        area = float(hits @ of_hits / n_hits)
        moves = self._by_visit(
            (of_misses[ranks] - area) / n_misses, (of_hits[ranks] - area) / n_hits
        )
        kept = np.unique(np.searchsorted(true + false, np.linspace(0, 2, ROC_POINTS)))
        return Measure(area, moves), RocCurve(false[kept], true[kept])

    def calibration(self, predicted: Floats) -> tuple[Measure, CalibrationCurve]:
        """The mean distance of a bin's observed rate from its predicted one, and the bins."""
        weights, levels = self._offer_weights, predicted.astype(np.float32)
        shares = np.arange(1, CALIBRATION_BINS) / CALIBRATION_BINS
        edges = np.quantile(levels, shares, weights=weights, method="inverted_cdf")
        bins = np.unique(np.searchsorted(edges, levels), return_inverse=True)[1]
        counts = np.asarray(np.bincount(bins, weights), dtype=np.float64)
        expected, observed = (
            np.bincount(bins, x) / counts for x in (weights * predicted, self._hits)
        )
        signs = np.sign(observed - expected)[bins]
        error = self._offer_mean(-signs * predicted, signs * (1 - predicted))
        effective = counts * (counts / np.bincount(bins, self._by_offer(self.squares)))
        return error, CalibrationCurve(
            counts, expected, observed, *wilson_interval(observed, effective)
        )
