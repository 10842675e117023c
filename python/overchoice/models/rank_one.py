"""Recognizing a chain that is a generalized MNL."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from overchoice._arrays import Floats
from overchoice.data.origin import Listed
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel
from overchoice.models.mnl import GeneralizedMNL

# A solver's bound for the rank-one model stands for the chain's, so the two may differ by no more
# than rounding, even over a long walk.
_SAME = 1e-14
_LEAST_EXIT = 1e-3


def equivalent_mnl(
    chain: ChoiceModel, arrival: Floats, rows: Iterable[Floats], alpha: float
) -> GeneralizedMNL | None:
    """The chain's equal, if its arrival and every row of its transitions are one vector."""
    if 1 - arrival.sum() < _LEAST_EXIT:
        return None
    if not all((np.abs(row - arrival) <= _SAME * arrival).all() for row in rows):
        return None
    try:
        return GeneralizedMNL.from_attractions(
            arrival,
            alpha,
            products=Listed.of(chain.products, chain._origin),
            observed=chain.observed,
        )
    except InputError:  # α is too large for the rank-one form.
        return None
