"""`--plot`."""

from collections.abc import Callable
from typing import Any

from overchoice._storage import as_path, write_atomic
from overchoice.cli.options import check_destination
from overchoice.errors import InputError
from overchoice.report.figures import FORMATS, rendered, require_matplotlib


def check_plot(path: str | None, *others: str | None) -> None:
    """Refuse, before any long work, a picture that could not be made."""
    if path is not None:
        check_destination(path, *others)
        if _format(path) not in FORMATS:
            raise InputError(f"--plot must name a .png, .svg or .pdf file, not {path!r}")
        require_matplotlib()


def draw(path: str | None, *panels: Callable[[Any], object], rows: int = 0) -> None:
    if path is not None:
        write_atomic(path, rendered(panels, _format(path), rows=rows))


def _format(path: str) -> str:
    return as_path(path).suffix.lower().removeprefix(".")
