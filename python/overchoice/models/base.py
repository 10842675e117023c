"""What every choice model can do."""

from __future__ import annotations

import inspect
from abc import ABC
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from overchoice._arrays import (
    Bools,
    Floats,
    float_array,
    frozen,
    one_of,
    random_generator,
    real_number,
    thread_count,
    whole_number,
)
from overchoice._core import models as core_models
from overchoice._labels import LabelIndex, first_few
from overchoice._messages import say
from overchoice._storage import FilePath, Payload, decode_labels, pickled, save_document
from overchoice.data.log import ChoiceLog
from overchoice.data.origin import Origin, origin_of
from overchoice.errors import InputError
from overchoice.models.alignment import Alignment
from overchoice.models.arguments import offered_masks, price_vector
from overchoice.models.interpreted import Interpreted
from overchoice.models.simulation import simulated
from overchoice.registry import Family, registered


@dataclass(frozen=True)
class ObservedRange:
    """The assortments that a fitted model has seen. An answer outside them is an extrapolation.

    The weights are the total weight W on offer, and are known for the rank-one model only.
    """

    min_size: int
    max_size: int
    min_weight: float | None = None
    max_weight: float | None = None

    def __post_init__(self) -> None:
        for name in ("min_size", "max_size"):
            object.__setattr__(self, name, whole_number(getattr(self, name), name))
        for name in ("min_weight", "max_weight"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, real_number(getattr(self, name), name, low=0))


