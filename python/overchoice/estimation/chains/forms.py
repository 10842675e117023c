"""The three chains: each one's kernel on a log, and how the simpler models sit inside it."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np

from overchoice._arrays import Codes, Floats, Ints
from overchoice._core import chain_likelihood as core
from overchoice.data.log import ChoiceLog
from overchoice.estimation.chains.items import Items
from overchoice.estimation.chains.surfaces import BetaSurface, RowSurface, Surface, live_axes

# The rank whose fit is a start of the full chain's.
NESTED_RANK = 2
# Scores that typically differ by this much between the steps from a product leave no choice.
_RUNAWAY = 200.0


def offered_products(log: ChoiceLog) -> tuple[tuple[Hashable, ...], Codes]:
    """The products that some visit offers, and each offer's position among them."""
    offered = np.bincount(log.product_codes, minlength=log.n_products) > 0
    labels = tuple(log.products[code] for code in np.flatnonzero(offered))
    return labels, (offered.cumsum(dtype=np.int32) - 1)[log.product_codes]


def tally_of(log: ChoiceLog, items: Codes, n_items: int) -> core.Tally:
    """Pool the log's visits by assortment. `items` has the item of each offer."""
    weights = np.empty(0) if log.weights is None else log.weights
    return core.Tally(n_items, log.offsets, items, log.choices, weights, log.forced, log.shares)


class Form(ABC):
    """One kind of chain, on one log. *Values* are its parameters before α."""

    key: int
    """Tells apart the forms of one fit, and gives each its own random starts."""

    def __init__(self, tally: core.Tally, n_products: int, threads: int) -> None:
        self.tally, self.n, self.threads = tally, n_products, threads
        self.visits = float(tally.purchases.sum() + tally.no_purchases.sum())

    def on(self, tally: core.Tally) -> Form:
        """The same chain, on other counts."""
        other = copy.copy(self)
        Form.__init__(other, tally, self.n, self.threads)
        return other

    @abstractmethod
    def evaluate(self, parameters: Floats, gradient: bool) -> core.Evaluation: ...

    @abstractmethod
    def surface(self, anchor: Floats, penalty: float) -> Surface: ...

    @abstractmethod
    def from_logit(self, coefficients: Floats, shift: float) -> Floats:
        """The values that make the chain a logit, with `shift` added to every utility."""

    @abstractmethod
    def utilities(self, coefficients: Floats) -> Floats:
        """Each product's utility under a logit."""

    @abstractmethod
    def n_free(self, crowded: bool) -> int:
        """How many values can move on their own; `crowded` is False if α is held at zero."""

    def simpler(self, alpha: float | None) -> Form | None:
        """A chain inside this one, whose fit is worth starting from."""
        return None

    def embed(self, values: Floats) -> Floats:
        """This form's values for the model that has `values` in `simpler`."""
        return values


class _FreeRows(Form):
    """A chain with a parameter for each probability. Its logit has a constant for each product."""

    lengths: Ints

    def surface(self, anchor: Floats, penalty: float) -> Surface:
        return RowSurface(self.evaluate, anchor, penalty, self.visits, self.lengths)

    def utilities(self, coefficients: Floats) -> Floats:
        return coefficients

    def n_free(self, crowded: bool) -> int:
        # At α = 0 a step from a product to itself changes nothing.
        return min(int((self.lengths - 1).sum()), self.n * (self.n + crowded))


def row_lengths(n: int, rank: int | None) -> Ints:
    """The rows of probabilities in the values of a low-rank chain, or with no rank a dense one."""
    return np.array(([n + 1] * n if rank is None else [rank + 1] * n + [n] * rank) + [n + 1])


def _shares(utilities: Floats) -> Floats:
    weights = np.exp(utilities - utilities.max())
    return np.asarray(weights / weights.sum())


