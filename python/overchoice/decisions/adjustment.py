"""Allowing, in a recommendation, for what else differs between the visits that were shown more."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice._messages import say
from overchoice.assessment.fall import Finding
from overchoice.assessment.showings import Showings
from overchoice.data.columns import free_name, match_column
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError
from overchoice.estimation.fitting import formula_for
from overchoice.estimation.result import Context
from overchoice.estimation.stack.bags import BAGS
from overchoice.formula.terms import Formula
from overchoice.models import ChoiceModel, Mixture

if TYPE_CHECKING:
    from overchoice.assessment.traits import Trait

_MOST_CONTEXTS = 12
# Past this many visits to an assortment, its own luck outweighs theirs, so the folds go by it.
_CROWDED = 1_000


@dataclass(frozen=True)
class Mix:
    """Kinds of visit, each a context for `Fit.model`, and their shares."""

    contexts: list[dict[str, object]] = field(default_factory=lambda: [{}])
    shares: tuple[float, ...] = (1.0,)
    grouped: dict[str, Trait] = field(default_factory=dict)
    """The columns that were added to the log, and whose groups they number."""

    def given(self, context: Context) -> Mix:
        """With some columns held at the user's values."""
        if not isinstance(context, Mapping | None):
            raise InputError(say("`context` must map columns to values, not {!r}", context))
        held = dict(context or {})
        for column, trait in self.grouped.items():
            if name := match_column([*map(str, held)], trait.name):
                held[column] = trait.group_of(held.pop(name))
        return Mix([own | held for own in self.contexts], self.shares)

    def averaged(self, make: Callable[[dict[str, object]], Any]) -> Any:
        """Of the model, or of each in the list of models, that `make` gives for a context."""
        first, *others = map(make, self.contexts)
        if not others or first is None:
            return first
        if isinstance(first, ChoiceModel):
            return Mixture([first, *others], self.shares, observed=first.observed)
        return [Mixture(models, self.shares) for models in zip(first, *others, strict=True)]


def adjusted(
    log: ChoiceLog, formula: str | None, showings: Showings, finding: Finding | None
) -> tuple[ChoiceLog, str | None, Mix]:
    """The log and the formula with a constant for each group of the traits, and their mix."""
    if finding is None or not finding.traits:
        return log, formula, Mix()
    import polars as pl

    own = Formula.parse(formula, log.product_column, log.chosen_column).columns
    terms = [formula_for(log, formula) or f"0 + `{log.product_column}`"]
    columns, grouped = {}, {}
    for trait in finding.traits:
        name, values = trait.name, trait.raw
        if not match_column(own, name):
            if trait.is_binned or values.dtype != trait.values.dtype or trait.values.has_nulls():
                name = free_name(
                    re.sub(r"\W", "_", name) + "_group", showings.sets.to_frame().columns
                )
                values, grouped[name] = pl.Series(name, trait.groups), trait
                log = with_column(log, values)
            terms.append(f"C(`{name}`)")
        columns[name] = values
    picks, shares = _representatives(showings, [trait.groups for trait in finding.traits])
    contexts = [{name: values[k] for name, values in columns.items()} for k in picks.tolist()]
    return log, " + ".join(terms), Mix(contexts, tuple(shares.tolist()), grouped)


def folds_column(
    log: ChoiceLog, showings: Showings, *, is_tied: bool
) -> tuple[ChoiceLog, str | None]:
    """A column by which each set stays in one fold, where visits are very many to a set, or where
    the sets go with some column such as the store.
    """
    units, count = showings.units, showings.n_units
    if units is None or count < BAGS or not (is_tied or count * _CROWDED <= showings.visits.sum()):
        return log, None
    import polars as pl

    name = free_name("assortment", showings.sets.to_frame().columns)
    return with_column(log, pl.Series(name, units)), name


def with_column(log: ChoiceLog, values: Any) -> ChoiceLog:
    """`values` has one entry for each set of `log.assortments()`."""
    from overchoice.data.outcomes import OutcomeLog

    if isinstance(log, OutcomeLog):
        return log.with_sets(partial(with_column, values=values))
    return log.changed(table=log.to_frame().with_columns(values.gather(log.visits_of_rows())))


def _representatives(showings: Showings, groups: list[Ints]) -> tuple[Ints, Floats]:
    """A set of each kind, and its share. Of many kinds, some from the reluctant to the keen."""
    live = np.flatnonzero(showings.visits)
    _, firsts, kinds = np.unique(
        np.array(groups)[:, live], axis=1, return_index=True, return_inverse=True
    )
    visits = np.bincount(kinds.ravel(), showings.visits[live])
    if len(visits) <= _MOST_CONTEXTS:
        return live[firsts], visits / visits.sum()
    rates = (
        np.bincount(g, showings.buyers) / np.bincount(g, showings.visits).clip(min=1e-300)
        for g in groups
    )
    order = np.argsort(
        sum(rate[g[live[firsts]]] for rate, g in zip(rates, groups, strict=True)), kind="stable"
    )
    middles = (np.arange(_MOST_CONTEXTS) + 0.5) / _MOST_CONTEXTS * visits.sum()
    picks, counts = np.unique(
        order[np.searchsorted(visits[order].cumsum(), middles)], return_counts=True
    )
    return live[firsts[picks]], counts / _MOST_CONTEXTS
