"""What a logit fit learns from its log after the search."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from overchoice._arrays import Codes, Floats, float_array, real_number
from overchoice._storage import Payload
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.estimation.covariance import Sandwich, summing
from overchoice.estimation.logit.likelihood import LogitDesign
from overchoice.estimation.logit.sales import SalesAlone
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.encoding import Encoding
from overchoice.formula.offers import Offers
from overchoice.formula.tally import Tally
from overchoice.models.base import ObservedRange

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_SCORE_ROWS = 1 << 19
_LARGEST_LOG = 700.0


@dataclass(frozen=True)
class OutsideUtility:
    """The outside option's utility in the log, where it has features."""

    mean: float = 0.0
    varies: bool = False
    features: Floats | None = None
    """Its mean features, by which `mean` moves with the coefficients."""

    @classmethod
    def of(cls, offers: Parts[Offers], encoding: Encoding, coefficients: Floats) -> OutsideUtility:
        if not encoding.has_outside_features:
            return cls()
        work = partial(_outside_utilities, encoding=encoding, coefficients=coefficients)
        rows = np.array(list(offers.map(work)))
        means = rows.sum(axis=0) / (rows[:, 0].sum() or 1)
        return cls(float(means[1]), bool(rows[:, 3].max() - rows[:, 2].min() > 1e-12), means[4:])

    def under(self, coefficients: Floats, fitted: Floats) -> Floats:
        """`mean`, which is of `fitted`, for each row of `coefficients`."""
        features = np.zeros(len(fitted)) if self.features is None else self.features
        return self.mean + (coefficients - fitted) @ features

    @classmethod
    def from_payload(cls, payload: Payload, width: int) -> OutsideUtility:
        features = payload.get("features")
        if features is not None:
            features = float_array(features, "outside_utility", ndim=1).reshape(width)
        return cls(
            real_number(payload["mean"], "outside_utility"), bool(payload["varies"]), features
        )


@dataclass(frozen=True)
class Findings:
    """What a fit knows of its log, beside the estimates and their errors."""

    observed: Callable[[], ObservedRange]
    """It may take a pass over the log."""
    known: KnownProducts
    outside_utility: OutsideUtility
    sales: SalesAlone | None = None


def observed_range(errors: Sandwich, tally: Tally, *, can_leave: bool) -> ObservedRange:
    weights = [math.exp(min(log, _LARGEST_LOG)) for log in errors.span]
    return ObservedRange(tally.min_size, tally.max_size, *(weights if can_leave else ()))


def cluster_scores(
    log: ChoiceLog,
    clusters: Codes,
    count: int,
    *,
    encoding: Encoding,
    basis: Floats | None,
    parameters: Floats,
    threads: int,
) -> csr_array:
    from scipy.sparse import csr_array, hstack

    log, clusters = log.compact_within(clusters)
    design = LogitDesign.of(Offers.of(log, encoding.formula), encoding, basis)
    residuals, bounded = design.likelihood.residuals(design.padded(parameters), threads)
    groups = np.repeat(clusters, log.sizes)
    scores = csr_array((count, encoding.width))
    for start in range(0, len(groups), _SCORE_ROWS):
        rows = np.arange(start, min(start + _SCORE_ROWS, len(groups)))
        by_cluster = summing(groups[rows], count, residuals[rows])
        scores = scores + by_cluster @ design.features.take(rows).matrix()
    return hstack([scores, csr_array(summing(clusters, count) @ bounded)], format="csr")


def _outside_utilities(offers: Offers, encoding: Encoding, coefficients: Floats) -> list[float]:
    if offers.outside is None:
        return [0, 0, math.inf, -math.inf, *np.zeros(len(coefficients))]
    features = encoding.outside_features(offers.outside)
    utilities = features.utilities(coefficients)
    weights = offers.visits.weights
    weights = np.ones(len(utilities)) if weights is None else weights[offers.outside_visits]
    extremes = utilities.min(initial=math.inf), utilities.max(initial=-math.inf)
    return [weights.sum(), float(weights @ utilities), *extremes, *weights @ features.matrix()]
