"""`overchoice fit`."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from typer import Option

from overchoice import estimation
from overchoice._arrays import one_of
from overchoice.cli import console, options
from overchoice.cli.cluster import connected
from overchoice.cli.economics import Economics
from overchoice.cli.families import chosen_options, family_options, listed
from overchoice.cli.groups import Group
from overchoice.cli.options import (
    FormulaText,
    Json,
    Plot,
    Threads,
    check_destination,
    column,
    given,
)
from overchoice.cli.pictures import check_plot, draw
from overchoice.cli.reading import LogSource
from overchoice.data.columns import match_column
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError
from overchoice.estimation.covariance import KINDS
from overchoice.estimation.result import Fit, Usual
from overchoice.registry import Family, family_named
from overchoice.report.plots import MAX_TERMS, plot_coefficients

EXAMPLES = (
    'fit visits.csv --formula "price + rating" --output fit.json',
    "fit trips.csv --visit case --product alt --chosen choice --outside car",
    "fit visits.csv --model low_rank --rank 2 --output chain.json",
)


@dataclass(frozen=True)
class Scale:
    streaming: Annotated[
        bool, Option("--streaming", help="Hold only a part of the log in memory at a time.")
    ] = False
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Fit on the workers of this Dask scheduler.")
    ] = None
    partition_rows: Annotated[
        int | None, Option(metavar="N", help="The rows in one part of the log.")
    ] = None
    threads: Threads = None


@dataclass(frozen=True)
class ErrorOptions:
    kind: Annotated[
        str | None,
        Option("--kind", "--std-errors", metavar="hessian|robust", help="The standard errors."),
    ] = None
    cluster: Annotated[
        str | None, column("Cluster the errors by this column, such as the customer.")
    ] = None


def fit(
    *,
    source: Annotated[LogSource, Group()],
    model: Annotated[str, lambda: Option(metavar="NAME", help=f"{listed(last='or')}.")] = "gmnl",
    formula: FormulaText = None,
    output: Annotated[str | None, options.output("Save the fit, for the other commands.")] = None,
    plot: Plot = None,
    json: Json = False,
    own: Annotated[Any, family_options],
    errors: Annotated[ErrorOptions, lambda: Group(f"For {_with_errors()}")],
    economics: Annotated[Economics, Group("Beside the estimates")],
    seed: Annotated[
        int | None, Option(metavar="N", help="The seed of starting points and folds.")
    ] = None,
    max_iterations: Annotated[
        int | None, Option(metavar="N", help="The steps that one search may take.")
    ] = None,
    scale: Annotated[Scale, Group("Large logs")],
) -> None:
    """Fit a choice model to a log, and show its coefficients with their errors."""
    check_destination(output, source.log, source.catalog)
    check_plot(plot, output, source.log, source.catalog)
    one_of(errors.kind or "hessian", "kind", KINDS)
    if not family_named(model).has_errors and given(errors):
        raise InputError(f"--kind and --cluster are for {_with_errors()}; {model!r} has no errors")
    for name in (name for name, value in given(economics).items() if value):
        if not _offers(name, family_named(model)):
            owners = listed(partial(_offers, name))
            raise InputError(f"--{name.replace('_', '-')} is for {owners}, not for {model!r}")
    log, reading = source.source, source.keywords()
    in_parts = scale.streaming or scale.scheduler or scale.partition_rows
    if economics.elasticities is not None and (scale.streaming or scale.scheduler):
        raise InputError("--elasticities needs the log in memory, so it cannot be read in parts")
    if economics.elasticities is not None or (output and source.is_small and not in_parts):
        log, reading = source.read(formula, own.missing), {}
    # Errors are computed on demand from the log, so the workers that hold it are needed throughout.
    with connected(scale.scheduler) as client, console.working(f"Fitting {model}"):
        result = estimation.fit(
            log,
            model,
            formula=formula,
            seed=seed,
            max_iterations=max_iterations,
            client=client,
            **given(scale, but=["scheduler"]),
            **chosen_options(own),
            **reading,
        )
        if output is not None:
            if isinstance(log, ChoiceLog):
                result.usual_catalog = _usual(log, result)
            result.save(output)
        asked = given(errors)
        draw(
            plot,
            partial(plot_coefficients, result, **asked),
            rows=min(len(result.params), MAX_TERMS),
        )
        sections = list(economics.sections(result, log, asked))
        if json:
            extra = {"std_errors": result.std_errors(**asked)} if asked else {}
            extra |= {key: value for key, value, _ in sections}
            text = console.json_text(result.to_dict() | extra)
        else:
            text = "\n\n".join([result.summary(**asked), *(text for _, _, text in sections)])
    (print if json else console.show)(text)


def _usual(log: ChoiceLog, result: Fit) -> Usual | None:
    """What `optimize` needs to do without a catalog: the formula's columns, and any price."""
    import polars as pl

    from overchoice.data.usual import usual_values
    from overchoice.formula.terms import Formula

    terms, table = Formula.parse(result.formula, log.product_column), log.compact().to_frame()
    price = match_column(table.columns, "price")
    columns = [*terms.columns, *([price] if price and table[price].dtype.is_numeric() else [])]
    if log.size_column or all(
        match_column([*(result.catalog or [log.product_column])], c) for c in columns
    ):
        return None
    catalog, origin = usual_values(log, columns, categories=terms.category_columns)
    is_plain = all(
        column.dtype.is_numeric() or column.dtype in (pl.String, pl.Boolean) for column in catalog
    )
    return Usual(catalog.to_dict(as_series=False), origin) if is_plain else None


def _offers(method: str, family: Family) -> bool:
    return family.has_errors and hasattr(family.result, method)


def _with_errors() -> str:
    return listed(lambda family: family.has_errors)
