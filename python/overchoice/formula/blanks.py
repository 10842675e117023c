"""`missing=`: filling the blanks in a formula's columns, or dropping the visits that have them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from overchoice._arrays import Bools, Floats, one_of
from overchoice._labels import first_few
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.data.problems import counted
from overchoice.errors import BlankError, InputError, warn
from overchoice.formula.columns import Categories, Column
from overchoice.formula.encoding import Encoding
from overchoice.formula.expressions import Filled
from overchoice.formula.learn import survey
from overchoice.formula.offers import Offers, names_product
from overchoice.formula.terms import Formula

MISSING = ("refuse", "indicator", "drop")

Mend = Callable[[ChoiceLog], ChoiceLog]


def mended(logs: Parts[ChoiceLog], formula: Formula, missing: str) -> tuple[Formula, Mend | None]:
    """The formula to fit, and what to do to each part of the log first, if anything."""
    if one_of(missing, "missing", MISSING) == "refuse":
        return formula, None
    columns = [name for name in formula.columns if not names_product(formula, name)]
    required = [name for name in columns if name in formula.required_columns]
    fills = _fills(logs, formula, required)
    if len(required) < len(columns) and _has_blank_terms(logs, formula.filling(fills)):
        fills = _fills(logs, formula, columns)
    if missing == "indicator":
        return formula.filling(fills), None
    fills = [fill for fill in fills if fill.mean is not None]
    mark = partial(_blank_visits, formula=formula.filling(fills))
    dropped, total = np.sum([(blank.sum(), len(blank)) for blank in logs.map(mark)], axis=0)
    if not dropped:
        return formula, None
    if dropped == total:
        raise InputError("every visit has a blank in the formula's columns, so none would be left")
    warn(f"dropped {counted(dropped, 'visit')} of {total:,} with a blank in the formula's columns")
    return formula, partial(_without, mark=mark)


def mended_log(log: ChoiceLog, formula: str | None, missing: str) -> tuple[ChoiceLog, Formula]:
    """`mended`, for a log that is in memory."""
    parsed = Formula.parse(formula, log.product_column, log.chosen_column)
    parsed, mend = mended(Parts.of([log]), parsed, missing)
    return log if mend is None else mend(log), parsed


def _fills(logs: Parts[ChoiceLog], formula: Formula, columns: Sequence[str]) -> list[Filled]:
    """A mean for each column, and a mark for each column of numbers that has blanks."""
    lenient = formula.filling([Filled(name, 0.0, True) for name in formula.columns])
    sums = np.sum(list(logs.map(partial(_sums, formula=lenient, columns=columns))), axis=0)
    numeric = {c for f in formula.factors.values() if not f.as_category for c in f.columns}
    fills, marks = [], []
    for name, row in zip(columns, sums.tolist(), strict=True):
        weight, total, blanks, outside_values, outside_blanks, is_text = row
        if not weight:
            raise InputError(f"column {first_few([name])} is blank for every offer; leave it out")
        fills.append(Filled(name, total / weight, outside_values > 0))
        if name in numeric and not is_text and (blanks or (outside_values and outside_blanks)):
            marks.append(Filled(name, None, outside_values > 0))
    return fills + marks


def _blanks(column: Column) -> Bools:
    return column.codes < 0 if isinstance(column, Categories) else np.isnan(column.floats())


def _sums(log: ChoiceLog, formula: Formula, columns: Sequence[str]) -> Floats:
    offers = Offers.of(log := log.compact(), formula)
    weights = np.ones(log.n_offers) if log.weights is None else np.repeat(log.weights, log.sizes)
    sums = np.zeros((len(columns), 6))
    for row, name in zip(sums, columns, strict=True):
        blank = _blanks(column := offers.table.columns[name])
        row[[0, 2]] = weights @ ~blank, blank.sum()
        if isinstance(column, Categories):
            row[5] = len(column.labels)
        else:
            row[1] = weights @ np.nan_to_num(column.floats(), posinf=0, neginf=0)
        if offers.outside is not None:
            blank = _blanks(offers.outside.columns[name])
            row[3:5] = (~blank).sum(), blank.sum()
    return sums


def _has_blank_terms(logs: Parts[ChoiceLog], formula: Formula) -> bool:
    """A column that is only in interactions may be blank where it does not apply."""
    offers = logs.then(_compact).then(partial(Offers.of, formula=formula))
    encoding = Encoding.learned(formula, survey(offers, formula), intercept=True)
    try:
        list(offers.then(encoding.design).map(bool))
    except BlankError:
        return True
    return False


def _compact(log: ChoiceLog) -> ChoiceLog:
    return log.compact()


def _blank_visits(log: ChoiceLog, formula: Formula) -> Bools:
    sets, positions = log.assortments()
    offers, blank = Offers.of(sets, formula), np.zeros(sets.n_visits, dtype=bool)
    for fill in formula.fills:
        rows = np.flatnonzero(_blanks(offers.table.columns[fill.column]))
        blank[np.searchsorted(sets.offsets, rows, side="right") - 1] = True
        column = offers.outside and offers.outside.columns[fill.column]
        if fill.on_outside and column and not isinstance(column, Categories):
            blank[offers.outside_visits] |= _blanks(column)
    return blank[positions]


def _without(log: ChoiceLog, mark: Callable[[ChoiceLog], Bools]) -> ChoiceLog:
    return log.take(~mark(log))
