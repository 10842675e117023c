"""Fitted chains."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from overchoice._arrays import (
    Codes,
    Floats,
    float_array,
    frozen,
    real_number,
    thread_count,
    whole_number,
)
from overchoice._core import chain_likelihood as core
from overchoice._labels import LabelIndex, first_few
from overchoice._messages import say
from overchoice._storage import Payload, decode_labels
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError, UnseenError
from overchoice.estimation.chains.forms import (
    FromFeatures,
    free_form,
    offered_products,
    tally_of,
)
from overchoice.estimation.chains.free import check_rows, free_arrays, free_chain
from overchoice.estimation.chains.items import Items, in_term_order, mean_features, offer_features
from overchoice.estimation.chains.limits import MAX_ALPHA, check_dense_work
from overchoice.estimation.result import Context, Fit
from overchoice.formula.catalog import KnownProducts, listed_products, split_catalog
from overchoice.formula.encoding import Encoding
from overchoice.models.base import ChoiceModel, ObservedRange
from overchoice.models.chain import GeneralizedMarkovChain
from overchoice.models.features import feature_parameters
from overchoice.models.limits import MAX_RANK, check_dense_size
from overchoice.models.low_rank import LowRankMarkovChain


class ChainFit(Fit):
    """A fit of "chain", "low_rank" or "feature_chain". `params` ends with "alpha".

    Attributes:
        products: The products that the log offered.
        alpha_is_free: Whether α was estimated, and not held.
        penalty: The strength of the shrinkage toward the logit.
    """

    def __init__(
        self,
        *,
        parameters: Floats,
        products: tuple[Hashable, ...],
        observed: ObservedRange,
        alpha_is_free: bool,
        penalty: float,
        refit: Callable[[np.random.Generator, Any], Floats] | None = None,
        **common: Any,
    ) -> None:
        self.products, self.alpha_is_free, self.penalty = products, alpha_is_free, penalty
        self._parameters, self._observed, self._refit = frozen(parameters), observed, refit
        super().__init__(params=self._named() | {"alpha": self.alpha}, **common)

    @property
    def alpha(self) -> float:
        """The paper's α: how much a product's neighbors on offer keep customers from stopping."""
        return float(self._parameters[-1])

    @property
    def has_overload(self) -> bool:
        return self.alpha > 0

    @abstractmethod
    def _named(self) -> dict[str, float]:
        """`params`, but for α."""

    @abstractmethod
    def _evaluate(self, log: ChoiceLog) -> tuple[core.Tally, core.Evaluation]: ...

    def predict(self, log: ChoiceLog) -> Floats:
        tally, found = self._evaluate(self._checked(log))
        if not np.isfinite(found.no_purchase.sum()):
            raise InputError("the walk overflows: this log's features dwarf those of the fit")
        leaving = found.no_purchase[tally.visit_assortments]
        return self._by_row(log, found.purchase[tally.offer_slots], leaving)

    def _draws(
        self,
        count: int,
        random: np.random.Generator,
        cluster: Any,
        catalog: object,
        context: Context,
    ) -> list[ChoiceModel]:
        """Each is a refit to a bootstrap of the log."""
        if self._refit is None:
            raise InputError(
                "a chain is drawn by refitting, and a saved fit lacks its log; fit it again, or "
                "give recommend the log too"
            )
        other, models = object.__new__(type(self)), []
        for _ in range(count):
            vars(other).update(vars(self), _parameters=self._refit(random, cluster))
            models.append(other.model(catalog, context=context))
        return models

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"alpha": self.alpha, "penalty": self.penalty}

    def _details(self) -> list[tuple[str, str]]:
        details = [("α", f"{self.alpha:.5g} ({'estimated' if self.alpha_is_free else 'held'})")]
        if self.penalty:
            details.append(("Penalty", f"{self.penalty:g}"))
        if self.alpha_is_free:
            details.append(("Note", "α > 0 alone does not show overload; diagnose tests for it"))
        return details

    def _payload(self) -> Payload:
        return {
            "parameters": self._parameters,
            "products": list(self.products),
            "observed": asdict(self._observed),
            "alpha_is_free": self.alpha_is_free,
            "penalty": self.penalty,
        }

    @classmethod
    def _restored(cls, payload: Payload, **common: Any) -> Self:
        params = common.pop("params")
        products = tuple(LabelIndex.distinct(decode_labels(payload["products"]), "products").labels)
        parameters = float_array(payload["parameters"], "parameters", ndim=1)
        if not products or not len(parameters) or not isinstance(payload["alpha_is_free"], bool):
            raise InputError(
                "a chain needs products, parameters, and alpha_is_free as true or false"
            )
        real_number(parameters[-1], "alpha", low=0, high=MAX_ALPHA**2)
        fit = cls(
            parameters=parameters,
            products=products,
            observed=ObservedRange(**payload["observed"]),
            alpha_is_free=payload["alpha_is_free"],
            penalty=real_number(payload["penalty"], "penalty", low=0),
            **cls._own_arguments(payload, parameters[:-1], len(products)),
            **common,
        )
        if fit.params != params:
            raise InputError("params and parameters disagree")
        return fit

    @staticmethod
    @abstractmethod
    def _own_arguments(payload: Payload, values: Floats, n: int) -> dict[str, Any]:
        """The subclass's arguments in a saved file, checked against its parameters before α."""


