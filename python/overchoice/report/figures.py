"""Matplotlib, which is optional: finding it, and turning a drawing into a file's bytes."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from overchoice.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "svg", "pdf")
MISSING = "pictures need matplotlib: install it, or the extra 'overchoice[plot]'"

_SIZE = (7.2, 4.0)


class MatplotlibMissingError(InputError, ImportError):
    """Both, so that the command line reports it and `except ImportError` catches it."""


def have_matplotlib() -> bool:
    return find_spec("matplotlib") is not None


def require_matplotlib() -> None:
    if not have_matplotlib():
        raise MatplotlibMissingError(MISSING)


def axes(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    require_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=_SIZE, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    return ax


def rendered(panels: Sequence[Callable[[Axes], object]], kind: str, *, rows: int = 0) -> bytes:
    """A file of the format `kind` with the panels side by side, tall enough for `rows` labels.

    It leaves pyplot alone, and so needs no display.
    """
    require_matplotlib()
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    size = _SIZE[0] * (1 + len(panels)) / 2, 1.4 + 0.28 * rows if rows else _SIZE[1]
    file = io.BytesIO()
    # An SVG keeps its text as text, so the viewer's fonts supply what matplotlib's lack.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        for place, draw in enumerate(panels, 1):
            draw(figure.add_subplot(1, len(panels), place))
        no_credits = dict.fromkeys(("Date", "Creator", "Format", "Type")) if kind == "svg" else None
        figure.savefig(file, format=kind, dpi=150, metadata=no_credits)
    return file.getvalue()
