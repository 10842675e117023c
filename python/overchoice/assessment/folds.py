"""Predicting one fold of a log from the others."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from overchoice._arrays import Floats
from overchoice.data.log import ChoiceLog
from overchoice.errors import UnseenError
from overchoice.estimation.fitting import fit
from overchoice.estimation.result import Fit


def reweighted(log: ChoiceLog, counts: Floats, *, keep_all: bool = False) -> ChoiceLog:
    """The visits that have some of these counts, or all of them."""
    kept = (counts > 0) | keep_all
    part = log.take(kept)
    if log.weights is None and not keep_all:
        return part
    survey = 1.0 if part.sampling_weights is None else part.sampling_weights
    return part.changed(weights=counts[kept] * survey)


def held_out(
    training: Callable[..., ChoiceLog], test: ChoiceLog, options: Mapping[str, Any]
) -> tuple[Fit, Floats]:
    """A fit, and its probability for each offer of `test`. `training` is as `reweighted`."""
    try:
        found = fit(training(), **options)
        return found, test.of_offers(found.predict(test))
    except UnseenError:
        # With the held-out visits at no weight, the fit knows their products but not their choices.
        found = fit(training(keep_all=True), **options)
        return found, test.of_offers(found.predict(test))
