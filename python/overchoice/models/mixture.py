"""Customers of several kinds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from overchoice._arrays import Bools, Floats, float_array, frozen
from overchoice._core import models as core_models
from overchoice._labels import first_few
from overchoice._storage import Payload
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel, ObservedRange, model_from_payload
from overchoice.models.interpreted import Interpreted

_ROUNDING = 1e-9


class Mixture(ChoiceModel):
    """Each customer follows one of several models, with these chances.

    Args:
        models: Any models of the same products, in the same order.
        shares: One for each, at least zero. What they lack of 1 never buys.
        products: Labels; by default those of the models.
        observed: The range of the log that the model was fitted to.
    """

    models: tuple[ChoiceModel, ...]
    shares: Floats

    def __init__(
        self,
        models: Iterable[ChoiceModel],
        shares: ArrayLike,
        *,
        products: Any = None,
        observed: ObservedRange | None = None,
    ) -> None:
        parts = tuple(models) if isinstance(models, Iterable) else (None,)
        if not parts or not all(isinstance(part, ChoiceModel) for part in parts):
            raise InputError(
                "models must be a list of one or more choice models, such as fit.model()"
            )
        first: Any = parts[0]
        for place, part in enumerate(parts):
            assert part is not None
            if part.labels.labels != first.labels.labels and part.products != first.products:
                raise InputError(
                    f"the models must have the same products in the same order, but models[0] has "
                    f"{first_few(first.products)} and models[{place}] has "
                    f"{first_few(part.products)}"
                )
        values = float_array(shares, "shares", ndim=1, nonnegative=True)
        if len(values) != len(parts):
            raise InputError(f"there are {len(parts):,} models, but {len(values):,} shares")
        with np.errstate(over="ignore"):
            if not 0 < (total := float(values.sum())) <= 1 + _ROUNDING:
                raise InputError(
                    f"shares sum to {total:.12g}, but must sum to over 0 and at most 1"
                )
        if total > 1 + 1e-14:
            values = values / total
        super().__init__(first.n_products, products, observed, models=parts, shares=frozen(values))
        if products is None:
            vars(self).update(labels=first.labels, _origin=first._origin)
        slots: list[Any] = [part and part.visibility for part in parts]
        if not all(own is slots[0] or np.array_equal(own, slots[0]) for own in slots):
            raise InputError("the models must have the same visibility; see with_visibility")
        if first.visibility is not None:
            vars(self)["visibility"] = first.visibility

    def _logits(self) -> list[tuple[Any, float]]:
        parts = zip(self.models, self.shares.tolist(), strict=True)
        return [
            (one, own * share) for model, share in parts if share for one, own in model._logits()
        ]

    @property
    def never_buy(self) -> float:
        """What the shares lack of 1."""
        return max(1 - float(self.shares.sum()), 0.0)

    def leaves(self) -> Iterator[ChoiceModel]:
        """The models with a share, and those of any mixture among them."""
        for model, share in zip(self.models, self.shares, strict=True):
            if share:
                yield from model.leaves() if isinstance(model, Mixture) else [model]

    @cached_property
    def core(self) -> core_models.Mixture | Interpreted:
        cores = tuple(m.core for m in self.models if isinstance(m.core, core_models.ChoiceModel))
        if len(cores) == len(self.models):
            return core_models.Mixture(cores, self.shares)
        return Interpreted("Mixture", self._blended)

    def _blended(self, offered: Bools) -> Floats:
        chances = [model.probabilities(offered) for model in self.models]
        return np.asarray(np.tensordot(self.shares, chances, 1))

    def _payload(self) -> Payload:
        return super()._payload() | {"models": [model._payload() for model in self.models]}

    @classmethod
    def _from_payload(cls, payload: Payload) -> Self:
        models = [model_from_payload(part) for part in payload["models"]]
        return super()._from_payload(payload | {"models": models})

    def __reduce__(self) -> tuple[Any, ...]:
        if all((f := model._family()) and f.model is type(model) for model in self.leaves()):
            return super().__reduce__()
        return self._reduced_as_attributes()

    def __repr__(self) -> str:
        kinds = Counter(type(model).__name__ for model in self.models)
        parts = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        return f"{super().__repr__()[:-1]}; {parts}>"
