"""The options that depend on which families are registered."""

from collections.abc import Callable
from dataclasses import make_dataclass
from typing import Annotated, Any

from typer import Option

from overchoice.cli.groups import Group
from overchoice.cli.options import given
from overchoice.registry import Family, FitOption, family_names, fit_options

_METAVARS = {int: "N", float: "NUMBER", str: "NAME"}
_COLUMNS = ("customer", "position")


def listed(having: Callable[[Family], object] = bool, last: str = "and") -> str:
    """The names of some families, as in "a, b and c"."""
    *others, final = family_names(having)
    return f"{', '.join(others)} {last} {final}" if others else final


def family_options() -> Group:
    """A group with the options of every family."""
    fields = [
        (name, _annotation(option), False if option.kind is bool and not option.negatable else None)
        for name, option in fit_options().items()
    ]
    return Group("For some models", kind=make_dataclass("FamilyOptions", fields, frozen=True))


def chosen_options(own: Any) -> dict[str, Any]:
    """Those that were given, of a group from `family_options`."""
    declined = (
        name for name, x in vars(own).items() if x is False and fit_options()[name].negatable
    )
    return given(own) | dict.fromkeys(declined, False)


def _annotation(option: FitOption) -> Any:
    flag = "--" + option.name.replace("_", "-")
    purpose = f"{option.help} For {listed(lambda family: family.takes(option.name))}."
    kind = bool if option.kind is bool and not option.negatable else option.kind | None
    flag += f"/--no-{flag[2:]}" * option.negatable
    return Annotated[
        kind,
        Option(
            flag,
            metavar="COLUMN" if option.name in _COLUMNS else _METAVARS.get(option.kind),
            help=purpose,
        ),
    ]
