"""What the compiled core does for our models, for one that is written in Python."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from overchoice._arrays import Bools, Floats, float_array, frozen, refuse_entries
from overchoice.errors import InputError

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Interpreted:
    name: str
    function: Callable[[Bools], Floats]
    """The choice probabilities for a batch of masks."""

    def probabilities(self, offered: Bools, threads: int) -> Floats:
        """Checked, since every bound rests on a customer's buying at most one offered product."""
        subject = f"{self.name}'s probabilities"
        found = float_array(
            self.function(frozen(offered.view())), subject, ndim=2, nonnegative=True
        )
        if found.shape != offered.shape:
            raise InputError(f"{subject} have shape {found.shape}, not {offered.shape}")
        refuse_entries((found > 0) & ~offered, found, subject, "must be 0 where not offered")
        if (most := found.sum(axis=1).max(initial=0)) > 1 + _ROUNDING:
            raise InputError(f"{subject} sum to {most:.12g} for one assortment, which is past 1")
        return found

    def no_purchase(self, offered: Bools, threads: int) -> Floats:
        return np.asarray(1 - self.probabilities(offered, threads).sum(axis=1)).clip(0)

    def revenue(self, offered: Bools, prices: Floats, threads: int) -> Floats:
        return np.asarray((self.probabilities(offered, threads) * prices).sum(axis=1))
