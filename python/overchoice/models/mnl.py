"""The rank-one model."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from overchoice._arrays import Bools, Floats, float_array, frozen, real_number
from overchoice._core import models as core_models
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel, ObservedRange

_LARGEST_TOTAL_WEIGHT = 1e305
# Weights are the attractions over v₀·exp(α·v₀), and γ is α times that.
_LARGEST_EXPONENT = 690.0


def _lambert(overload: float) -> float:
    """The t with t·exp(t) = γ, which is α·v₀."""
    from scipy.special import lambertw

    return float(lambertw(overload).real)


def paper_alpha(overload: float, total_weight: float) -> float:
    """The paper's α, for γ = `overload` and a catalog whose weights sum to `total_weight`."""
    return _lambert(overload) + overload * total_weight


class GeneralizedMNL(ChoiceModel):
    """The multinomial logit with choice overload.

    An offered product is bought with probability w / (W + exp(γW)), where W is the total weight on
    offer. The purchase probability peaks at W = 1/γ.

    Args:
        weights: Each product's weight w, at least zero.
        overload: γ, at least zero. Zero is the ordinary MNL.
        never_buy: The share of customers who buy nothing, whatever is shown.
        products: Labels; 0 to n − 1 by default.
        observed: The range of the log that the model was fitted to.
    """

    weights: Floats
    overload: float
    never_buy: float

    def __init__(
        self,
        weights: ArrayLike,
        overload: float = 0.0,
        *,
        never_buy: float = 0.0,
        products: Any = None,
        observed: ObservedRange | None = None,
    ) -> None:
        values = float_array(weights, "weights", ndim=1, nonnegative=True)
        if not len(values):
            raise InputError("weights is empty; a model needs at least one product")
        with np.errstate(over="ignore"):
            if values.sum() > _LARGEST_TOTAL_WEIGHT:
                raise InputError(f"weights must sum to at most {_LARGEST_TOTAL_WEIGHT:g}")
        never_buy = real_number(never_buy, "never_buy", low=0, high=1)
        if never_buy == 1:
            raise InputError("never_buy must be under 1, or nobody ever buys")
        super().__init__(
            len(values),
            products,
            observed,
            weights=frozen(values),
            overload=real_number(overload, "overload", low=0),
            never_buy=never_buy,
        )
        self._follow(weights)

    def _with(self, weights: Floats, overload: float) -> GeneralizedMNL:
        """Another model of the same products, without a second check of their labels."""
        other = GeneralizedMNL(weights, overload)
        vars(other).update(labels=self.labels, _origin=self._origin)
        return other

    @classmethod
    def from_attractions(
        cls,
        v: ArrayLike,
        alpha: float = 0.0,
        *,
        never_buy: float = 0.0,
        products: Any = None,
        observed: ObservedRange | None = None,
    ) -> GeneralizedMNL:
        """The model in the paper's form: attractions `v` with sum under 1, and α.

        What is left of 1 is v₀, the attraction of buying nothing.
        """
        attractions = float_array(v, "v", ndim=1, nonnegative=True)
        alpha = real_number(alpha, "alpha", low=0)
        with np.errstate(over="ignore"):
            total = float(attractions.sum())
        if not total < 1:
            raise InputError(
                f"v sums to {total:.12g}, but attractions must sum to less than 1; "
                "the rest is the attraction of buying nothing"
            )
        rest = 1 - total
        if alpha * rest + math.log1p(alpha * rest) > _LARGEST_EXPONENT:
            raise InputError(
                f"alpha={alpha:g} with v₀={rest:g} makes every purchase probability underflow "
                "to zero; lower alpha"
            )
        scale = rest * math.exp(alpha * rest)
        model = cls(
            attractions / scale,
            alpha * scale,
            never_buy=never_buy,
            products=products,
            observed=observed,
        )
        model._follow(v)
        return model

    @property
    def alpha(self) -> float:
        """The paper's α. Unlike `overload`, it changes when the catalog does."""
        return paper_alpha(self.overload, float(self.weights.sum()))

    @property
    def attractions(self) -> Floats:
        """The paper's v, which with v₀ sums to one."""
        return self.weights / (math.exp(-_lambert(self.overload)) + float(self.weights.sum()))

    def _logits(self) -> list[tuple[Any, float]]:
        is_own = isinstance(self.core, core_models.GeneralizedMNL)
        return [(self, 1 - self.never_buy)] if is_own else super()._logits()

    def _extrapolations(self, exposures: Bools | Floats) -> list[str]:
        found, seen = super()._extrapolations(exposures), self.observed
        if seen is not None and exposures.any():
            weight, low = float(self.weights @ exposures), seen.min_weight or 0.0
            high = math.inf if seen.max_weight is None else seen.max_weight
            if not low * (1 - 1e-9) <= weight <= high * (1 + 1e-9):
                found.append(
                    f"its total weight is {weight:.4g}, and the log's run from {low:.4g} to "
                    f"{high:.4g}"
                )
        return found

    @cached_property
    def core(self) -> core_models.GeneralizedMNL:
        return core_models.GeneralizedMNL(self.weights, self.overload, self.never_buy)
