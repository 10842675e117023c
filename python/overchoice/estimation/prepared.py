"""What a fit with a formula needs of a log before it can choose an encoding."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from operator import itemgetter

from overchoice._progress import announce
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.data.partitioned.source import Source
from overchoice.errors import InputError
from overchoice.estimation.merging import D, Merging
from overchoice.formula.blanks import mended
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.learn import Survey, survey
from overchoice.formula.offers import Offers
from overchoice.formula.placement import placed, position_column
from overchoice.formula.terms import Formula

_Taken = tuple[Offers, KnownProducts, Merging | None]


class Prepared:
    def __init__(
        self,
        source: Source,
        formula: str | None,
        missing: str,
        position: str | None,
        also: Sequence[str] = (),
    ) -> None:
        """The caller has a use for the columns `also`."""
        self.source, self._mend = source, None
        self.formula = Formula.parse(formula, source.product_column, source.chosen_column)
        announce("reading the log")
        self._columns = [*self.formula.columns, *position_column(position, self.formula)]
        logs = source.logs([*self._columns, *also])
        self.formula, self._mend = mended(logs, self.formula, missing)
        logs = logs if self._mend is None else logs.then(self._mend)
        if position is not None:
            self.formula = placed(logs, self.formula, position)
        # A log in memory can be looked at again, so its numbers are checked only if the fit fails.
        self._trusting = source.held is not None or (len(logs) == 1 and source.is_in_memory)
        take = partial(_take, formula=self.formula, trusting=self._trusting)
        self._taken = logs.keep(take)
        self.offers: Parts[Offers] = self._taken.then(itemgetter(0))

    def logs(self, extra: Sequence[str]) -> Parts[ChoiceLog]:
        """The log again, with these further columns."""
        logs = self.source.logs([*self._columns, *extra])
        return logs if self._mend is None else logs.then(self._mend)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.offers, self.formula)

    def designs(self, encode: Callable[[Offers], D]) -> Parts[D]:
        """With equal visits merged, where `is_merged`."""
        return self._taken.then(partial(_design, encode=encode))

    @cached_property
    def is_merged(self) -> bool:
        return any(self._taken.then(itemgetter(2)).map(bool))

    @cached_property
    def known(self) -> KnownProducts:
        return KnownProducts.merged(self._taken.map(itemgetter(1)), self.formula)

    @contextmanager
    def blaming_numbers(self) -> Iterator[None]:
        """If a number was the cause of an error, say where it is."""
        try:
            yield
        except InputError:
            if self._trusting:
                list(self.logs(()).map(partial(_check, formula=self.formula)))
            raise


def _check(log: ChoiceLog, formula: Formula) -> None:
    Offers.of(log.compact(), formula)


def _take(log: ChoiceLog, formula: Formula, trusting: bool) -> _Taken:
    offers = Offers.of(log := log.compact(), formula, trusting=trusting)
    known = KnownProducts.of(log, offers, formula)
    is_steady = known.labels and not known.varying(formula) and formula.slots is None
    has_own_outside = offers.outside is not None and known.columns
    return offers, known, Merging.of(log) if is_steady and not has_own_outside else None


def _design(taken: _Taken, encode: Callable[[Offers], D]) -> D:
    offers, _, merging = taken
    return encode(offers) if merging is None else merging.applied(encode(offers))
