"""Where each of a family's parameters is in the vector that its likelihood takes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from overchoice._arrays import Floats, Ints


@dataclass(frozen=True)
class Bounded:
    """A parameter that runs from 0, where a maximum may well lie, up to `high`."""

    name: str
    high: float = math.inf


@dataclass(frozen=True)
class Layout:
    """The coefficients, which have no bounds, and then the bounded parameters."""

    terms: Sequence[str]
    bounded: tuple[Bounded, ...] = ()

    @property
    def names(self) -> list[str]:
        return [*self.terms, *(parameter.name for parameter in self.bounded)]

    @property
    def size(self) -> int:
        return len(self.terms) + len(self.bounded)

    @property
    def coefficients(self) -> slice:
        return slice(len(self.terms))

    def at(self, parameter: Bounded) -> int:
        return len(self.terms) + self.bounded.index(parameter)

    def positions(self, names: Iterable[str]) -> Ints:
        places = {name: place for place, name in enumerate(self.names)}
        return np.array([places[name] for name in names], dtype=np.int64)

    def vector(self, coefficients: Floats | float = 0.0) -> Floats:
        """These coefficients, with every bounded parameter at 0."""
        parameters = np.zeros(self.size)
        parameters[self.coefficients] = coefficients
        return parameters
