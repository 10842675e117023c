"""A chain's arrival and transitions from product features."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from overchoice._arrays import Floats, float_array
from overchoice.errors import InputError
from overchoice.models.limits import check_dense_size


def feature_parameters(
    features: ArrayLike, beta0: ArrayLike, beta1: ArrayLike, beta2: ArrayLike
) -> tuple[Floats, Floats]:
    """The arrival and transitions of `GeneralizedMarkovChain.from_features`."""
    values = float_array(features, "features", ndim=2)
    n, width = values.shape
    if not n:
        raise InputError("features has no rows; a model needs at least one product")
    check_dense_size(n, "features")
    first, gain, loss = (
        _coefficients(beta, f"beta{k}", width) for k, beta in enumerate((beta0, beta1, beta2))
    )
    states = np.vstack([values, np.zeros(width)])  # The last state is buying nothing.
    scores = np.zeros((n + 1, n + 1))  # The last row is the arrival.
    with np.errstate(over="ignore", invalid="ignore"):
        scores[n] = states @ first
        for k in range(width):
            step = states[:, k] - values[:, k, None]
            scores[:n] += np.where(step > 0, gain[k], loss[k]) * step
        scores -= scores.max(axis=1, keepdims=True)
    if not np.isfinite(scores).all():
        raise InputError("features times the coefficients overflow; rescale the features")
    shares = np.exp(scores, out=scores)
    shares /= shares.sum(axis=1, keepdims=True)
    return shares[n, :n], shares[:n, :n]


def _coefficients(beta: ArrayLike, name: str, width: int) -> Floats:
    values = float_array(beta, name, ndim=1)
    if len(values) != width:
        raise InputError(f"{name} has {len(values)} values, but features has {width} columns")
    return values
