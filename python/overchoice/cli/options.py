"""Single options that several commands take, and the checks that they share."""

import os
import re
from collections.abc import Container, Iterable
from dataclasses import fields
from typing import Annotated, Any

from typer import Option

from overchoice._storage import as_path
from overchoice.errors import InputError
from overchoice.families import MISSING_HELP, POSITION_HELP, SHRINK_HELP

_SAVED = re.compile(rb'\s*\{\s*"format":\s*"overchoice"')

Json = Annotated[bool, Option("--json", help="Print the result as JSON, for programs.")]
Threads = Annotated[int | None, Option(metavar="N", help="Threads to use; by default every core.")]
FormulaText = Annotated[
    str | None,
    Option(
        metavar="TERMS",
        help='What makes a product attractive, such as "np.log(price) + C(brand)". By default '
        "each product has a constant.",
    ),
]
Ridge = Annotated[
    float | None,
    Option(metavar="NUMBER", help="Pull all coefficients toward zero."),
]
Shrink = Annotated[bool | None, Option("--shrink/--no-shrink", help=SHRINK_HELP)]
Missing = Annotated[str, Option(metavar="NAME", help=MISSING_HELP)]
Position = Annotated[str | None, Option(metavar="COLUMN", help=POSITION_HELP)]
Randomized = Annotated[
    bool, Option("--randomized", help="The sets were assigned to the visits at random.")
]
Plot = Annotated[
    str | None,
    Option(metavar="FILE", help="Draw the result as a .png, .svg or .pdf. Needs matplotlib."),
]


def column(purpose: str, *names: str) -> Any:
    return Option(*names, metavar="COLUMN", help=purpose)


def products(purpose: str, *names: str) -> Any:
    forms = "Ids with commas between, a yes/no column of the catalog, or a file of products."
    return Option(*names, metavar="PRODUCTS", help=f"{purpose} {forms}")


def output(purpose: str) -> Any:
    return Option("--output", "-o", metavar="FILE", help=purpose)


def given(group: Any, *, but: Container[str] = ()) -> dict[str, Any]:
    """The options of a group that were given or have a default, as keyword arguments."""
    values = {f.name: getattr(group, f.name) for f in fields(group) if f.name not in but}
    return {name: x for name, x in values.items() if x is not None and x is not False}


def comma_separated(values: Iterable[str] | None) -> list[str]:
    """The items of an option that may be repeated, or list several with commas between."""
    return [item.strip() for value in values or () for item in value.split(",") if item.strip()]


def pair(text: str, option: str, example: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE."""
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not name or not value:
        raise InputError(f"{option} takes a name and a value, as in {example!r}, not {text!r}")
    return name, value


def is_saved(path: str) -> bool | None:
    """Whether a file starts as a saved fit or model does; None if it cannot be looked into."""
    if not os.path.isfile(path):  # A pipe can be read only once.
        return None
    try:
        with open(path, "rb") as file:
            return _SAVED.match(file.read(256)) is not None
    except OSError:
        return None


def check_destination(path: str | None, *others: str | None) -> None:
    """Refuse, before any long work, a path that cannot be written or is among `others`."""
    if path is None:
        return
    target = as_path(path)
    if os.path.isdir(target):
        raise InputError(f"cannot write {path!r}: it is a folder; name a file")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path!r}: there is no folder {str(target.parent)!r}")
    if os.path.realpath(target) in (os.path.realpath(as_path(other)) for other in others if other):
        raise InputError(f"this command already uses {path!r}; write to another file")
