"""The features that a log's products had, visit by visit, as a chain on features needs them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from overchoice._arrays import Codes, Floats
from overchoice.data.log import ChoiceLog
from overchoice.formula.encoding import Encoding
from overchoice.formula.matrix import Features
from overchoice.formula.offers import Offers

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SAMPLED_VARIANTS = 100


@dataclass(frozen=True)
class Items:
    """The products with their usual features, and then each other version that was offered.

    A walk also passes through the products that are not on offer, and those are as usual.
    """

    n_products: int
    features: Floats
    """One row an item."""
    products: Codes
    """For each item, its product."""
    offered: Codes
    """For each offer, its item."""

    @classmethod
    def of(cls, offers: csr_array, products: Codes, usual: Floats) -> Items:
        """`offers` has the features of each offer, and `products` its row of `usual`."""
        from scipy.sparse import csr_array

        n = len(usual)
        unusual = np.flatnonzero(abs(offers - csr_array(usual)[products]).sum(axis=1))
        rows = np.column_stack([products[unusual], offers[unusual].toarray()])
        versions, which = np.unique(rows, axis=0, return_inverse=True)
        offered = products.copy()
        offered[unusual] = n + which.ravel()
        owners = np.append(np.arange(n), versions[:, 0]).astype(np.int32)
        return cls(n, np.vstack([usual, versions[:, 1:]]), owners, offered)

    @cached_property
    def _sample(self) -> Floats:
        """A few items in which every feature varies, if it does at all."""
        spaced = np.linspace(0, len(self.features) - 1, _SAMPLED_VARIANTS, dtype=np.int64)
        ends = self.features.argmin(axis=0), self.features.argmax(axis=0)
        picked = np.unique(np.concatenate([np.arange(self.n_products), spaced, *ends]))
        return self.features.take(picked, axis=0)

    @cached_property
    def level(self) -> Floats:
        """Coefficients that give every item a utility of 1, or as near as the features allow."""
        from scipy import linalg

        sizes = np.abs(self._sample).max(axis=0)
        sizes[sizes == 0] = 1
        return np.asarray(linalg.lstsq(self._sample / sizes, np.ones(len(self._sample)))[0] / sizes)

    @cached_property
    def information(self) -> Floats:
        """The information on β₀, β₁ and β₂ in one step of a walk that goes anywhere alike."""
        from scipy import linalg

        states = np.vstack([self._sample, np.zeros(self.features.shape[1])])
        shares = np.append(np.full(len(states) - 1, 0.7 / (len(states) - 1)), 0.3)

        def covariance(columns: Floats) -> Floats:
            centered = columns - columns[0]  # Exactly zero in a column that is constant.
            centered -= shares @ centered
            return np.asarray(centered.T * shares @ centered)

        steps = (states - origin for origin in self._sample)
        total = sum(covariance(np.hstack([step.clip(min=0), step.clip(max=0)])) for step in steps)
        return np.asarray(
            linalg.block_diag(covariance(states), np.divide(total, len(self._sample)))
        )


def in_term_order(encoding: Encoding, features: Features) -> csr_array:
    """The matrix of `features`, with a column for each of `encoding.names` in turn."""
    matrix = features.matrix()[:, encoding.positions]
    matrix.sum_duplicates()
    return matrix


def offer_features(encoding: Encoding, log: ChoiceLog) -> csr_array:
    """The features of each offer, less those of its visit's outside option."""
    return in_term_order(encoding, encoding.design(Offers.of(log, encoding.formula)).features)


def mean_outside_features(encoding: Encoding, log: ChoiceLog) -> Floats:
    outside = Offers.of(log, encoding.formula).outside
    if outside is None or not encoding.has_outside_features:
        return np.zeros(len(encoding.names))
    rows = in_term_order(encoding, encoding.outside_features(outside))
    could_leave = log.n_visits - (0 if log.forced is None else log.forced.sum())
    return np.asarray(rows.sum(axis=0) / max(could_leave, 1))


def mean_features(offers: csr_array, products: Codes, weights: Floats | None) -> Floats:
    """Each product's average features, exact where they never vary. Every product has an offer."""
    from scipy.sparse import csr_array

    if not len(products):
        return np.zeros((0, offers.shape[1]))
    first = offers[np.unique(products, return_index=True)[1]]
    totals = np.bincount(products, weights)
    shares = (1 if weights is None else weights) / np.where(totals > 0, totals, 1)[products]
    average = csr_array((shares, (products, np.arange(len(products)))))
    return np.asarray((first + average @ (offers - first[products])).toarray())
