"""A saved model with its catalog, and the options that pick out products and prices from them."""

import json
import os
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from overchoice._labels import LabelIndex, first_few
from overchoice._storage import as_path
from overchoice.cli import console
from overchoice.cli.groups import Group
from overchoice.cli.options import column, comma_separated, given, is_saved, pair
from overchoice.cli.reading import FileFormat
from overchoice.data import read_catalog
from overchoice.data.columns import find_column, match_column
from overchoice.errors import InputError
from overchoice.estimation import Fit
from overchoice.loading import load
from overchoice.models import ChoiceModel

if TYPE_CHECKING:
    import polars as pl

ModelFile = Annotated[
    str, Argument(metavar="MODEL", help="A fit that overchoice fit saved, or a saved model.")
]
Price = Annotated[
    str | None,
    column(
        "The catalog's prices or margins. Without it, every purchase counts as 1.",
        "--price",
        "--prices",
    ),
]
Visibility = Annotated[
    str | None,
    Option(
        metavar="NUMBERS",
        help="For a ranked list, what each slot multiplies a product's weight by, as in 1,0.7,0.5. "
        "A fit with --position has its own.",
    ),
]
Context = Annotated[
    list[str] | None,
    Option(
        metavar="COLUMN=VALUE",
        help="The value of a column of the formula that describes the visit, as in device=phone.",
    ),
]


@dataclass(frozen=True)
class Shelf:
    """The products to choose from, and what a catalog says of them."""

    labels: LabelIndex
    catalog: "pl.DataFrame | None" = None
    product: str = "product"
    from_log: bool = False
    """Whether the catalog is only what a log fixes: its columns with one value a product."""
    origin: str = ""
    """What to say on using a column that is an average over the log."""
    made_from: dict[str, Any] = field(default_factory=dict)
    """The fit, catalog and context of a model that came from a fit."""

    @cached_property
    def rows(self) -> "pl.DataFrame":
        """The catalog's row for each of `labels`."""
        assert self.catalog is not None
        found = LabelIndex(self.catalog[self.product].to_list()).find(self.labels.labels)
        if (found < 0).any():
            absent = first_few(compress(self.labels.labels, found < 0))
            raise InputError(f"the catalog lacks products of the model: {absent}. Add their rows")
        return self.catalog[found]

    def column(self, name: str, option: str) -> "pl.Series":
        if self.catalog is None or (self.from_log and not match_column(self.catalog.columns, name)):
            raise InputError(
                f"{option} needs each product's {name!r}; pass --catalog with that column"
            )
        try:
            found = find_column(self.catalog.columns, name)
        except InputError as error:
            raise InputError(f"{option} names a column of the catalog, but {error}") from None
        return self.rows[found]

    def by_product(self, values: "pl.Series") -> dict[Hashable, Any]:
        return dict(zip(self.labels.labels, values, strict=True))

    def prices(self, price: str | None) -> dict[Hashable, float] | None:
        if price is None:
            if self.catalog is not None and (usual := match_column(self.catalog.columns, "price")):
                advice = f"to count revenue, pass --price {usual!r}"
                console.tell("Note", f"every purchase counts as 1; {advice}")
            return None
        name = self.column(price, "--price").name
        if self.origin:
            console.tell("Warning", self.origin)

        from overchoice.data.catalog import catalog_prices

        return catalog_prices(self.rows, name, product=self.product, products=self.labels.labels)

    def named(self, values: Sequence[str] | None, option: str) -> list[Hashable]:
        """The products that an option names: by id, by a yes/no column, or in a file."""
        wanted = [label for value in values or () for label in self._expanded(value, option)]
        found = dict.fromkeys(self.labels.positions(wanted, option).tolist())
        return [self.labels.labels[j] for j in found]

    def listed(self, values: Sequence[str], option: str) -> Collection[Hashable]:
        """`named`, as a set if a yes/no column took part, since that gives no order."""
        columns = [] if self.catalog is None else self.catalog.columns
        marked = (x for x in values if self.labels.find([x])[0] < 0 and match_column(columns, x))
        return (set if any(marked) else list)(self.named(values, option))

    def _expanded(self, value: str, option: str) -> Sequence[Hashable]:
        is_column = self.catalog is not None and match_column(self.catalog.columns, value)
        if self.labels.find([value])[0] >= 0:
            if is_column:
                console.tell("Warning", f"{option} takes {value!r} as the product, not the column")
            return [value]
        if is_column:
            return self._marked(self.column(value, option), option)
        if os.path.exists(value):
            return self._listed(value)
        return comma_separated([value])

    def _marked(self, marks: "pl.Series", option: str) -> list[Hashable]:
        from overchoice.data.flags import UNREADABLE, YES, read_flags

        flags = read_flags(marks, timestamps=False)
        if (flags == UNREADABLE).any():
            odd = first_few(marks.filter(flags == UNREADABLE).unique(maintain_order=True))
            raise InputError(f"{option} needs a yes/no column, but {marks.name!r} has {odd}")
        return list(compress(self.labels.labels, flags == YES))

    def _listed(self, path: str) -> list[Hashable]:
        """The products of a table, or of an assortment that was saved as JSON."""
        try:
            products = json.loads(as_path(path).read_bytes())["products"]
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            products = None
        if isinstance(products, list):
            return products
        table = read_catalog(path, product=self.product)
        if (slot := match_column(table.columns, "slot")) and table[slot].dtype.is_numeric():
            table = table.sort(slot, maintain_order=True)
        return table[self.product].to_list()


