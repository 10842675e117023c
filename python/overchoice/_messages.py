"""Messages that keep, as fields, the arguments which they name.

The command line can then put `--max-products 3` where Python has `max_products=3`, without
searching text that may hold the user's own names.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

_FIELD = re.compile(r"(`[^`]*`|\{[^{}]*\})")


@dataclass(frozen=True)
class Mention:
    """An argument or a function, where a message names it."""

    name: str
    text: str
    """As Python spells it."""
    value: str = ""
    """The value that the message gives it, if any."""


class Message(str):
    """The text of `pieces`, end to end. An error or a message among them keeps its mentions."""

    parts: tuple[str | Mention, ...]

    def __new__(cls, *pieces: object) -> Self:
        parts = tuple(part for piece in pieces for part in _parts(piece))
        message = super().__new__(cls, "".join(getattr(part, "text", part) for part in parts))
        message.parts = parts
        return message

    def reworded(self, spell: Callable[[Mention], str | Mention]) -> Message:
        """With what `spell` makes of each mention."""
        return Message(*(spell(p) if isinstance(p, Mention) else p for p in self.parts))


def _parts(piece: object) -> tuple[str | Mention, ...]:
    if isinstance(piece, BaseException) and len(piece.args) == 1:
        piece = piece.args[0]
    if isinstance(piece, Message):
        return piece.parts
    return (piece if isinstance(piece, Mention) else str(piece),)


def say(template: str, *values: object) -> Message:
    """`template.format(*values)`, in which `name`, `name=` or `name=value` is an argument.

    The template must be a literal, so that nothing of the user's is taken for a field.
    """
    remaining = iter(values)

    def filled(piece: str) -> object:
        if piece == "`{}`":
            name = next(remaining)
            return name if isinstance(name, Message) else Mention(str(name), str(name))
        if piece.startswith("`"):
            name, sign, value = (_formatted(side, remaining) for side in piece[1:-1].partition("="))
            return Mention(name, name + sign + value, value)
        return next(remaining) if piece == "{}" else _formatted(piece, remaining)

    return Message(*map(filled, _FIELD.split(template)))


def _formatted(piece: str, values: Iterator[object]) -> str:
    return piece.format(next(values)) if "{" in piece else piece


def joined(separator: str, items: Iterable[object]) -> Message:
    """`separator.join(items)`, with their mentions."""
    return Message(*[piece for item in items for piece in (separator, item)][1:])
