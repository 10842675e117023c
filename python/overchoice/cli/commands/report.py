"""`overchoice report`."""

from typing import Annotated

from typer import Option

from overchoice._labels import LabelIndex
from overchoice.cli import console, options
from overchoice.cli.groups import Group
from overchoice.cli.options import (
    FormulaText,
    Json,
    Missing,
    Ridge,
    Shrink,
    check_destination,
    products,
)
from overchoice.cli.reading import LogSource
from overchoice.cli.search import Search
from overchoice.cli.shelf import Context, Price, Shelf, context_settings, load_saved
from overchoice.data import ChoiceLog
from overchoice.errors import InputError
from overchoice.estimation import Fit
from overchoice.report import make_report
from overchoice.report.assembly import DEFAULT_TITLE
from overchoice.report.figures import MISSING, have_matplotlib

EXAMPLES = (
    'report visits.csv --formula "price + rating" --catalog catalog.csv --price price '
    "--current on_shelf --max-products 12",
    "report visits.csv --fit chain.json --current A,B,C --output chain.html",
)


def report(
    *,
    source: Annotated[LogSource, Group()],
    output: Annotated[str, options.output("The HTML page to write.")] = "report.html",
    formula: FormulaText = None,
    ridge: Ridge = None,
    shrink: Shrink = None,
    missing: Missing = "refuse",
    fit: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="A saved fit to recommend from. By default the verdict picks MNL or GMNL.",
        ),
    ] = None,
    price: Price = None,
    context: Context = None,
    current: Annotated[
        list[str] | None, products("Today's assortment; by default every product.")
    ] = None,
    title: Annotated[str, Option(metavar="TEXT", help="The page's heading.")] = DEFAULT_TITLE,
    json: Json = False,
    search: Annotated[Search, Group()],
) -> None:
    """Write one HTML page with the verdict, the recommended assortment and the caveats."""
    check_destination(output, source.log, source.catalog, fit)
    saved = None if fit is None else load_saved(fit)
    if not isinstance(saved, Fit | None):
        raise InputError(f"--fit needs a file that overchoice fit saved, but {fit!r} is a model")
    log = source.read(formula or (saved.formula if saved else None), missing)
    shelf = _shelf(log, source)
    keywords = search.keywords(shelf)
    prices = price if shelf.from_log and price is not None else shelf.prices(price)
    today = shelf.named(current, "--current") if current else None
    with console.working("Reporting") as news:
        found = make_report(
            log,
            formula=formula,
            ridge=ridge or 0.0,
            shrink=shrink,
            missing=missing,
            fit=saved,
            catalog=source.catalog_table,
            context=context_settings(context),
            prices=prices,
            current=today,
            title=title,
            progress=news,
            **keywords,
        )
        news("drawing the page")
        found.save(output)
    if not have_matplotlib():
        console.tell("Warning", f"the page has no charts, because {MISSING}")
    console.show_result(found, as_json=json)
    console.tell("Note", f"wrote {output}")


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
