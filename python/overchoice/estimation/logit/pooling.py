"""`shrink`: a normal prior on each category's constants, with a spread learned from the log.

A level's constant has a normal posterior, of mean m and variance v. What is fitted is θ = m + v/2,
the log of its expected weight, so that forecasts are means and not medians. Jensen's inequality
then bounds the marginal log-likelihood below by the plain one at θ, less for each level

    y v / 2  +  τ (m² + v) / 2  −  log(τ v) / 2  −  1/2,

where y is its purchases and τ the prior's precision. The best v is the root of a quadratic, which
leaves a convex penalty on θ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from overchoice._arrays import Floats
from overchoice.estimation.objective import Penalty
from overchoice.formula.blocks import Block
from overchoice.formula.encoding import Encoding
from overchoice.formula.matrix import Design

# The spread is learned as if one more level lay this far out, which steadies it among few levels.
_TYPICAL_SPREAD = 0.5
_SETTLED = 0.02
_MOST_ROUNDS = 40


def pooled_blocks(encoding: Encoding) -> list[Block]:
    """Those of constants. Slopes by level, and levels that the outside option has, get a ridge."""
    blocks = encoding.blocks if encoding.pooled else []
    return [b for b in blocks if b.is_sparse and encoding.is_indicator(b) and not b.relative]


def purchases_by_column(design: Design) -> Floats:
    """For each column of a category, the weight of the purchases that were in it."""
    picks, shares, weights = design.visits.purchases()
    features = design.features
    counts = np.zeros(features.sparse_width + 1)
    for codes, values in features.sparse:
        if values is None:
            counts += np.bincount(codes[picks] + 1, shares * weights, len(counts))
    return np.append(np.zeros(len(features.dense)), counts[1:])


@dataclass(frozen=True, eq=False)
class Prior:
    spans: list[slice]
    purchases: Floats
    precisions: Floats
    """One for each of `spans`, as is the next."""
    information: Floats | None = None
    """What one purchase tells of its constant. It is under 1 where a few offers have most sales."""

    def gauged(self, hessian_times: Callable[[Floats], Floats], size: int) -> Prior:
        """With `information`, from Hutchinson's estimate of the trace of the Hessian."""
        signs, found = np.random.default_rng(0).choice([-1.0, 1.0], size), []
        for span in self.spans:
            probe = np.zeros(size)
            probe[span] = signs[span]
            found.append(-probe @ hessian_times(probe) / max(self.purchases[span].sum(), 1e-200))
        return replace(self, information=np.clip(found, 0.3, 1))

    def _posteriors(self, parameters: Floats) -> Iterator[tuple[slice, float, Floats, Floats]]:
        """For each category: where it is, τ, and each level's m and v."""
        for span, precision in zip(self.spans, self.precisions.tolist(), strict=True):
            middle = precision * (1 - parameters[span]) + self.purchases[span]
            wide = np.abs(middle) + np.sqrt(middle * middle + 2 * precision)
            variances = np.where(middle > 0, 2 / wide, wide / precision)
            yield span, precision, parameters[span] - variances / 2, variances

    def __call__(self, parameters: Floats) -> Penalty:
        value, (slope, bend) = 0.0, np.zeros((2, len(parameters)))
        for span, precision, means, variances in self._posteriors(parameters):
            left = precision * variances
            value += float(self.purchases[span] @ variances + precision * (means @ means))
            value += (left - np.log(left)).sum() - len(left)
            slope[span], bend[span] = precision * means, precision / (1 + left * variances / 2)
        return value / 2, slope, bend

    def degrees_of_freedom(self, parameters: Floats) -> Floats:
        """For each category, how many of its constants the log decides, and not the prior."""
        counts = []
        for k, (_, precision, _, variances) in enumerate(self._posteriors(parameters)):
            # The true posterior is skewed, and to the next order this much wider than v.
            left = precision * variances
            left = (left * (1 + (1 - left) ** 2 * variances / 2)).clip(max=1)
            told = (1 - left) * (1 if self.information is None else self.information[k])
            counts.append((told / (told + left)).sum())
        return np.array(counts)

    def _pull(self, parameters: Floats) -> Floats:
        """The change in each log precision that MacKay's fixed point asks for."""
        squares = [m @ m + _TYPICAL_SPREAD**2 for _, _, m, _ in self._posteriors(parameters)]
        free = self.degrees_of_freedom(parameters) + 1
        return np.asarray(np.log(free / squares / self.precisions))

    def learned(
        self, climb: Callable[[Prior, Floats], Floats], start: Floats
    ) -> tuple[Prior, Floats]:
        """With the precisions that suit the log, and the parameters that `climb` finds there."""
        prior, parameters, step = self, start, np.zeros(len(self.spans))
        pull = step
        for _ in range(_MOST_ROUNDS):
            parameters = climb(prior, parameters)
            last, pull = pull, prior._pull(parameters)
            # Where the log says little the fixed point creeps, so a secant lengthens its step.
            with np.errstate(all="ignore"):
                stretch = np.nan_to_num(step / (last - pull), nan=1)
            step = (pull * np.where(stretch > 0, stretch.clip(0.5, 10), 1 + (step != 0))).clip(
                -2, 2
            )
            if np.abs(step).max(initial=0) < _SETTLED:
                break
            prior = replace(prior, precisions=prior.precisions * np.exp(step))
        return prior, parameters


def with_modest_unseen(encoding: Encoding, parameters: Floats) -> Floats:
    """A wide lognormal has its mean far out in its tail, so an unseen level is held to the mean
    weight of those seen.
    """
    parameters = parameters.copy()
    for block in pooled_blocks(encoding):
        constants = parameters[encoding.span_of(block)]
        if len(block.coding) == 1:
            top = constants[:-1].max()
            mean = top + math.log(np.exp(constants[:-1] - top).mean())
            constants[-1] = min(constants[-1], mean)
    return parameters
