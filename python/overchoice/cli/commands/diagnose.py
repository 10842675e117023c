"""`overchoice diagnose`."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from overchoice.cli import console
from overchoice.cli.groups import Group
from overchoice.cli.options import (
    FormulaText,
    Json,
    Missing,
    Plot,
    Position,
    Randomized,
    Ridge,
    Shrink,
    Threads,
    column,
    comma_separated,
)
from overchoice.cli.pictures import check_plot, draw
from overchoice.cli.reading import LogSource
from overchoice.cli.wording import in_options
from overchoice.report import plot_purchase_rate

EXAMPLES = ('diagnose visits.csv --formula "price + rating" --plot rate.png',)


def diagnose(
    *,
    source: Annotated[LogSource, Group()],
    formula: FormulaText = None,
    cluster: Annotated[
        str | None, column("Count visits with one value here as one piece of evidence.")
    ] = None,
    within: Annotated[
        list[str] | None, column("The fall must hold within the groups of these columns.")
    ] = None,
    randomized: Randomized = False,
    ridge: Ridge = None,
    shrink: Shrink = None,
    missing: Missing = "refuse",
    position: Position = None,
    plot: Plot = None,
    json: Json = False,
    threads: Threads = None,
) -> None:
    """Say whether a log shows choice overload, and why."""
    from overchoice import assessment

    check_plot(plot, source.log, source.catalog)
    log = source.read(formula, missing)
    with console.working("Testing for overload"):
        found = assessment.diagnose(
            log,
            formula=formula,
            cluster=cluster,
            within=comma_separated(within),
            randomized=randomized,
            ridge=ridge or 0.0,
            shrink=shrink,
            missing=missing,
            position=position,
            threads=threads,
        )
    draw(plot, partial(plot_purchase_rate, found))
    if not json:
        reasons = (
            in_options(reason, [*vars(source.columns), "randomized"]) for reason in found.reasons
        )
        found = replace(found, reasons=tuple(reasons))
    console.show_result(found, as_json=json)
