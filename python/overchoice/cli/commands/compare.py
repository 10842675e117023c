"""`overchoice compare`."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

from typer import Option

from overchoice._messages import say
from overchoice.assessment.cross_validation import DEFAULT_MODELS
from overchoice.cli import console
from overchoice.cli.families import chosen_options, family_options, listed
from overchoice.cli.groups import Group
from overchoice.cli.options import FormulaText, Json, Plot, Threads, column, comma_separated
from overchoice.cli.pictures import check_plot, draw
from overchoice.cli.reading import LogSource
from overchoice.errors import InputError
from overchoice.registry import family_named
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
        lambda: Option(
            "--models",
            "--model",
            metavar="NAMES",
            help=f"Any of {listed()}, with commas between. The first is the baseline. By default "
            f"{','.join(DEFAULT_MODELS)}.",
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
    own: Annotated[Any, family_options],
) -> None:
    """Score models on visits that they were not fitted to."""
    from overchoice import assessment

    check_plot(plot, source.log, source.catalog)
    candidates = _candidates(comma_separated(models) or DEFAULT_MODELS, chosen_options(own))
    log = source.read(formula, own.missing)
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


def _candidates(names: Sequence[str], options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each model, with those of the options that it takes."""
    candidates = {}
    for name in names:
        family = family_named(name, "models")
        candidates[name] = {option: x for option, x in options.items() if family.takes(option)}
    for option in options:
        if not any(option in taken for taken in candidates.values()):
            raise InputError(
                say("`{}=` is for none of the models {}", option, ", ".join(candidates))
            )
    return candidates
