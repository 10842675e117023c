"""What `diagnose` and `compare` have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._estimate import Z95
from overchoice._messages import say
from overchoice.data.log import ChoiceLog, warn_of_fractional_counts
from overchoice.data.reading import read_log
from overchoice.data.totals import checked_for_fitting
from overchoice.errors import InputError


def log_with_outcomes(log: object) -> ChoiceLog:
    """`log` itself, or what `read_log` makes of it."""
    found = log if isinstance(log, ChoiceLog) else read_log(log)
    if found.chosen_column is None:
        raise InputError(
            say("the log has no outcomes to judge by; name their column with `chosen=`")
        )
    if not visit_weights(found).sum():
        raise InputError("the log has no visits")
    if found.has_fractional_counts:
        warn_of_fractional_counts()
    return checked_for_fitting(found)


def visit_weights(log: ChoiceLog) -> Floats:
    return np.ones(log.n_visits) if log.weights is None else log.weights


def squared_weights(log: ChoiceLog) -> Floats:
    """What each visit adds to a variance: its count, times the square of its sampling weight."""
    return visit_weights(log) * (1.0 if log.sampling_weights is None else log.sampling_weights)


def design_effect(log: ChoiceLog) -> float:
    """Kish's factor, by which unequal sampling weights raise a variance."""
    return float(squared_weights(log).sum() / visit_weights(log).sum())


def visit_sums(log: ChoiceLog, by_offer: Floats) -> Floats:
    visits = np.repeat(np.arange(log.n_visits), log.sizes)
    return np.asarray(np.bincount(visits, by_offer, log.n_visits), dtype=np.float64)


def wilson_interval(rates: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Wilson's 95% interval for rates seen in so many trials."""
    pad = Z95**2 / counts
    center = (rates + pad / 2) / (1 + pad)
    reach = np.sqrt(pad * (rates * (1 - rates)).clip(min=0) + pad**2 / 4) / (1 + pad)
    return (center - reach).clip(0, rates), (center + reach).clip(rates, 1)


def json_ready(value: Any) -> Any:
    """`value` as JSON values, without the dataclass fields that its repr leaves out."""
    if is_dataclass(value):
        return {f.name: json_ready(getattr(value, f.name)) for f in fields(value) if f.repr}
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [json_ready(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
