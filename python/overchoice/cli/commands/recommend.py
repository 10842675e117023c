"""`overchoice recommend`."""

from typing import Annotated

from overchoice import decisions
from overchoice.cli import console, options
from overchoice.cli.advice import Advice
from overchoice.cli.groups import Group
from overchoice.cli.options import Json, check_destination
from overchoice.cli.reading import LogSource
from overchoice.cli.search import Search
from overchoice.cli.tables import check_assortment_format, write_assortment

EXAMPLES = (
    'recommend visits.csv --formula "price + rating" --catalog catalog.csv --price price '
    "--current on_shelf --max-products 12",
    "recommend visits.csv --cluster customer --output best.csv",
)


def recommend(
    *,
    source: Annotated[LogSource, Group()],
    advice: Annotated[Advice, Group()],
    output: Annotated[
        str | None, options.output("Write the assortment as .csv, .parquet or .json.")
    ] = None,
    json: Json = False,
    search: Annotated[Search, Group()],
) -> None:
    """Say which products to show, what they will earn, and how sure that is."""
    check_destination(output, source.log, source.catalog, advice.fit)
    check_assortment_format(output)
    log, keywords = advice.read(source, search)
    with console.working("Recommending"):
        found = decisions.recommend(log, progress=False, **keywords)
    if output is not None:
        write_assortment(output, found.assortment, log.product_column)
    console.show_result(found, as_json=json)
