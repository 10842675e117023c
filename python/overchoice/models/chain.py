"""The chain with any transition matrix, dense or sparse."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from overchoice._arrays import Floats, float_array, frozen, real_number
from overchoice._core import models as core_models
from overchoice._storage import Payload
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel, ObservedRange
from overchoice.models.checks import arrival_vector, row_scales
from overchoice.models.features import feature_parameters
from overchoice.models.limits import check_dense_size
from overchoice.models.mnl import GeneralizedMNL
from overchoice.models.rank_one import equivalent_mnl


class GeneralizedMarkovChain(ChoiceModel):
    """The generalized Markov chain model of Goutam, Goyal and Soret.

    A customer walks from product to product. At an offered product i they stop and buy with
    probability exp(−α (eᵢ + Σⱼ Pᵢⱼ xⱼ)), where x marks the offered set and eᵢ is the chance of
    leaving from i: the more of its substitutes are on show, the likelier they are to look on.

    Args:
        arrival: The chance that a customer starts at each product (λ); the rest leave at once.
        transitions: P, n×n, an array or a `scipy.sparse` matrix. What a row lacks of 1 is its exit.
        alpha: The strength of overload (α). Zero is the classical Markov chain model.
        products: Labels; 0 to n − 1 by default.
        observed: The range of the log that the model was fitted to.
    """

    arrival: Floats
    transitions: Any
    """An array, or a `scipy.sparse.csr_array` if it was given sparse."""
    alpha: float

    def __init__(
        self,
        arrival: ArrayLike,
        transitions: Any,
        alpha: float = 0.0,
        *,
        products: Any = None,
        observed: ObservedRange | None = None,
    ) -> None:
        start = arrival_vector(arrival)
        read = _sparse_transitions if hasattr(transitions, "tocsr") else _dense_transitions
        super().__init__(
            len(start),
            products,
            observed,
            arrival=start,
            transitions=read(transitions, len(start)),
            alpha=real_number(alpha, "alpha", low=0),
        )
        self._follow(arrival)

    @classmethod
    def from_features(
        cls,
        features: ArrayLike,
        beta0: ArrayLike,
        beta1: ArrayLike,
        beta2: ArrayLike,
        alpha: float = 0.0,
        *,
        products: Any = None,
        observed: ObservedRange | None = None,
    ) -> GeneralizedMarkovChain:
        """The chain of an n×d matrix of features f.

        Arrival is in proportion to exp(β₀·fᵢ), and the step from i to j to
        exp(β₁·max(fⱼ − fᵢ, 0) + β₂·min(fⱼ − fᵢ, 0)). Both run over the products, i included, and
        over buying nothing, whose features are zero. Three equal βs with α = 0 are the MNL.
        """
        arrival, transitions = feature_parameters(features, beta0, beta1, beta2)
        model = cls(arrival, transitions, alpha, products=products, observed=observed)
        model._follow(features)
        return model

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.transitions, np.ndarray)

    def as_rank_one(self) -> GeneralizedMNL | None:
        """The same model as a `GeneralizedMNL`, or None if it is not one."""
        rows = self.transitions
        if self.is_sparse:
            rows = (self.transitions[[i]].toarray()[0] for i in range(self.n_products))
        return equivalent_mnl(self, self.arrival, rows, self.alpha)

    @cached_property
    def core(self) -> core_models.MarkovChain:
        matrix = self.transitions
        if self.is_sparse:
            return core_models.MarkovChain.sparse(
                self.arrival, matrix.indptr, matrix.indices, matrix.data, self.alpha
            )
        return core_models.MarkovChain.dense(self.arrival, matrix, self.alpha)

    def _payload(self) -> Payload:
        if not self.is_sparse:
            return super()._payload()
        found = self.transitions.tocoo()
        entries = {"row": found.row.tolist(), "column": found.col.tolist(), "value": found.data}
        return super()._payload() | {"transitions": entries}

    @classmethod
    def _from_payload(cls, payload: Payload) -> Self:
        if isinstance(entries := payload["transitions"], dict):
            payload = payload | {"transitions": _sparse_matrix(entries, len(payload["products"]))}
        return super()._from_payload(payload)


def _check_shape(shape: tuple[int, ...], n: int) -> None:
    if shape != (n, n):
        raise InputError(
            f"transitions has shape {shape}, but arrival has {n:,} products, so it must be "
            f"({n}, {n}); buying nothing has no row or column"
        )


def _dense_transitions(given: Any, n: int) -> Floats:
    check_dense_size(n, "arrival")
    matrix = float_array(given, "transitions", ndim=2, nonnegative=True)
    _check_shape(matrix.shape, n)
    with np.errstate(over="ignore"):
        matrix /= row_scales(matrix.sum(axis=1), "transitions", given)[:, None]
    return frozen(matrix)


def _sparse_transitions(given: Any, n: int) -> Any:
    from scipy.sparse import csr_array

    _check_shape(given.shape, n)
    if given.dtype.kind not in "biuf":
        raise InputError(f"transitions must hold real numbers, not values of type {given.dtype}")
    try:
        matrix: Any = csr_array(given, dtype=np.float64, copy=True)
        matrix.check_format()
    except ValueError as error:
        raise InputError(f"transitions is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    bad = ~(np.isfinite(matrix.data) & (matrix.data >= 0))
    if bad.any():
        at = int(bad.argmax())
        row = np.searchsorted(matrix.indptr, at, side="right") - 1
        raise InputError(
            f"transitions[{row}, {matrix.indices[at]}] is {matrix.data[at]}, but transitions must "
            "be finite and not negative"
        )
    with np.errstate(over="ignore"):
        scales = row_scales(matrix.sum(axis=1), "transitions", given)
    matrix.data /= np.repeat(scales, np.diff(matrix.indptr))
    for part in (matrix.data, matrix.indices, matrix.indptr):
        frozen(part)
    return matrix


def _sparse_matrix(entries: Payload, n: int) -> Any:
    from scipy.sparse import coo_array

    if not all(type(index) is int for name in ("row", "column") for index in entries[name]):
        raise InputError("the rows and columns of sparse transitions must be whole numbers")
    rows, columns = (np.array(entries[name], dtype=np.int64) for name in ("row", "column"))
    values = float_array(entries["value"], "transitions", ndim=1)
    return coo_array((values, (rows, columns)), shape=(n, n))
