"""`overchoice evaluate`."""

from functools import partial
from typing import Annotated

from overchoice import decisions
from overchoice.cli import console, options
from overchoice.cli.groups import Group
from overchoice.cli.options import Json, Plot, Threads, check_destination, products
from overchoice.cli.pictures import check_plot, draw
from overchoice.cli.shelf import CatalogSource, ModelFile, Price
from overchoice.cli.tables import check_table_format, sales_columns, write_table
from overchoice.decisions import Change, Evaluation, Sales
from overchoice.decisions.arguments import one_showing
from overchoice.decisions.evaluation import warn_if_unobserved
from overchoice.errors import InputError
from overchoice.report.plots import MAX_PRODUCTS, plot_substitution

EXAMPLES = (
    "evaluate fit.json --current A,B,C,D --proposed A,B,E",
    "evaluate fit.json --catalog catalog.csv --price price --current on_shelf --proposed best.csv",
)


def evaluate(
    *,
    model: ModelFile,
    current: Annotated[
        list[str] | None,
        products("Today's assortment; by default every product.", "--current", "--offered"),
    ] = None,
    proposed: Annotated[
        list[str] | None, products("The one to compare it with; without it, today's is scored.")
    ] = None,
    source: Annotated[CatalogSource, Group()],
    price: Price = None,
    output: Annotated[
        str | None, options.output("Write the table of products as .csv or .parquet.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
    threads: Threads = None,
) -> None:
    """Compare today's assortment with a proposed one, and see where dropped demand goes."""
    inputs = model, source.catalog, *(current or ()), *(proposed or ())
    check_destination(output, *inputs)
    check_table_format(output)
    check_plot(plot, output, *inputs)
    if plot and not proposed:
        raise InputError("--plot shows where dropped demand goes, so it needs --proposed")
    chooser, shelf = source.open(model)
    prices = shelf.prices(price)
    if not current and chooser.visibility is not None:
        raise InputError("this model ranks, so it needs today's list, in order, as --current")
    today = shelf.listed(current, "--current") if current else chooser.products
    found: Sales | Evaluation
    with console.working("Evaluating"):
        if proposed:
            other = shelf.listed(proposed, "--proposed")
            found = decisions.evaluate(chooser, today, other, prices, threads=threads)
            table = {name: [getattr(row, name) for row in found.changes] for name in Change._fields}
        else:
            shown = one_showing(chooser, today, "current")
            found = Sales._of(chooser, shown, prices, threads)
            warn_if_unobserved(chooser, shown, "the assortment")
            table = sales_columns(found)
    if isinstance(found, Evaluation):
        draw(plot, partial(plot_substitution, found), rows=MAX_PRODUCTS)
    if output is not None:
        write_table(output, {shelf.product: table.pop("product")} | table)
    console.show_result(found, as_json=json)
