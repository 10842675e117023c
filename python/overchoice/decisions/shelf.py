"""The products to choose from, and their prices: from a catalog, or else from the log."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from overchoice._arrays import Floats
from overchoice._messages import say
from overchoice.data.columns import find_column, match_column
from overchoice.data.log import ChoiceLog
from overchoice.data.reading import read_catalog
from overchoice.errors import InputError, warn
from overchoice.estimation.result import Context, Fit
from overchoice.formula.terms import Formula
from overchoice.models.base import ChoiceModel


@dataclass(frozen=True)
class Shelf:
    catalog: Any
    """As `Fit.model` takes it."""
    table: Any
    """Where a column of prices is looked for."""

    @classmethod
    def of(
        cls, log: ChoiceLog | None, fit: Fit, catalog: object, prices: Any, context: Context
    ) -> Shelf:
        if catalog is not None:
            table = read_catalog(catalog, product=fit.product_column)
            return cls(
                catalog if hasattr(catalog, "iloc") else table, table
            )  # pandas keeps its index.
        formula = Formula.parse(fit.formula, fit.product_column)
        given = [fit.product_column, *map(str, context if isinstance(context, Mapping) else ())]
        wanted = [name for name in formula.columns if not match_column(given, name)]
        is_open = bool({*wanted} - {*(fit.catalog or ())})
        if log is None:
            usual = fit.usual_catalog
            if usual is not None and usual.origin and (is_open or isinstance(prices, str)):
                warn(usual.origin)
            known = fit.catalog if usual is None else usual.columns
            own = read_catalog(known, product=fit.product_column) if known else None
            return cls(own if is_open and usual is not None else None, own)
        from overchoice.data.usual import usual_catalog

        columns, price = wanted if is_open else [], None
        if isinstance(prices, str):
            price = find_column(log.compact().to_frame().columns, prices, "prices")
            columns = [*columns, price]
        if not columns:
            return cls(None, None)
        table = usual_catalog(log, columns, categories=formula.category_columns, price=price)
        return cls(table if is_open else None, table)

    def prices(self, prices: Any, fit: Fit, model: ChoiceModel) -> Floats:
        """`prices` as `optimize` takes them, or the name of a column."""
        if isinstance(prices, str):
            from overchoice.data.catalog import catalog_prices

            if self.table is None:
                raise InputError(
                    say("`prices={!r}` names a column, so it needs `catalog=`", prices)
                )
            prices = catalog_prices(
                self.table, prices, product=fit.product_column, products=model.products
            )
        return model.price_vector(prices)