class FreeChainFit(ChainFit):
    """A fit of "chain", or of "low_rank" if it has a `rank`. It knows only the log's products.

    `params` has `arrival[i]` and either `transition[i, j]` or `u[i, k]` and `v[i, k]`. A log seldom
    fixes these one by one, as it does the choice probabilities.
    """

    def __init__(self, *, rank: int | None, **shared: Any) -> None:
        self.rank = rank
        super().__init__(**shared)

    def _facts(self) -> list[tuple[str, str]]:
        shape = f"{len(self.products):,}" + (f", at rank {self.rank}" if self.rank else "")
        return [("Products", shape), *(fact for fact in super()._facts() if fact[0] != "Formula")]

    def _named(self) -> dict[str, float]:
        arrays = free_arrays(self._parameters, len(self.products), self.rank)
        arrival = zip(self.products, arrays.pop("arrival").tolist(), strict=True)
        named = {f"arrival[{label}]": share for label, share in arrival}
        columns = self.products if self.rank is None else range(self.rank)
        for name, matrix in arrays.items():
            for label, row in zip(self.products, matrix.tolist(), strict=True):
                named |= {f"{name}[{label}, {j}]": x for j, x in zip(columns, row, strict=True)}
        return named

    def _positions(self, labels: Any, used: Any, where: str) -> Codes:
        """Where each of `labels` is among the products; those that `used` picks must be known."""
        positions = LabelIndex(self.products).find(labels)
        if len(unseen := np.unique(np.arange(len(labels))[used][positions[used] < 0])):
            raise UnseenError(
                f"the {where} has products unseen at fit time: "
                f"{first_few((labels[k] for k in unseen), len(unseen))}. {self.name!r} knows only "
                f'{first_few(self.products)}; leave the others out, or fit "feature_chain"'
            )
        return positions.astype(np.int32)

    def _evaluate(self, log: ChoiceLog) -> tuple[core.Tally, core.Evaluation]:
        positions = self._positions(log.products, log.product_codes, "log")
        tally = tally_of(log, positions[log.product_codes], len(self.products))
        return tally, free_form(tally, self.rank, thread_count()).evaluate(self._parameters, False)

    def model(
        self, catalog: object = None, *, context: Mapping[str, object] | None = None
    ) -> GeneralizedMarkovChain | LowRankMarkovChain:
        """The fitted chain, ready for `optimize`.

        Args:
            catalog: One row for each of the log's products, as `read_catalog` takes it. It sets
                their order. None takes them in the order of `products`.
            context: Must be empty, since there is no formula.
        """
        self._check_context(context)
        labels = self.products
        if catalog is not None:
            labels = listed_products(catalog, self.product_column, self.outside)[1]
        order = self._positions(labels, slice(None), "catalog")
        if len(absent := np.setdiff1d(np.arange(len(self.products)), order)):
            raise InputError(
                say(
                    "the catalog lacks {}. Customers of {!r} pass through every product of the "
                    "log, so list them all, and keep any out of the assortment with `exclude=`",
                    first_few(self.products[k] for k in absent),
                    self.name,
                )
            )
        return free_chain(
            self._parameters, self.rank, order, products=labels, observed=self._observed
        )

    def _payload(self) -> Payload:
        return super()._payload() | {"rank": self.rank}

    @staticmethod
    def _own_arguments(payload: Payload, values: Floats, n: int) -> dict[str, Any]:
        rank = None
        if payload["model"] == "low_rank":
            rank = whole_number(payload["rank"], "rank", low=1, high=MAX_RANK)
        check_rows(values, n, rank)
        return {"rank": rank}


