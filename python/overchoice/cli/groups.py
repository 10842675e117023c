"""Options that several commands share, declared once as the fields of a dataclass."""

import copy
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from inspect import Parameter
from typing import Annotated, Any, get_args, get_origin


@dataclass(frozen=True)
class Group:
    """Marks a parameter as a dataclass whose fields are options, or further groups."""

    panel: str | None = None
    """The heading of its options in the help."""
    prefix: str = ""
    """Put before their names, so that one command can take the same group twice."""
    kind: type | None = None
    """The dataclass, if it is made at run time."""


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as typer wants it, with one parameter for each option of each group."""
    parameters = list(_options(command, Group()))

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _call(command, values, "")

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _declared(target: Callable[..., Any]) -> Iterator[tuple[Parameter, Any, Any]]:
    for parameter in inspect.signature(target).parameters.values():
        assert get_origin(parameter.annotation) is Annotated, parameter
        kind, mark = get_args(parameter.annotation)
        mark = mark() if callable(mark) else mark  # One that depends on the registry comes late.
        yield parameter, getattr(mark, "kind", None) or kind, mark


def _options(target: Callable[..., Any], group: Group) -> Iterator[Parameter]:
    for parameter, kind, mark in _declared(target):
        if isinstance(mark, Group):
            yield from _options(kind, Group(mark.panel or group.panel, group.prefix + mark.prefix))
            continue
        option = copy.copy(mark)
        option.rich_help_panel = option.rich_help_panel or group.panel
        if kind is bool:
            option.metavar = " "  # A flag takes no value, so the help should show none.
        yield parameter.replace(
            name=group.prefix + parameter.name,
            kind=Parameter.KEYWORD_ONLY,
            annotation=Annotated[kind, option],
        )


def _call(target: Callable[..., Any], values: dict[str, Any], prefix: str) -> Any:
    arguments = {
        parameter.name: _call(kind, values, prefix + mark.prefix)
        if isinstance(mark, Group)
        else values[prefix + parameter.name]
        for parameter, kind, mark in _declared(target)
    }
    return target(**arguments)
