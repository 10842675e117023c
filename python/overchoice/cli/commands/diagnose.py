"""`overchoice diagnose`."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from overchoice.cli import console
from overchoice.cli.groups import Group
from overchoice.cli.options import FormulaText, Json, Missing, Plot, Ridge, Shrink, Threads
from overchoice.cli.pictures import check_plot, draw
from overchoice.cli.reading import LogSource
from overchoice.cli.wording import in_options
from overchoice.report import plot_purchase_rate

EXAMPLES = ('diagnose visits.csv --formula "price + rating" --plot rate.png',)


def diagnose(
    *,
    source: Annotated[LogSource, Group()],
    formula: FormulaText = None,
    ridge: Ridge = None,
    shrink: Shrink = None,
    missing: Missing = "refuse",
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
            ridge=ridge or 0.0,
            shrink=shrink,
            missing=missing,
            threads=threads,
        )
    draw(plot, partial(plot_purchase_rate, found))
    if not json:
        reasons = (in_options(reason, vars(source.columns)) for reason in found.reasons)
        found = replace(found, reasons=tuple(reasons))
    console.show_result(found, as_json=json)
