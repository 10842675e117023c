"""Refusing the one kind of chain on which a bound cannot be trusted to a double."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from overchoice._arrays import Floats
from overchoice.errors import InputError
from overchoice.models import ChoiceModel

_NEGLIGIBLE = 1e-60
_NO_EXIT = 1e-14


def refuse_leaky_traps(
    model: ChoiceModel, entries: list[Floats], step: Callable[[Floats], Floats]
) -> None:
    """Customers with no exit take even the least likely link in the end.

    The chance of a few such links in a row underflows, and a search then takes for a trap what the
    model does not. `step` multiplies by the transitions, which are made of `entries`.
    """
    leaves = step(np.ones(model.n_products)) < 1 - _NO_EXIT
    if leaves.all() or not any(((part > 0) & (part < _NEGLIGIBLE)).any() for part in entries):
        return
    while (more := ~leaves & (step(leaves.astype(np.float64)) >= _NEGLIGIBLE)).any():
        leaves |= more
    if not leaves.all():
        trapped = model.labels.labels[int(leaves.argmin())]
        raise InputError(
            f"customers at product {trapped!r} can reach no exit, "
            f"and the chain has transitions under {_NEGLIGIBLE:g}, which is past what a bound can "
            "be proven for; set those to zero, or give the rows some exit"
        )
