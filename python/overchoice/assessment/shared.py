"""What `diagnose` and `compare` have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._messages import say
from overchoice.data.log import ChoiceLog
from overchoice.data.reading import read_log
from overchoice.errors import InputError

Z95 = 1.959963984540054


def log_with_outcomes(log: object) -> ChoiceLog:
    """`log` itself, or what `read_log` makes of it."""
    found = log if isinstance(log, ChoiceLog) else read_log(log)
    if found.chosen_column is None:
        raise InputError(
            say("the log has no outcomes to judge by; name their column with `chosen=`")
        )
    if not visit_weights(found).sum():
        raise InputError("the log has no visits")
    return found


def visit_weights(log: ChoiceLog) -> Floats:
    return np.ones(log.n_visits) if log.weights is None else log.weights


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
