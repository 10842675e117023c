"""`overchoice optimize`."""

from functools import partial
from typing import Annotated

from typer import Option

from overchoice import optimization
from overchoice._messages import say
from overchoice.cli import console, options
from overchoice.cli.each import Each
from overchoice.cli.groups import Group
from overchoice.cli.options import Json, Plot, check_destination
from overchoice.cli.pictures import check_plot, draw
from overchoice.cli.search import Search
from overchoice.cli.shelf import CatalogSource, ModelFile, Price
from overchoice.cli.tables import (
    check_assortment_format,
    write_assortment,
)
from overchoice.cli.wording import in_options
from overchoice.data.log import SALES_ALONE
from overchoice.decisions.market_share import by_market_share
from overchoice.errors import InputError
from overchoice.estimation.quiet import quietly
from overchoice.report import plot_revenue_by_size

EXAMPLES = (
    "optimize fit.json --catalog catalog.csv --price price --max-products 12",
    "optimize fit.json --catalog catalog.csv --price price --at-most brand=2 -o best.csv",
    "optimize fit.json --by-size",
    "optimize fit.json --each candidates.parquet --price price --output slates.parquet",
)


_ROWS_SHOWN = 500


def optimize(
    *,
    model: ModelFile,
    source: Annotated[CatalogSource, Group()],
    price: Price = None,
    by_size: Annotated[
        bool,
        Option(
            "--by-size",
            help="How many should I show? The best revenue at each limit up to --max-products.",
        ),
    ] = False,
    output: Annotated[
        str | None, options.output("Write the assortment as .csv, .parquet or .json.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
    search: Annotated[Search, Group()],
    each: Annotated[Each, Group("For each request")],
) -> None:
    """Find the assortment or ranking that earns most, with a proven bound on any other."""
    check_destination(output, model, source.catalog)
    if each.each is not None:
        if by_size or plot:
            raise InputError("--by-size and --plot do not go with --each")
        console.show_result(each.run(model, source, price, search, output), as_json=json)
        return
    if unused := options.given(each):
        raise InputError(say("`{}` is for `each`", next(iter(unused))))
    check_assortment_format(output)
    check_plot(plot, output, model, source.catalog)
    if plot and not by_size:
        raise InputError("--plot shows the best revenue at each size, so it needs --by-size")
    chooser, shelf = source.open(model)
    prices, keywords = shelf.prices(price), search.keywords(shelf)
    curve = None
    with console.working("Searching") as news:
        if by_size:
            curve = optimization.revenue_by_size(chooser, prices, progress=news, **keywords)
            best = curve.best
            draw(plot, partial(plot_revenue_by_size, curve))
        else:
            best = optimization.optimize(chooser, prices, progress=news, **keywords)
        shares = None
        if getattr(shelf.made_from.get("fit"), "market_share", None):
            with quietly():
                shares = by_market_share(prices=prices, **shelf.made_from, **keywords)
    if output is not None:
        write_assortment(output, best, shelf.product)
    if json:
        extra = {"by_market_share": shares.to_dict()} if shares else {}
        print(console.json_text(best.to_dict() | (curve.to_dict() if curve else {}) | extra))
        return
    if curve:
        console.show(curve.summary() + "\n")
    console.show(in_options(best.summary(max_rows=_ROWS_SHOWN), vars(search.effort)))
    if shares:
        console.show(f"\n{shares.summary()}\n{SALES_ALONE}.")
