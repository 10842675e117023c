"""The parameters of a chain that has one for each probability, with α last."""

from __future__ import annotations

from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice.errors import InputError
from overchoice.estimation.chains.forms import low_rank_parts, row_lengths
from overchoice.models import GeneralizedMarkovChain, LowRankMarkovChain


def free_arrays(parameters: Floats, n: int, rank: int | None) -> dict[str, Floats]:
    if rank is None:
        table = parameters[:-1].reshape(n + 1, n + 1)
        return {"arrival": table[n, :n], "transition": table[:n, :n]}
    u, v, arrival = low_rank_parts(parameters[:-1], n, rank)
    return {"arrival": arrival[:n], "u": u[:, :-1], "v": v.T}


def free_chain(
    parameters: Floats, rank: int | None, order: Any, **named: Any
) -> GeneralizedMarkovChain | LowRankMarkovChain:
    """The model, with its products in this `order`."""
    arrays, alpha = free_arrays(parameters, len(order), rank), float(parameters[-1])
    arrival = arrays["arrival"][order]
    if rank is None:
        return GeneralizedMarkovChain(
            arrival, arrays["transition"][np.ix_(order, order)], alpha, **named
        )
    return LowRankMarkovChain(arrival, arrays["u"][order], arrays["v"][order], alpha, **named)


def check_rows(values: Floats, n: int, rank: int | None) -> None:
    """Of a saved file's parameters before α."""
    lengths = row_lengths(n, rank)
    if len(values) != lengths.sum() or not ((values > 0) & (values <= 1)).all():
        raise InputError(f"parameters must be {lengths.sum():,} positive probabilities, and alpha")
    if np.abs(np.add.reduceat(values, lengths.cumsum() - lengths) - 1).max() > 1e-10:
        raise InputError("each row of the parameters must sum to 1")