class FeatureChainFit(ChainFit):
    """A fit of "feature_chain". `params` has `beta0[term]`, `beta1[term]` and `beta2[term]`.

    β₀ weighs features on arrival, β₁ their rises from one product to the next, and β₂ their falls.
    """

    def __init__(
        self,
        *,
        encoding: Encoding,
        known: KnownProducts,
        usual_features: Floats,
        outside_features: Floats,
        **shared: Any,
    ) -> None:
        self._encoding, self._known = encoding, known
        self._usual, self._outside_features = usual_features, outside_features
        super().__init__(**shared)

    @property
    def catalog(self) -> dict[str, list[Any]] | None:
        return self._known.as_columns(self.product_column)

    @property
    def betas(self) -> Floats:
        """β₀, β₁ and β₂ as three rows, with a column for each term."""
        return self._parameters[:-1].reshape(3, -1)

    def _named(self) -> dict[str, float]:
        return {
            f"beta{k}[{term}]": value
            for k, beta in enumerate(self.betas.tolist())
            for term, value in zip(self._encoding.names, beta, strict=True)
        }

    def _evaluate(self, log: ChoiceLog) -> tuple[core.Tally, core.Evaluation]:
        if self._encoding.has_outside_features and log.outside is None:
            raise InputError(
                say("read this log with `outside={!r}`, as the fit's was", self.outside)
            )
        offers = offer_features(self._encoding, log)
        labels, codes = offered_products(log)
        usual = mean_features(offers, codes, None)
        positions = LabelIndex(self.products).find(labels)
        if (positions >= 0).any():  # Else the log has a catalog of its own.
            new = positions < 0
            positions[new] = len(self.products) + np.arange(new.sum())
            usual, codes = np.vstack([self._usual, usual[new]]), positions[codes].astype(np.int32)
        check_dense_work(self.name, len(usual))
        items = Items.of(offers, codes, usual)
        tally = tally_of(log, items.offered, len(items.products))
        return tally, FromFeatures(tally, items, thread_count()).evaluate(self._parameters, False)

    def model(
        self, catalog: object = None, *, context: Mapping[str, object] | None = None
    ) -> GeneralizedMarkovChain:
        """The fitted chain on a catalog, ready for `optimize`.

        Args:
            catalog: One row a product, as `read_catalog` takes it, with the formula's columns. The
                products may be new. List all that customers may look for, even those that you
                will not offer. None takes the log's products, if their features never varied.
            context: Values of columns that describe the visit, such as `{"device": "phone"}`.
        """
        self._check_context(context)
        encoding, outside_row, outside = self._encoding, None, self._outside_features
        if catalog is None:
            table = self._known.table(encoding.formula, context)
        else:
            table, outside_row = split_catalog(catalog, encoding.formula, self.outside, context)
        check_dense_size(table.height, "the catalog")
        if outside_row is not None:
            outside = in_term_order(encoding, encoding.outside_features(outside_row)).toarray()
        features = in_term_order(encoding, encoding.features(table)).toarray() - outside
        arrival, transitions = feature_parameters(features, *self.betas)
        return GeneralizedMarkovChain(
            arrival, transitions, self.alpha, products=table.ids, observed=self._observed
        )

    def _payload(self) -> Payload:
        return super()._payload() | {
            **self._encoding.payload(),
            "known_products": self._known.payload(),
            "usual_features": self._usual,
            "outside_features": self._outside_features,
        }

    @staticmethod
    def _own_arguments(payload: Payload, values: Floats, n: int) -> dict[str, Any]:
        encoding = Encoding.from_payload(payload)
        width = len(encoding.names)

        def array(name: str, *shape: int) -> Floats:
            found = float_array(payload[name], name, ndim=len(shape))
            if found.shape != shape:
                raise InputError(f"{name} must have shape {shape}, not {found.shape}")
            return found

        array("parameters", 3 * width + 1)
        return {
            "encoding": encoding,
            "known": KnownProducts.from_payload(payload["known_products"]),
            "usual_features": array("usual_features", n, width),
            "outside_features": array("outside_features", width),
        }