@dataclass(frozen=True, kw_only=True)
class CatalogSource:
    """The catalog that a saved fit or model is applied to."""

    catalog: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="One row a product, with its price and the formula's columns. By default, the "
            "products of the log.",
        ),
    ] = None
    product: Annotated[
        str | None, column("The catalog's product ids; by default named as in the log.")
    ] = None
    context: Context = None
    visibility: Visibility = None
    format: Annotated[FileFormat, Group("The catalog's format, if it cannot be detected")]

    def open(self, path: str) -> tuple[ChoiceModel, Shelf]:
        """The model that was saved at `path`, on this catalog."""
        model, shelf = self._opened(path)
        return self.seen(model), shelf

    def seen(self, model: ChoiceModel) -> ChoiceModel:
        """With the visibility that was given, if any."""
        if self.visibility is None:
            return model
        try:
            numbers = [*map(float, comma_separated([self.visibility]))]
        except ValueError:
            raise InputError(
                f"--visibility takes one number a slot, as in 1,0.7,0.5, not {self.visibility!r}"
            ) from None
        return model.with_visibility(numbers)

    def _opened(self, path: str) -> tuple[ChoiceModel, Shelf]:
        settings = context_settings(self.context)
        with console.working("Loading the model"):
            saved = load_saved(path)
            if isinstance(saved, Fit):
                return self._of_fit(saved, settings)
            if settings:
                raise InputError(f"--context is for a fit with a formula, but {path!r} is a model")
            return saved, self._shelf_of(saved)

    def _shelf_of(self, model: ChoiceModel) -> Shelf:
        product = self.product or "product"
        if (table := self._table(product)) is not None:
            new = table[product].filter(model.labels.find(table[product]) < 0)
            if len(new):
                console.tell("Warning", f"the model does not know, and ignores, {first_few(new)}")
        return Shelf(model.labels, table, product)

    def _table(self, product: str) -> "pl.DataFrame | None":
        if self.catalog is None:
            return None
        return read_catalog(self.catalog, product=product, **given(self.format))

    def _of_fit(self, fit: Fit, settings: dict[str, object]) -> tuple[ChoiceModel, Shelf]:
        logged = fit.product_column
        product = self.product or logged
        table, usual, catalog = self._table(product), fit.usual_catalog, None
        if table is not None:
            catalog = table.with_columns(table[product].alias(logged))
        elif usual is not None or len(fit.catalog or ()) > 1:
            table = read_catalog(fit.catalog if usual is None else usual.columns, product=logged)
            if usual is not None and _is_open(fit, settings):
                catalog = table
            table = table.rename({logged: product})
        model = fit.model(catalog, context=settings)
        origin = usual.origin if usual is not None and self.catalog is None else ""
        if origin and catalog is not None:
            console.tell("Warning", origin)
            origin = ""
        made = {"fit": fit, "catalog": catalog, "context": settings}
        return model, Shelf(model.labels, table, product, self.catalog is None, origin, made)


def _is_open(fit: Fit, settings: dict[str, object]) -> bool:
    """Whether the formula has a column that neither the log nor the settings fix."""
    from overchoice.formula.terms import Formula

    known = [fit.product_column, *(fit.catalog or ()), *settings]
    columns = Formula.parse(fit.formula, fit.product_column).columns
    return not all(match_column(known, name) for name in columns)


def load_saved(path: str) -> Any:
    try:
        return load(path)
    except InputError:
        if is_saved(path) is False:
            raise InputError(
                f"{path!r} is not a saved fit or model. If it is a log, fit it first: overchoice "
                "fit LOG --output fit.json"
            ) from None
        raise


def context_settings(texts: Sequence[str] | None) -> dict[str, object]:
    pairs = (pair(text, "--context", "device=phone") for text in texts or ())
    return {name: _typed(value) for name, value in pairs}


def _typed(text: str) -> object:
    """A number or a truth value as a log's column would hold it, and anything else as text."""
    try:
        value = json.loads(text.lower())
    except (ValueError, RecursionError):
        return text
    return value if isinstance(value, int | float) else text
