"""Checks on the probabilities that define a chain."""

from __future__ import annotations

import numpy as np

from overchoice._arrays import Floats, float_array, frozen
from overchoice.errors import InputError

_ROUNDING = 1e-9
_SINGLE_ROUNDING = 1e-5


def row_scales(sums: Floats, name: str, *given: object) -> Floats:
    """What to divide rows by so that none sums past one, beyond a double's rounding.

    Rows that were normalized in float32, as one of `given` shows, miss one by far more than that.
    They are rescaled; any other excess is an error.
    """
    single = any(str(getattr(array, "dtype", "")) == "float32" for array in given)
    over = ~(sums <= 1 + (_SINGLE_ROUNDING if single else _ROUNDING))
    if over.any():
        row = int(over.argmax())
        place = name if len(sums) == 1 else f"row {row} of {name}"
        raise InputError(
            f"{place} sums to {sums[row]:.12g}, but probabilities must sum to at most 1; "
            "the rest is the chance of leaving without a purchase"
        )
    return np.where(sums > 1 + _ROUNDING / 2, sums, 1.0) if single else np.ones(len(sums))


def arrival_vector(arrival: object) -> Floats:
    values = float_array(arrival, "arrival", ndim=1, nonnegative=True)
    if not len(values):
        raise InputError("arrival is empty; a model needs at least one product")
    with np.errstate(over="ignore"):
        total = values.sum(keepdims=True)
    return frozen(values / row_scales(total, "arrival", arrival))
