"""Results on standard output; progress, notes and complaints on standard error."""

import contextlib
import io
import json
import math
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import typer

from overchoice._progress import listening

_COLORS = {"Error": "red", "Warning": "yellow", "Note": "cyan"}
_DIRECTION_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def tolerate_any_encoding() -> None:
    """Spell out a character that the terminal's encoding lacks, and carry on."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def harmless(text: str) -> str:
    """`text` with control characters spelled out, so that no name in it can drive a terminal."""
    return "\n".join(
        line if line.isprintable() else "".join(map(_spelled, line)) for line in text.split("\n")
    )


def _spelled(character: str) -> str:
    controls = unicodedata.category(character) == "Cc" or character in _DIRECTION_MARKS
    return repr(character)[1:-1] if controls else character


def show(text: str) -> None:
    """Print a result. On a terminal its first line is bold."""
    title, newline, rest = harmless(text).partition("\n")
    print((typer.style(title, bold=True) if sys.stdout.isatty() else title) + newline + rest)


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON: a number that is not finite is null."""
    return json.dumps(_finite(document), allow_nan=False, default=str)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_result(result: Any, *, as_json: bool) -> None:
    """Print anything that has `to_dict()` and `summary()`."""
    if as_json:
        print(json_text(result.to_dict()))
    else:
        show(result.summary())


def tell(kind: str, message: str) -> None:
    """Print an "Error", a "Warning" or a "Note" on standard error."""
    label = f"{kind}:"
    if sys.stderr.isatty():
        label = typer.style(label, fg=_COLORS[kind], bold=True)
    print(label, harmless(message), file=sys.stderr)


@contextlib.contextmanager
def working(task: str) -> Iterator[Callable[[object], None]]:
    """Show on a terminal that `task` is running. Yields a function that takes news of it."""
    if not sys.stderr.isatty():
        yield lambda news: None
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    terminal = Console(stderr=True)
    spinner = SpinnerColumn("line" if terminal.options.ascii_only else "dots")
    columns = spinner, TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=terminal, transient=True, redirect_stdout=False) as display:
        line = display.add_task(harmless(task), total=None)

        def update(news: object) -> None:
            display.update(line, description=harmless(f"{task}: {news}"))

        with listening(update):
            yield update