class LowRank(_FreeRows):
    def __init__(self, tally: core.Tally, rank: int, threads: int) -> None:
        super().__init__(tally, tally.n_items, threads)
        self.rank = self.key = rank
        self.lengths = row_lengths(self.n, rank)

    def simpler(self, alpha: float | None) -> Form | None:
        return LowRank(self.tally, self.rank - 1, self.threads) if self.rank > 1 else None

    def evaluate(self, parameters: Floats, gradient: bool) -> core.Evaluation:
        return core.low_rank(self.tally, self.rank, parameters, gradient, self.threads)

    def from_logit(self, coefficients: Floats, shift: float) -> Floats:
        arrival = _shares(np.append(coefficients + shift, 0))
        row = np.append(np.full(self.rank, arrival[:-1].sum() / self.rank), arrival[-1])
        columns = np.tile(_shares(coefficients), self.rank)
        return np.concatenate([np.tile(row, self.n), columns, arrival])

    def embed(self, values: Floats) -> Floats:
        # The busiest factor is split in two, which leaves both halves able to move.
        u, v, arrival = low_rank_parts(values, self.n, self.rank - 1)
        busiest = int(u[:, :-1].sum(axis=0).argmax())
        u = np.column_stack([u[:, busiest], u])
        u[:, [0, busiest + 1]] /= 2
        return np.concatenate([u.ravel(), v[busiest], v.ravel(), arrival])


def low_rank_parts(values: Floats, n: int, rank: int) -> tuple[Floats, Floats, Floats]:
    """U with the exit as a last column, the transpose of V, and the arrival with the exit last."""
    u, v, arrival = np.split(values, [n * (rank + 1), n * (2 * rank + 1)])
    return u.reshape(n, rank + 1), v.reshape(rank, n), arrival


class Dense(_FreeRows):
    key = 0

    def __init__(self, tally: core.Tally, threads: int) -> None:
        super().__init__(tally, tally.n_items, threads)
        self.lengths = row_lengths(self.n, None)

    def simpler(self, alpha: float | None) -> Form | None:
        # The classical chain reaches the same peak from the logit, in a fraction of the time.
        return None if alpha == 0 else LowRank(self.tally, NESTED_RANK, self.threads)

    def evaluate(self, parameters: Floats, gradient: bool) -> core.Evaluation:
        return core.dense(self.tally, parameters, gradient, self.threads)

    def from_logit(self, coefficients: Floats, shift: float) -> Floats:
        return np.tile(_shares(np.append(coefficients + shift, 0)), self.n + 1)

    def embed(self, values: Floats) -> Floats:
        u, v, arrival = low_rank_parts(values, self.n, NESTED_RANK)
        return np.append(np.column_stack([u[:, :-1] @ v, u[:, -1]]), arrival)


def free_form(tally: core.Tally, rank: int | None, threads: int) -> Form:
    return Dense(tally, threads) if rank is None else LowRank(tally, rank, threads)


class FromFeatures(Form):
    key = 0

    def __init__(self, tally: core.Tally, items: Items, threads: int) -> None:
        super().__init__(tally, items.n_products, threads)
        self.items = items
        self._core_items = core.FeatureItems(self.n, items.features, items.products)

    def evaluate(self, parameters: Floats, gradient: bool) -> core.Evaluation:
        return core.feature(self.tally, self._core_items, parameters, gradient, self.threads)

    def surface(self, anchor: Floats, penalty: float) -> Surface:
        return BetaSurface(self.evaluate, anchor, penalty, self.visits, self.items.information)

    def from_logit(self, coefficients: Floats, shift: float) -> Floats:
        return np.tile(coefficients + shift * self.items.level, 3)

    def utilities(self, coefficients: Floats) -> Floats:
        return self.items.features[: self.n] @ coefficients

    def n_free(self, crowded: bool) -> int:
        return len(live_axes(self.items.information)[1])

    def runs_away(self, values: Floats) -> bool:
        return bool(values @ self.items.information @ values > _RUNAWAY**2)
