"""The model families. Whatever depends on the family asks here, and keeps no list of its own."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from overchoice._arrays import one_of
from overchoice.errors import InputError


@dataclass(frozen=True)
class FitOption:
    """A keyword of `fit` that only some families take. The command line makes an option of it."""

    name: str
    kind: type
    """`bool`, `int`, `float` or `str`."""
    help: str
    negatable: bool = False
    """For a `bool` whose default is neither True nor False."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """One kind of model, and all that the package needs to know of it."""

    name: str
    """What `fit` and `compare` call it, as its fits do in `Fit.name`."""
    title: str
    """The heading of a summary."""
    short_title: str = ""
    """For a legend or a column. By default the title."""
    description: str = ""
    """For the middle of a sentence. By default the title."""
    fit: Callable[..., Any]
    """Makes a `Fit` of a `ChoiceLog`. It gets `seed`, `max_iterations` and `threads`, `formula` if
    it takes one, and those of `options` that the caller gave."""
    options: tuple[FitOption, ...] = ()
    takes_formula: bool = False
    reads_in_parts: bool = False
    """Whether `fit` gets a `Source` in place of the log, and so can stream it or use Dask."""
    has_errors: bool = False
    """Whether its fits have standard errors."""
    result: type[Any]
    """The class of its fits, which owns their saved form."""
    model: type[Any]
    """The class of its models, which owns theirs. Families that share one agree on the next two."""
    saved_as: str = ""
    """The type of such a model in a saved file. By default the name."""
    solver: Callable[[Any], Any] | None = None
    """Makes the `Solver` of such a model. None leaves it to the one that serves any model."""

    def __post_init__(self) -> None:
        defaults = {"short_title": self.title, "description": self.title, "saved_as": self.name}
        for field, default in defaults.items():
            object.__setattr__(self, field, getattr(self, field) or default)

    def takes(self, option: str) -> bool:
        return any(own.name == option for own in self.options)


FAMILIES: dict[str, Family] = {}


def registered() -> dict[str, Family]:
    """The families by name. The built-in ones need most of the package, so they load late."""
    importlib.import_module("overchoice.families")
    return FAMILIES


def register_family(family: Family) -> None:
    """Make a family known to `fit`, `compare`, `load`, `optimize`, the report and the commands."""
    if not isinstance(family, Family):
        raise InputError(f"family must be a Family, not a {type(family).__name__}")
    for other in registered().values():
        if other.name == family.name:
            raise InputError(f"there is already a family named {family.name!r}")
        if other.saved_as == family.saved_as and other.model is not family.model:
            raise InputError(f"saved_as={family.saved_as!r} is taken by {other.name!r}")
    FAMILIES[family.name] = family


def family_named(name: object, argument: str = "model") -> Family:
    return registered()[one_of(name, argument, list(registered()))]


def family_names(having: Callable[[Family], object] = bool) -> list[str]:
    return [name for name, family in registered().items() if having(family)]


def fit_options() -> dict[str, FitOption]:
    """The options of all the families."""
    return {option.name: option for family in registered().values() for option in family.options}
