"""`overchoice fit`."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from overchoice import estimation
from overchoice._arrays import one_of
from overchoice.cli import console, options
from overchoice.cli.groups import Group
from overchoice.cli.options import FormulaText, Json, Threads, check_destination, column, given
from overchoice.cli.reading import LogSource
from overchoice.errors import InputError
from overchoice.estimation.fitting import CHAINS, LOGITS

EXAMPLES = (
    'fit visits.csv --formula "price + rating" --output fit.json',
    "fit trips.csv --visit case --product alt --chosen choice --outside car",
    "fit visits.csv --model low_rank --rank 2 --output chain.json",
)

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class LogitOptions:
    never_buy: Annotated[
        bool, Option("--never-buy", help="Also fit a share of customers who never buy.")
    ] = False
    ridge: Annotated[
        float | None, Option(metavar="NUMBER", help="Shrink the coefficients toward zero.")
    ] = None


@dataclass(frozen=True)
class ChainOptions:
    rank: Annotated[int | None, Option(metavar="K", help="The rank of low_rank.")] = None
    alpha: Annotated[
        float | None, Option(metavar="NUMBER", help="Hold alpha here; 0 is the classical chain.")
    ] = None
    penalty: Annotated[
        float | None, Option(metavar="NUMBER", help="Shrink toward the simpler model.")
    ] = None
    starts: Annotated[int | None, Option(metavar="N", help="The starting points to try.")] = None


@dataclass(frozen=True)
class Errors:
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
    model: Annotated[
        str, Option(metavar="NAME", help="mnl, gmnl, feature_chain, low_rank or chain.")
    ] = "gmnl",
    formula: FormulaText = None,
    output: Annotated[str | None, options.output("Save the fit, for the other commands.")] = None,
    json: Json = False,
    logit: Annotated[LogitOptions, Group("For mnl and gmnl")],
    errors: Annotated[Errors, Group("For mnl and gmnl")],
    method: Annotated[
        str, Option(metavar="NAME", help="For gmnl: joint, or the paper's slower alternating.")
    ] = "joint",
    chain: Annotated[ChainOptions, Group("For the chains")],
    seed: Annotated[
        int | None, Option(metavar="N", help="The seed of a chain's starting points.")
    ] = None,
    max_iterations: Annotated[
        int | None, Option(metavar="N", help="The steps that one search may take.")
    ] = None,
    threads: Threads = None,
    streaming: Annotated[
        bool, Option("--streaming", help="Hold only a part of the log in memory at a time.")
    ] = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Fit on the workers of this Dask scheduler.")
    ] = None,
) -> None:
    """Fit a choice model to a log, and show its coefficients with their errors."""
    check_destination(output, source.log, source.catalog)
    one_of(errors.kind or "hessian", "kind", ("hessian", "robust"))
    if one_of(model, "model", LOGITS + CHAINS) in CHAINS and given(errors):
        raise InputError(f"--kind and --cluster are for mnl and gmnl; {model!r} has no errors")
    with _client(scheduler) as client, console.working(f"Fitting {model}"):
        result: Any = estimation.fit(
            source.source,
            model,
            formula=formula,
            method=method,
            seed=seed,
            max_iterations=max_iterations,
            threads=threads,
            streaming=streaming,
            client=client,
            **given(logit),
            **given(chain),
            **source.keywords(),
        )
        # Errors are computed on demand, from a log that may be on the workers.
        document = result.to_dict()
        if given(errors):
            document["std_errors"] = result.std_errors(**given(errors))
        summary = result.summary(**given(errors))
        if output is not None:
            result.save(output)
    if json:
        print(console.json_text(document))
    else:
        console.show(summary)


@contextlib.contextmanager
def _client(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install the extra 'overchoice[dask]'") from None
    try:
        with console.working("Connecting to the scheduler"):
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        yield client
