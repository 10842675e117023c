"""The chain whose transitions have low rank."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from overchoice._arrays import Floats, float_array, frozen, real_number
from overchoice._core import models as core_models
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel, ObservedRange
from overchoice.models.checks import arrival_vector, row_scales
from overchoice.models.limits import MAX_RANK, check_dense_size
from overchoice.models.mnl import GeneralizedMNL
from overchoice.models.rank_one import equivalent_mnl


class LowRankMarkovChain(ChoiceModel):
    """The generalized Markov chain model with transitions `u @ v.T`.

    An assortment costs O(nK²), and no n×n matrix is formed.

    Args:
        arrival: The chance that a customer starts at each product (λ); the rest leave at once.
        u: n×K, at least zero: how much each product passes on to each factor.
        v: n×K, at least zero: where each factor sends its customers.
        alpha: The strength of overload (α). Zero is the classical Markov chain model.
        products: Labels; 0 to n − 1 by default.
        observed: The range of the log that the model was fitted to.
    """

    arrival: Floats
    u: Floats
    v: Floats
    alpha: float

    def __init__(
        self,
        arrival: ArrayLike,
        u: ArrayLike,
        v: ArrayLike,
        alpha: float = 0.0,
        *,
        products: Any = None,
        observed: ObservedRange | None = None,
    ) -> None:
        start = arrival_vector(arrival)
        left = float_array(u, "u", ndim=2, nonnegative=True)
        right = float_array(v, "v", ndim=2, nonnegative=True)
        if left.shape != right.shape or len(left) != len(start):
            raise InputError(
                f"u has shape {left.shape} and v has shape {right.shape}, but both need one row "
                f"for each of the {len(start):,} products in arrival, and one column a factor"
            )
        if not 1 <= left.shape[1] <= MAX_RANK:
            raise InputError(
                f"u and v have {left.shape[1]:,} columns, but the rank must be from 1 to "
                f"{MAX_RANK}; for more, pass u @ v.T to GeneralizedMarkovChain"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            sums = left @ right.sum(axis=0)
        left /= row_scales(sums, "u @ v.T", u, v)[:, None]
        super().__init__(
            len(start),
            products,
            observed,
            arrival=start,
            u=frozen(left),
            v=frozen(right),
            alpha=real_number(alpha, "alpha", low=0),
        )
        self._follow(arrival)

    @property
    def rank(self) -> int:
        """The number of factors, K."""
        return int(self.u.shape[1])

    @property
    def transitions(self) -> Floats:
        """The n×n matrix `u @ v.T`, formed on each call."""
        check_dense_size(self.n_products, "u @ v.T")
        return self.u @ self.v.T

    def as_rank_one(self) -> GeneralizedMNL | None:
        """The same model as a `GeneralizedMNL`, or None if it is not one."""
        # Every row lies between these two, entry by entry; with one factor they are rows.
        extremes = (self.v @ self.u.min(axis=0), self.v @ self.u.max(axis=0))
        return equivalent_mnl(self, self.arrival, extremes, self.alpha)

    @cached_property
    def core(self) -> core_models.LowRankChain:
        return core_models.LowRankChain(self.arrival, self.u, self.v, self.alpha)
