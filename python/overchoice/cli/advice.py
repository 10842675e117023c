"""The options that `recommend` and `report` share."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from overchoice._labels import LabelIndex
from overchoice.cli.options import (
    FormulaText,
    Missing,
    Position,
    Randomized,
    Ridge,
    Shrink,
    column,
    comma_separated,
    given,
    products,
)
from overchoice.cli.reading import LogSource
from overchoice.cli.search import Search
from overchoice.cli.shelf import Context, Price, Shelf, context_settings, load_saved
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError
from overchoice.estimation import Fit


@dataclass(frozen=True)
class Advice:
    formula: FormulaText = None
    price: Price = None
    current: Annotated[
        list[str] | None,
        products("Today's assortment or list; by default every product, or the log's usual list."),
    ] = None
    context: Context = None
    level: Annotated[float, Option(metavar="SHARE", help="Of the intervals.")] = 0.9
    cluster: Annotated[
        str | None, column("Visits with one value here, such as a customer's, are related.")
    ] = None
    within: Annotated[
        list[str] | None, column("Allow for these columns that describe the visit.")
    ] = None
    randomized: Randomized = False
    fit: Annotated[
        str | None,
        Option(metavar="FILE", help="A saved fit to recommend from; by default one of auto."),
    ] = None
    shrink: Shrink = None
    missing: Missing = "refuse"
    position: Position = None
    ridge: Ridge = None
    seed: Annotated[int, Option(metavar="N", help="The seed of the folds and the draws.")] = 0

    def read(self, source: LogSource, search: Search) -> tuple[ChoiceLog, dict[str, Any]]:
        """The log, and the keyword arguments of `recommend`."""
        saved = None if self.fit is None else load_saved(self.fit)
        if not isinstance(saved, Fit | None):
            raise InputError(
                f"--fit needs a file that overchoice fit saved, but {self.fit!r} is a model"
            )
        log = source.read(self.formula or (saved.formula if saved else None), self.missing)
        shelf = _shelf(log, source)
        return log, given(self, but=["price"]) | search.keywords(shelf) | {
            "fit": saved,
            "within": comma_separated(self.within),
            "shrink": self.shrink,
            "catalog": source.catalog_table,
            "context": context_settings(self.context),
            "prices": self.price
            if shelf.from_log and self.price is not None
            else shelf.prices(self.price),
            "current": shelf.listed(self.current, "--current") if self.current else None,
        }


def _shelf(log: ChoiceLog, source: LogSource) -> Shelf:
    """The products of the catalog or, without one, those that the log offered."""
    from overchoice.data.usual import steady_catalog

    product, catalog = log.product_column, source.catalog_table
    if catalog is not None:
        labels = [
            label
            for label in catalog[product]
            if log.outside is None or str(label) != str(log.outside)
        ]
        return Shelf(LabelIndex(labels), catalog, product)
    rows = steady_catalog(log)
    return Shelf(LabelIndex(rows[product].to_list()), rows, product, from_log=True)
