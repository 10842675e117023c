"""`overchoice optimize --each`: a set or slate for each request of a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from overchoice._messages import say
from overchoice.cli import console
from overchoice.cli.cluster import connected
from overchoice.cli.options import check_destination, column, comma_separated, given
from overchoice.cli.search import Search
from overchoice.cli.shelf import CatalogSource, load_saved
from overchoice.cli.tables import check_table_format, write_parts
from overchoice.errors import InputError
from overchoice.optimization.batch import Totals
from overchoice.optimization.each import slates_in_parts

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Each:
    each: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="One row for each candidate of each request, with the formula's columns. The rows "
            "to show go to --output.",
        ),
    ] = None
    visit: Annotated[
        list[str] | None, column("Its request ids; by default named as the log's visits.")
    ] = None
    available: Annotated[str | None, column("A yes/no column of the rows that may be shown.")] = (
        None
    )
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
    ] = None
    partition_rows: Annotated[
        int | None, Option(metavar="N", help="The rows to hold in memory at a time.")
    ] = None

    def run(
        self,
        model: str,
        source: CatalogSource,
        price: str | None,
        search: Search,
        output: str | None,
    ) -> Totals:
        unused = given(search.constraints, but=["max_products"])
        unused |= given(search.effort, but=["method", "epsilon", "threads"])
        unused |= given(source, but=["catalog", "product", "format"])
        if unused or search.effort.method != "auto":
            raise InputError(say("`{}` does not go with `each`", next(iter(unused), "method")))
        if output is None:
            raise InputError("--each needs --output, for the rows to show")
        check_destination(output, self.each)
        check_table_format(output)
        reading: dict[str, Any] = given(source, but=["format"]) | given(source.format)
        reading |= {"visit": comma_separated(self.visit)} if self.visit else {}
        reading |= {"available": self.available} if self.available else {}
        saved, totals = load_saved(model), Totals()
        if price is None:
            console.tell("Note", "every purchase counts as 1; to count revenue, pass --price")

        def rows() -> Iterator["pl.DataFrame"]:
            for part in slates_in_parts(
                saved,
                self.each,
                reading,
                in_parts=True,
                prices=price,
                max_products=search.constraints.max_products,
                epsilon=search.effort.epsilon,
                threads=search.effort.threads,
                client=client,
                partition_rows=self.partition_rows,
            ):
                totals.add(part.rows.height, part.revenues, part.upper_bounds)
                news(f"{totals.requests:,} requests done")
                yield part.rows

        with connected(self.scheduler) as client, console.working("Searching") as news:
            write_parts(output, rows())
        return totals