class ChoiceModel(ABC):
    """The base of every model. One of your own implements `_probabilities`.

    Wherever a method takes `offered`, that is a boolean mask with one entry a product, a 2-D batch
    with one such mask a row, or a collection of labels. One assortment gives one answer, and a
    batch gives one a row.
    """

    n_products: int
    labels: LabelIndex
    _origin: Origin | None = None
    observed: ObservedRange | None
    """The range of assortments in the log that the model was fitted to, if it was."""
    visibility: Floats | None = None
    """For a model of ranked lists, what each slot multiplies a product's weight by. `optimize` and
    `evaluate` then work on lists. The methods here take sets, with every product at its own weight.
    """

    def __init__(
        self,
        n_products: int,
        products: Any = None,
        observed: ObservedRange | None = None,
        **parameters: Any,
    ) -> None:
        """`parameters` become attributes."""
        if products is None:
            labels = LabelIndex(range(n_products))
        elif isinstance(products, set | frozenset):
            raise InputError("products is a set, which has no order; pass a list")
        else:
            labels = LabelIndex.distinct(products, "products")
        if len(labels.labels) != n_products:
            raise InputError(
                f"products has {len(labels.labels):,} labels, but the model has "
                f"{n_products:,} products"
            )
        if observed is not None and not isinstance(observed, ObservedRange):
            raise InputError(f"observed must be an ObservedRange or None, not {observed!r}")
        vars(self).update(parameters, n_products=n_products, labels=labels, observed=observed)
        self._follow(products)

    def with_visibility(self, visibility: Any) -> Self:
        """This model for ranked lists, with one multiplier a slot; or, given None, for sets."""
        if visibility is None and self.visibility is None:
            return self
        if visibility is not None:
            visibility = frozen(float_array(visibility, "visibility", ndim=1, nonnegative=True))
            if not len(visibility):
                raise InputError(say("`visibility` is empty, but needs one number for each slot"))
            self._logits()
        other = object.__new__(type(self))
        vars(other).update(vars(self), visibility=visibility)
        return other

    def _logits(self) -> list[tuple[Any, float]]:
        """The generalized MNLs that this model consists of, each with its share of buyers."""
        raise InputError(
            f"slots and requests need a GeneralizedMNL or a Mixture of them, and this model has a "
            f'{type(self).__name__}. Fit "mnl", "gmnl" or "mixture"'
        )

    def _exposed(self, exposures: Floats) -> Floats:
        """`probabilities`, with each product's weight multiplied by its exposure."""
        chances = np.zeros(exposures.shape)
        for logit, share in self._logits():
            weights = exposures * logit.weights
            total = weights.sum(axis=-1, keepdims=True)
            with np.errstate(over="ignore", under="ignore"):
                decay = np.exp(-logit.overload * total)
                chances += weights * (share * decay / (total * decay + 1))
        return chances

    def _follow(self, column: object) -> None:
        """Remember the table that an argument, with one entry a product, is a column of."""
        vars(self)["_origin"] = self._origin or origin_of(column)

    @property
    def _alignment(self) -> Alignment:
        return Alignment(self.labels, self._origin, self.observed is not None)

    @classmethod
    def _family(cls) -> Family | None:
        """The family whose solver and saved form hold for this class, if there is one."""
        for kind in cls.__mro__:
            family = next(
                (family for family in registered().values() if family.model is kind), None
            )
            # A class that redefines what customers do is no longer its parent's kind of model.
            if family is not None or "core" in vars(kind):
                return family
        return None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_probabilities" in vars(cls) and "core" not in vars(cls):
            # Or it would inherit the compiled core of a model that it differs from.
            cls.core = vars(ChoiceModel)["core"]  # type: ignore[method-assign]

    @property
    def core(self) -> core_models.ChoiceModel | Interpreted:
        """The compiled model. For the package's own solvers; not part of the stable API."""
        return Interpreted(type(self).__name__, self._probabilities)

    def _probabilities(self, offered: Bools) -> Floats:
        """The chance of buying each product, for a batch with one mask a row."""
        if type(self).probabilities is ChoiceModel.probabilities:
            raise NotImplementedError(f"{type(self).__name__} must implement _probabilities")
        return self.probabilities(offered)

    @classmethod
    def _parameter_names(cls) -> list[str]:
        return [p for p in inspect.signature(cls).parameters if p not in ("products", "observed")]

    @cached_property
    def products(self) -> tuple[Hashable, ...]:
        """The product labels, in the order of every mask and array."""
        return tuple(self.labels.labels)

    def mask(self, offered: Any) -> Bools:
        """`offered` as a boolean mask, or as a 2-D batch of them."""
        return offered_masks(offered, self._alignment)

    def price_vector(self, prices: Any) -> Floats:
        """`prices` in the order of `products`.

        An array is taken in order, a mapping or a Series indexed by product by label, a column of
        the model's catalog by row, and None as all ones.
        """
        return price_vector(prices, self._alignment)

    def probabilities(self, offered: Any, *, threads: int | None = None) -> Floats:
        """The chance that a customer buys each product; zero where it is not offered."""
        masks = self.mask(offered)
        result = self.core.probabilities(np.atleast_2d(masks), thread_count(threads))
        return result.reshape(masks.shape)

    def no_purchase_probability(self, offered: Any, *, threads: int | None = None) -> Any:
        """The chance that a customer buys nothing: a float, or one a row."""
        masks = self.mask(offered)
        result = self.core.no_purchase(np.atleast_2d(masks), thread_count(threads))
        return result if masks.ndim == 2 else float(result[0])

    def revenue(self, offered: Any, prices: Any = None, *, threads: int | None = None) -> Any:
        """The expected revenue from a customer: a float, or one a row.

        With `prices=None` every product counts as one, which gives the purchase probability.
        """
        masks = self.mask(offered)
        values = self.price_vector(prices)
        result = self.core.revenue(np.atleast_2d(masks), values, thread_count(threads))
        return result if masks.ndim == 2 else float(result[0])

    def simulate(
        self, offered: Any, *, seed: Any = None, position: str | None = None, scores: Any = None
    ) -> ChoiceLog:
        """A simulated log with one visit for each row of `offered`.

        Args:
            seed: The same one gives the same log.
            position: For a model with `visibility`, the name of the log's column of slots; "slot"
                by default. Each visit's products fill them from 1, and the rest are left out.
            scores: What they are ranked by, highest first: one a product, or a row of them for
                each visit. By default the order is random.
        """
        masks, random = np.atleast_2d(self.mask(offered)), random_generator(seed)
        if self.visibility is None and (position is not None or scores is not None):
            raise InputError(
                say("`position` and `scores` need a model with slots; see with_visibility")
            )
        return simulated(self, masks, random, "slot" if position is None else position, scores)

    def extrapolations(self, offered: Any) -> list[str]:
        """The ways, in words, in which one assortment lies outside the `observed` range."""
        return self._extrapolations(self.mask(offered))

    def _extrapolations(self, exposures: Bools | Floats) -> list[str]:
        seen, size = self.observed, np.count_nonzero(exposures)
        if seen is None or not size or seen.min_size <= size <= seen.max_size:
            return []
        return [
            f"its size is {size:,}, and the log's sizes run from {seen.min_size:,} to "
            f"{seen.max_size:,}"
        ]

    def save(self, path: FilePath) -> None:
        """Write the model as versioned JSON, which `overchoice.load` restores bit for bit."""
        save_document(path, "model", self._payload())

    def _payload(self) -> Payload:
        if (family := self._family()) is None:
            raise InputError(
                f"a {type(self).__name__} cannot be saved, since no family has it as its model; "
                "give it one with register_family, or pickle it"
            )
        return {
            "type": family.saved_as,
            "products": list(self.products),
            "observed": None if self.observed is None else asdict(self.observed),
            **{name: getattr(self, name) for name in family.model._parameter_names()},
            **({} if self.visibility is None else {"visibility": self.visibility}),
        }

    @classmethod
    def _from_payload(cls, payload: Payload) -> Self:
        observed = None if payload["observed"] is None else ObservedRange(**payload["observed"])
        parameters = {name: payload[name] for name in cls._parameter_names()}
        model = cls(**parameters, products=decode_labels(payload["products"]), observed=observed)
        return model.with_visibility(payload.get("visibility"))

    def __reduce__(self) -> tuple[Any, ...]:
        if (family := self._family()) is not None and family.model is type(self):
            return pickled(type(self), self._payload(), {})
        return self._reduced_as_attributes()

    def _reduced_as_attributes(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), {k: v for k, v in vars(self).items() if k != "core"}

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"models are immutable; build a new {type(self).__name__}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        numbers = (f"{k}={v:.6g}" for k, v in vars(self).items() if isinstance(v, float))
        products = first_few(self.labels.labels, self.n_products, limit=4)
        return (
            f"<{type(self).__name__} of {'; '.join(filter(None, [products, ', '.join(numbers)]))}>"
        )


def model_from_payload(payload: Payload) -> ChoiceModel:
    types = {family.saved_as: family.model for family in registered().values()}
    model: ChoiceModel = types[one_of(payload["type"], "type", list(types))]._from_payload(payload)
    return model
