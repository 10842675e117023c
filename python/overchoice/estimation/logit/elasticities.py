"""By how much a row's probability moves with one of its own values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from overchoice._arrays import Floats
from overchoice._labels import first_few
from overchoice.data.columns import match_column
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError, warn
from overchoice.formula.columns import Numbers, Table
from overchoice.formula.encoding import Encoding
from overchoice.formula.matrix import Features
from overchoice.formula.offers import Offers

_STEP = 1e-6
_LARGEST_LOG = 690.0


def own_elasticities(
    log: ChoiceLog,
    column: object,
    encoding: Encoding,
    coefficients: Floats,
    *,
    overload: float,
    never_buy: float,
    level: float | None,
) -> tuple[Floats, Floats]:
    """The elasticity of each offer, and of each visit's outside option.

    `level` is added to the utilities of a fit to sales alone.
    """
    from scipy.special import expit

    name, offers = _numeric_column(encoding, column), Offers.of(log, encoding.formula)
    visits = np.repeat(np.arange(log.n_visits), log.sizes)
    _warn_if_it_describes_visits(offers, name)
    utilities = encoding.design(offers).features.utilities(coefficients) + (level or 0)
    can_leave = encoding.intercept or level is not None
    top = np.full(log.n_visits, -_LARGEST_LOG if can_leave else -np.inf)
    np.maximum.at(top, visits, utilities)
    weights = np.exp(utilities - top[visits])
    totals = np.bincount(visits, weights, log.n_visits).clip(min=1e-300)
    log_total = (top + np.log(totals)).clip(-_LARGEST_LOG, _LARGEST_LOG)
    crowding = overload * np.exp(log_total)
    leaving = expit(crowding - log_total) * can_leave
    if log.forced is not None:
        leaving[log.forced] = 0

    # The slopes of log P in a row's own utility, where P = w / (W + exp(γW)) for a product.
    of_offers = 1 - weights / totals[visits] * (1 - leaving * (1 - crowding))[visits]
    of_offers *= _utility_slopes(encoding.features, offers.table, name, coefficients)
    of_outside = np.zeros(log.n_visits)
    if encoding.has_outside_features and offers.outside is not None:
        of_outside[offers.outside_visits] = _utility_slopes(
            encoding.outside_features, offers.outside, name, coefficients
        )
        of_outside *= (1 - leaving) * (1 - crowding)
        if never_buy:
            of_outside *= 1 - never_buy / (never_buy + (1 - never_buy) * leaving)
    return of_offers, of_outside


def _numeric_column(encoding: Encoding, column: object) -> str:
    formula = encoding.formula
    labels = {name for text in encoding.levels for name in formula.factors[text].columns}
    numeric = [name for name in formula.columns if name not in labels]
    name = match_column(numeric, column) if isinstance(column, str) else None
    if name is None:
        raise InputError(
            f"an elasticity is for a column that the formula takes as a number, and {column!r} is "
            f"not one; it has {first_few(numeric) or 'none'}"
        )
    return name


def _warn_if_it_describes_visits(offers: Offers, name: str) -> None:
    column, visits = offers.table.columns[name], offers.visits
    if not isinstance(column, Numbers):
        raise InputError(f"an elasticity is for numbers, but column {name!r} has labels")
    values = column.whole()
    if (
        visits.sizes.max(initial=0) > 1
        and (values == values[visits.offsets[:-1].repeat(visits.sizes)]).all()
    ):
        warn(
            f"{name!r} has one value a visit, but an own elasticity changes it on one row alone. "
            "To see what it does to a whole visit, predict a log in which it is changed"
        )


def _utility_slopes(
    features: Callable[[Table], Features], table: Table, name: str, coefficients: Floats
) -> Floats:
    """Each row's change in utility for a relative change in its value, whatever the formula."""
    column = table.columns[name]
    if not isinstance(column, Numbers):  # The outside option leaves it blank.
        return np.zeros(table.height)

    def at(steps: int) -> Floats:
        scaled = table.columns | {name: Numbers([column.floats() * (1 + steps * _STEP)])}
        try:
            return features(replace(table, columns=scaled)).utilities(coefficients)
        except InputError:  # The values as they are gave no such error.
            raise InputError(
                f"some rows have no elasticity, since the formula is not defined on both sides of "
                f"their {name!r}; leave out the visits at the edge of its range"
            ) from None

    # A jump, as of I(price > 5), is in only one of three spans, so their median passes over it.
    slopes = np.diff([at(steps) for steps in (-3, -1, 1, 3)], axis=0) / (2 * _STEP)
    return np.asarray(np.median(slopes, axis=0))
