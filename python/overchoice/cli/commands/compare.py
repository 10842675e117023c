"""`overchoice compare`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from overchoice._arrays import one_of
from overchoice.cli import console
from overchoice.cli.estimators import ChainOptions, LogitOptions
from overchoice.cli.groups import Group
from overchoice.cli.options import FormulaText, Json, Plot, Threads, column, comma_separated, given
from overchoice.cli.pictures import check_plot, draw
from overchoice.cli.reading import LogSource
from overchoice.errors import InputError
from overchoice.estimation.fitting import CHAINS, LOGITS
from overchoice.report import plot_calibration, plot_roc

EXAMPLES = (
    'compare visits.csv --formula "price + rating" --plot scores.png',
    "compare visits.csv --models mnl,gmnl,low_rank --rank 2 --cluster customer",
)


def compare(
    *,
    source: Annotated[LogSource, Group()],
    models: Annotated[
        list[str] | None,
        Option(
            "--models",
            "--model",
            metavar="NAMES",
            help="Any of mnl, gmnl, feature_chain, low_rank and chain, with commas between. The "
            "first is the baseline. By default mnl,gmnl.",
        ),
    ] = None,
    formula: FormulaText = None,
    folds: Annotated[int, Option(metavar="N", help="The parts to split the log into.")] = 5,
    seed: Annotated[int, Option(metavar="N", help="The seed of the split.")] = 0,
    cluster: Annotated[
        str | None, column("Keep visits with the same value, such as a customer, in one fold.")
    ] = None,
    plot: Plot = None,
    json: Json = False,
    threads: Threads = None,
    logit: Annotated[LogitOptions, Group("For mnl and gmnl")],
    chain: Annotated[ChainOptions, Group("For the chains")],
) -> None:
    """Score models on visits that they were not fitted to."""
    from overchoice import assessment

    check_plot(plot, source.log, source.catalog)
    candidates = _candidates(comma_separated(models) or list(LOGITS), given(logit), given(chain))
    log = source.read(formula)
    with console.working("Cross-validating") as news:
        found = assessment.compare(
            log,
            candidates,
            formula=formula,
            folds=folds,
            seed=seed,
            cluster=cluster,
            threads=threads,
            progress=lambda done, total: news(f"{done} of {total} fits done"),
        )
    draw(plot, partial(plot_roc, found), partial(plot_calibration, found))
    console.show_result(found, as_json=json)


def _candidates(
    names: list[str], logit: dict[str, Any], chain: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Each model, with those of the options that it takes."""
    candidates = {}
    for name in names:
        options = logit if one_of(name, "models", LOGITS + CHAINS) in LOGITS else chain
        candidates[name] = {k: v for k, v in options.items() if k != "rank" or name == "low_rank"}
    for option in logit | chain:
        if not any(option in options for options in candidates.values()):
            raise InputError(f"{option}= is for none of the models {', '.join(candidates)}")
    return candidates
