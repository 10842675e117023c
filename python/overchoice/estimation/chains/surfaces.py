"""Each chain's penalized log-likelihood, in coordinates that L-BFGS can move in freely.

A chain's *parameters* are the flat vector that its kernel takes, with α last.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice._core.chain_likelihood import Evaluation

Kernel = Callable[[Floats, bool], Evaluation]
"""The log-likelihood at some parameters, with its gradient if the flag is set."""

# No fitted probability falls below this, so every walk ends and no choice is impossible.
LEAST_PROBABILITY = 1e-11
_FLAT = 1e-12


class Surface(ABC):
    """A log-likelihood, less a penalty that is zero at `anchor`, the nested logit."""

    def __init__(self, kernel: Kernel, anchor: Floats, penalty: float, visits: float) -> None:
        self.kernel, self.anchor, self.penalty, self.visits = kernel, anchor, penalty, visits

    def height(self, parameters: Floats) -> float:
        """The penalized log-likelihood."""
        return self.kernel(parameters, False).value - self.shrinkage(parameters[:-1])[0]

    @abstractmethod
    def shrinkage(self, values: Floats) -> tuple[float, Floats]:
        """The penalty and its gradient, at the parameters before α."""

    @abstractmethod
    def coordinates(self, parameters: Floats) -> Floats:
        """Coordinates for the parameters before α, in which the curvature a visit is near one."""

    @abstractmethod
    def values(self, coordinates: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The parameters before α, and the map from a gradient in them to one in coordinates."""

    @abstractmethod
    def shaken(self, values: Floats, strength: float, rng: np.random.Generator) -> Floats:
        """A random point near `values`; at `strength` 1 it may be far."""


class RowSurface(Surface):
    """For parameters that are rows of probabilities, end to end.

    A row is the squares of its coordinates over their sum. Most maxima have many zeros, which this
    reaches as ordinary minima of a square; a softmax would have to chase them to infinity.
    """

    def __init__(
        self, kernel: Kernel, anchor: Floats, penalty: float, visits: float, lengths: Ints
    ) -> None:
        super().__init__(kernel, anchor, penalty, visits)
        self._starts = np.cumsum(lengths) - lengths
        self._rows = np.repeat(np.arange(len(lengths)), lengths)
        self._spare: Floats = 1 - LEAST_PROBABILITY * lengths[self._rows]
        self.anchor = np.append(self._normalized(anchor[:-1]), anchor[-1])

    def _row_sums(self, entries: Floats) -> Floats:
        """The sum of its row, beside each entry."""
        return np.add.reduceat(entries, self._starts)[self._rows]

    def _normalized(self, entries: Floats) -> Floats:
        shares = np.maximum(entries / self._row_sums(entries), LEAST_PROBABILITY)
        return np.divide(shares, self._row_sums(shares))

    def shrinkage(self, values: Floats) -> tuple[float, Floats]:
        # As if each row had been seen `penalty` more times, going where the anchor sends it.
        prior = self.penalty * self.anchor[:-1]
        return float(prior @ np.log(self.anchor[:-1] / values)), -prior / values

    def coordinates(self, parameters: Floats) -> Floats:
        # A row's length is free. Its curvature is about the customers who use it over that length
        # squared, and the row's derivative along itself counts those customers.
        values = parameters[:-1]
        users = np.abs(self._row_sums(values * self.kernel(parameters, True).gradient[:-1]))
        share = (users + self.penalty) / self.visits + 0.01 / len(self._starts)
        return np.sqrt(values * share)

    def values(self, coordinates: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        squares = coordinates * coordinates
        sums = self._row_sums(squares)
        shares = squares / sums

        def pull_back(gradient: Floats) -> Floats:
            return (gradient - self._row_sums(gradient * shares)) * coordinates * (2 / sums)

        return shares * self._spare + LEAST_PROBABILITY, pull_back

    def shaken(self, values: Floats, strength: float, rng: np.random.Generator) -> Floats:
        # A zero is a stationary point of its square, so each entry also gets a share of the anchor.
        noise = self.anchor[:-1] * rng.exponential(size=len(values)) ** 2
        return self._normalized((1 - strength) * values + strength * self._normalized(noise))


def live_axes(information: Floats) -> tuple[Floats, Floats, Floats]:
    """Units that give it a unit diagonal, then its nonzero eigenvalues' roots and their axes."""
    spreads = np.sqrt(np.diag(information))
    spreads = np.where(spreads > 0, spreads, 1.0)
    sizes, axes = np.linalg.eigh(information / np.outer(spreads, spreads))
    live = sizes > _FLAT
    return spreads, np.sqrt(sizes[live]), axes[:, live]


class BetaSurface(Surface):
    """For β₀, β₁ and β₂, end to end.

    `information` is roughly the curvature a visit. Coordinates are whitened by it, so the features'
    units do not matter, and a direction that changes no probability stays where the anchor has it.
    """

    def __init__(
        self, kernel: Kernel, anchor: Floats, penalty: float, visits: float, information: Floats
    ) -> None:
        super().__init__(kernel, anchor, penalty, visits)
        spreads, roots, axes = live_axes(information)
        self._whiten: Floats = (axes * roots) @ axes.T * spreads
        self._color: Floats = (axes / roots) @ axes.T / spreads[:, None]

    def shrinkage(self, values: Floats) -> tuple[float, Floats]:
        moved = self._whiten @ (values - self.anchor[:-1])
        return 0.5 * self.penalty * float(moved @ moved), self.penalty * moved @ self._whiten

    def coordinates(self, parameters: Floats) -> Floats:
        return self._whiten @ (parameters - self.anchor)[:-1]

    def values(self, coordinates: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        return self.anchor[:-1] + self._color @ coordinates, lambda by: by @ self._color

    def shaken(self, values: Floats, strength: float, rng: np.random.Generator) -> Floats:
        return values + self._color @ rng.normal(0, 2 * strength / len(values) ** 0.5, len(values))
