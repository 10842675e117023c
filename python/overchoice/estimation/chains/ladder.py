"""Fitting a chain by way of the simpler models that it contains.

Each of those is fitted exactly as `fit` would fit it alone, with the same seed, and then serves as
a start. That is why the richer model cannot end up with the lower likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from overchoice._arrays import Floats
from overchoice.estimation.chains.forms import Form
from overchoice.estimation.chains.search import Peak, Search
from overchoice.models.mnl import paper_alpha

Logit = Callable[[str], tuple[Floats, float]]
"""The coefficients and the overload of the log's "mnl" or "gmnl" fit."""

_WIDEST_SHIFT = 20.0
_LARGEST_LOG_WEIGHT = 50.0


@dataclass(frozen=True)
class Ladder:
    logit: Logit
    penalty: float
    starts: int
    seed: int
    max_iterations: int
    _peaks: dict[tuple[int, float | None], Peak] = field(default_factory=dict)

    def peak(self, form: Form, alpha: float | None) -> Peak:
        """The best fit of `form`, with α held at `alpha` unless that is None."""
        if (form.key, alpha) not in self._peaks:
            surface = form.surface(self._anchor(form, alpha), self.penalty)
            nested = [surface.anchor]
            if (simpler := form.simpler(alpha)) is not None:
                inner = self.peak(simpler, alpha).parameters
                nested.append(np.append(form.embed(inner[:-1]), inner[-1]))
            if alpha is None:
                nested.append(self.peak(form, 0.0).parameters)
            search = Search(alpha, _alpha_unit(form), self.starts, self.max_iterations)
            rng = np.random.default_rng([self.seed, form.key, alpha is None])
            self._peaks[form.key, alpha] = search.best_peak(surface, nested, rng)
        return self._peaks[form.key, alpha]

    def rough_peak(
        self, form: Form, alpha: float | None, near: Floats | None, strength: float, gain: float
    ) -> Floats:
        """The parameters that one quick climb reaches from about `near`, or else from the logit."""
        surface = form.surface(self._anchor(form, alpha), self.penalty)
        search = Search(alpha, _alpha_unit(form), 1, self.max_iterations)
        start, rng = surface.anchor if near is None else near, np.random.default_rng(self.seed)
        return search.rough_peak(surface, start, strength, rng, gain / form.visits).parameters

    def _anchor(self, form: Form, alpha: float | None) -> Floats:
        """The parameters of the logit that the chain contains."""
        coefficients, overload = self.logit("gmnl" if alpha is None else "mnl")
        if alpha is None:
            # The paper's attractions are the weights times e^t, where t e^t = γ.
            log_total = min(logsumexp(form.utilities(coefficients)), _LARGEST_LOG_WEIGHT)
            values = form.from_logit(coefficients, paper_alpha(overload, 0.0))
            return np.append(values, paper_alpha(overload, math.exp(log_total)))

        def shifted(shift: float) -> Floats:
            return np.append(form.from_logit(coefficients, shift), alpha)

        if alpha == 0:
            return shifted(0.0)
        # A held α lowers every stop probability, which a larger level of utility makes up for.
        best = minimize_scalar(
            lambda shift: -form.evaluate(shifted(shift), False).value,
            bounds=(0.0, _WIDEST_SHIFT + min(alpha, _WIDEST_SHIFT)),
            method="bounded",
        )
        return shifted(best.x)


def _alpha_unit(form: Form) -> float:
    """One over a logit's typical e + Px, which is (1 + W) / (1 + the weight of all products)."""
    tally = form.tally
    leaving = float(tally.no_purchases.sum()) / form.visits
    mean_size = len(tally.items) / tally.n_assortments
    return leaving + (1 - leaving) * form.n / mean_size
