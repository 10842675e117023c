"""The table of commands, and how a run ends."""

import contextlib
import functools
import inspect
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from overchoice._core import __version__
from overchoice.cli import console
from overchoice.cli.commands import (
    compare,
    demo,
    diagnose,
    evaluate,
    experiment,
    fit,
    optimize,
    recommend,
    report,
    simulate,
)
from overchoice.cli.groups import flattened
from overchoice.cli.wording import in_options
from overchoice.errors import InputError, OverchoiceWarning
from overchoice.registry import Family, registered

OUT_OF_MEMORY = 1
BAD_INPUT = 2
INTERRUPTED = 130
PIPE_CLOSED = 141

_COMMANDS: list[tuple[Callable[..., None], Sequence[str]]] = [
    (demo.demo, demo.EXAMPLES),
    (recommend.recommend, recommend.EXAMPLES),
    (fit.fit, fit.EXAMPLES),
    (diagnose.diagnose, diagnose.EXAMPLES),
    (compare.compare, compare.EXAMPLES),
    (optimize.optimize, optimize.EXAMPLES),
    (evaluate.evaluate, evaluate.EXAMPLES),
    (simulate.simulate, simulate.EXAMPLES),
    (report.report, report.EXAMPLES),
    (experiment.experiment, experiment.EXAMPLES),
]


def run(arguments: Sequence[str]) -> int:
    console.tolerate_any_encoding()
    try:
        parser().main(arguments, prog_name="overchoice", windows_expand_args=False)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def parser() -> Any:
    """The group of commands. Its class differs between releases of typer."""
    return _parser(tuple(registered().values()))


@functools.cache
def _parser(families: tuple[Family, ...]) -> Any:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode="rich",
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(epilog=_epilog(["demo", "recommend --help"]))(_root)
    for command, examples in _COMMANDS:
        app.command(epilog=_epilog(examples))(_guarded(flattened(command)))
    return typer.main.get_command(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"overchoice {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Which products should I show? From a log of visits to a proven best assortment."""


def _epilog(examples: Sequence[str]) -> str:
    return "\n\n".join(["[bold]Examples[/bold]", *(f"overchoice {line}" for line in examples)])


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with its warnings and its expected failures told in the command line's terms."""
    known = inspect.signature(command).parameters

    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        told: set[str] = set()

        def show_warning(message: Warning | str, *_: object, **__: object) -> None:
            if str(message) not in told:
                told.add(str(message))
                console.tell("Warning", in_options(message, known))

        try:
            with warnings.catch_warnings(action="always", category=OverchoiceWarning):
                warnings.showwarning = show_warning
                command(**options)
            sys.stdout.flush()
        except InputError as error:
            console.tell("Error", in_options(error, known))
            raise typer.Exit(BAD_INPUT) from None
        except MemoryError:
            console.tell("Error", "there is not enough memory for this job")
            raise typer.Exit(OUT_OF_MEMORY) from None
        except KeyboardInterrupt:
            print("Interrupted", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
        except BrokenPipeError:
            # Python flushes once more at exit, and would complain of the same pipe.
            with contextlib.suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(PIPE_CLOSED) from None

    return guarded
