"""The options that say how to read a log or a catalog."""

import os
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from overchoice._messages import Mention, Message
from overchoice.cli import console
from overchoice.cli.groups import Group
from overchoice.cli.options import column, comma_separated, given, is_saved, pair
from overchoice.data import ChoiceLog, read_catalog, read_log
from overchoice.errors import InputError

if TYPE_CHECKING:
    import polars as pl

_SMALL = 1 << 26


@dataclass(frozen=True)
class FileFormat:
    """What settles a file whose format cannot be told by looking at it."""

    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1251.")] = None
    separator: Annotated[
        str | None, Option(metavar="MARK", help="The character between fields, or tab.")
    ] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="A point or a comma.")] = None
    header_row: Annotated[
        int | None, Option(metavar="N", help="The row of the header, counting from 1.")
    ] = None
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet, by name or counting from 1.")
    ] = None


@dataclass(frozen=True)
class Columns:
    """The shape of a log, and the columns that play each part."""

    visit: Annotated[
        list[str] | None,
        column("The visit ids, by default visit. Several columns may name a visit."),
    ] = None
    product: Annotated[str, column("The product ids.")] = "product"
    chosen: Annotated[
        str,
        column("The choice: 0/1, yes/no or a click time; with one row a visit, the product."),
    ] = "chosen"
    outside: Annotated[
        str | None, Option(metavar="PRODUCT", help="The product that stands for no purchase.")
    ] = None
    available: Annotated[
        list[str] | None,
        column(
            'A yes/no column of what was offered. For a wide table, a pattern such as "av_*", or '
            "one COLUMN or PRODUCT=COLUMN for each product."
        ),
    ] = None
    weight: Annotated[str | None, column("The number of visits that a visit stands for.")] = None
    sampling_weight: Annotated[
        str | None, column("Survey weights, whose scale does not matter.")
    ] = None
    offered: Annotated[str | None, column("With one row a visit, its list of products.")] = None
    list_separator: Annotated[
        str | None, Option(metavar="MARK", help="What separates the products in that list.")
    ] = None
    count: Annotated[str | None, column("For sales by assortment, the purchases.")] = None
    size: Annotated[
        str | None, column("For a table with no products: how many were shown. See --count.")
    ] = None
    market_share: Annotated[
        float | None,
        Option(
            metavar="SHARE", help="For sales alone: who buys if everything is on offer, as 0.3."
        ),
    ] = None
    multiple_choices: Annotated[
        str,
        Option(metavar="error|drop|split", help="What to do about visits with several choices."),
    ] = "error"
    sample: Annotated[
        str | None, Option(metavar="in|out|all", help="Which transactions of a JSON file to read.")
    ] = None
    columns: Annotated[
        list[str] | None, column("Load only these further columns, which saves memory.")
    ] = None
    features: Annotated[
        list[str] | None, column("Check these columns for missing values, beside the formula's.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        keywords = given(self, but=("available", "columns", "features"))
        for name in ("columns", "features"):
            if listed := comma_separated(getattr(self, name)):
                keywords[name] = listed
        flags = comma_separated(self.available)
        if len(flags) == 1 and "=" not in flags[0]:
            keywords["available"] = flags[0]
        elif any("=" in flag for flag in flags):
            keywords["available"] = dict(pair(flag, "--available", "bus=bus_av") for flag in flags)
        elif flags:
            keywords["available"] = flags
        return keywords


@dataclass(frozen=True, kw_only=True)
class LogSource:
    """A log, and the catalog that is joined to it."""

    log: Annotated[
        str,
        Argument(
            metavar="LOG",
            help="What was shown and chosen: CSV, TSV, Parquet, Feather, xlsx or JSON; a folder "
            "or a pattern; - for standard input.",
        ),
    ]
    columns: Annotated[Columns, Group("The log's columns")]
    format: Annotated[FileFormat, Group("The log's format, if it cannot be detected")]
    catalog: Annotated[
        str | None,
        Option(metavar="FILE", help="One row a product; its columns are joined to the log."),
    ] = None
    catalog_format: Annotated[
        FileFormat, Group("The catalog's format, if it cannot be detected", "catalog_")
    ]

    @property
    def source(self) -> object:
        if is_saved(self.log):
            raise InputError(f"{self.log!r} is a saved fit or model, but this command needs a log")
        return sys.stdin.buffer if self.log == "-" else self.log

    @property
    def is_small(self) -> bool:
        """Whether it costs little to hold all of its columns."""
        return self.log == "-" or (os.path.isfile(self.log) and os.path.getsize(self.log) < _SMALL)

    @cached_property
    def catalog_table(self) -> "pl.DataFrame | None":
        if self.catalog is None:
            return None
        try:
            product = self.columns.product
            return read_catalog(self.catalog, product=product, **given(self.catalog_format))
        except InputError as error:
            raise InputError(Message(error).reworded(_for_catalog)) from None

    def keywords(self) -> dict[str, Any]:
        """The arguments of `read_log`, but for the source."""
        joined = {} if self.catalog is None else {"catalog": self.catalog_table}
        return self.columns.keywords() | given(self.format) | joined

    def read(self, formula: str | None, missing: str | None = None) -> ChoiceLog:
        """The log. Gaps in the formula's columns are reported along with its other problems."""
        from overchoice.formula.terms import Formula

        with console.working("Reading the log"):
            keywords = self.keywords()
            if formula is not None and missing in (None, "refuse"):
                terms = Formula.parse(formula, self.columns.product, self.columns.chosen)
                keywords["features"] = [*keywords.get("features", ()), *terms.required_columns]
            return read_log(self.source, **keywords)


def _for_catalog(mention: Mention) -> Mention:
    is_format = mention.name in FileFormat.__annotations__
    return replace(mention, name=f"catalog_{mention.name}") if is_format else mention
