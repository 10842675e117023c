"""What the draws of a fit say about a choice between assortments."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overchoice._arrays import Bools, Floats
from overchoice._estimate import Estimate
from overchoice.models.base import ChoiceModel
from overchoice.models.ranked import Showing, revenues

_MOST_STEPS = 40
_MOVES_A_SIDE = 12
# A flexible model is shrunk toward a plain one, and so stops short of the truth. This share of the
# distance between the two is allowed as a further error.
_STOPPING_SHORT = 0.3


@dataclass(frozen=True)
class Doubt:
    model: ChoiceModel
    draws: Sequence[ChoiceModel]
    bests: Showing
    """For each draw, its best set or list."""
    prices: Floats
    freedom: float
    shortfall: float
    unpooled: float
    """With the last two, as a fit says of itself."""
    plainest: ChoiceModel | None
    level: float
    threads: int | None

    def revenues(self, shown: Showing) -> tuple[Floats, Floats]:
        """Of each set under the model; and one row of them for each draw."""
        found = [revenues(m, shown, self.prices, self.threads) for m in (self.model, *self.draws)]
        return found[0], np.array(found[1:])

    def _quantile(self, share: float) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(min(self.freedom, len(self.draws) - 1), share))

    @cached_property
    def optimism(self) -> float:
        """By how much a search flatters the set that it picks.

        Each draw picks a set and expects more of it than the draws do on average. The fit stands to
        the truth as a draw stands to them.
        """
        distinct, which = np.unique(self.bests, axis=0, return_inverse=True)
        table = self.revenues(distinct)[1]
        own = table[np.arange(len(table)), which.ravel()] - table.mean(axis=0)[which.ravel()]
        return self.unpooled * max(float(own.mean()), 0.0)

    def estimate(self, sets: Showing, signs: Sequence[int], optimism: float) -> Estimate:
        """Of a sum of the sets' revenues, which the search flatters by up to `optimism`.

        A shrunk forecast may have none of it left, so the value allows for half and the interval
        for none or all.
        """
        expected, drawn = (found @ signs for found in self.revenues(sets))
        variance = drawn.var(ddof=1) / self.shortfall
        if self.plainest is not None:
            variance += (
                _STOPPING_SHORT * (expected - revenues(self.plainest, sets, self.prices) @ signs)
            ) ** 2
        error = math.sqrt(variance)
        value, reach = (
            float(expected - optimism / 2),
            error * self._quantile((1 + self.level) / 2) + optimism / 2,
        )
        # A visit pays one of the prices shown, or nothing.
        paid = (sets > 0) * self.prices * np.array(signs)[:, None]
        possible = paid.min(axis=1, initial=0).sum(), paid.max(axis=1, initial=0).sum()
        value, low, high = np.clip([value, value - reach, value + reach], *possible).tolist()
        return Estimate(value, error, low, high)

    def ties(self, best: Showing, others: Showing) -> Bools:
        """Which of `others` the draws do not show, at the level, to earn less than `best`."""
        expected, drawn = self.revenues(np.vstack([best, others]))
        noise = (drawn[:, :1] - drawn[:, 1:]).std(axis=0, ddof=1) * max(
            self._quantile(self.level), 0
        )
        return np.asarray(expected[0] - expected[1:] <= noise + 1e-12 * abs(expected[0]))

    def path(self, start: Bools, goal: Bools, allows: Callable[[Bools], bool]) -> Iterator[Bools]:
        """Allowed sets ever nearer to `goal`, each by the change or swap that costs least."""
        mask = start
        for _ in range(_MOST_STEPS):
            sides = [np.flatnonzero(mask & ~goal), np.flatnonzero(goal & ~mask)]
            flips = [
                self._best_first(mask, [[j] for j in side[:: 1 + len(side) // 200]])
                for side in sides
            ]
            near = [side[:_MOVES_A_SIDE] for side in flips]
            moves = [*near[0], *near[1], *(a + b for a, b in itertools.product(*near))]
            allowed = (
                m for move in self._best_first(mask, moves) if allows(m := _turned(mask, [move])[0])
            )
            if (step := next(allowed, None)) is None:
                return
            yield (mask := step)

    def _best_first(self, mask: Bools, moves: list[list[int]]) -> list[list[int]]:
        if not moves:
            return []
        revenues = self.model.revenue(_turned(mask, moves), self.prices, threads=self.threads)
        return [moves[k] for k in np.argsort(-revenues, kind="stable")]


def _turned(mask: Bools, moves: list[list[int]]) -> Bools:
    masks = np.tile(mask, (len(moves), 1))
    for row, move in zip(masks, moves, strict=True):
        row[move] ^= True
    return masks
