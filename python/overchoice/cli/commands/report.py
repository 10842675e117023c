"""`overchoice report`."""

from typing import Annotated

from typer import Option

from overchoice.cli import console, options
from overchoice.cli.advice import Advice
from overchoice.cli.groups import Group
from overchoice.cli.options import (
    Json,
    check_destination,
)
from overchoice.cli.reading import LogSource
from overchoice.cli.search import Search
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
    advice: Annotated[Advice, Group()],
    title: Annotated[str, Option(metavar="TEXT", help="The page's heading.")] = DEFAULT_TITLE,
    json: Json = False,
    search: Annotated[Search, Group()],
) -> None:
    """Write one HTML page with the verdict, the recommended assortment and the caveats."""
    check_destination(output, source.log, source.catalog, advice.fit)
    log, keywords = advice.read(source, search)
    with console.working("Reporting") as news:
        found = make_report(log, title=title, **keywords)
        news("drawing the page")
        found.save(output)
    if not have_matplotlib():
        console.tell("Warning", f"the page has no charts, because {MISSING}")
    console.show_result(found, as_json=json)
    console.tell("Note", f"wrote {output}")
