"""The exceptions and warnings that overchoice raises."""

import sys
import warnings
from collections.abc import Hashable, Sequence
from contextvars import ContextVar
from typing import Any

from overchoice._messages import Mention, Message, say

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "ExtrapolationWarning",
    "InfeasibleError",
    "InputError",
    "OverchoiceWarning",
]


HELD_WARNINGS: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("held", default=None)
"""Where `warn` puts its warnings on a worker, whose own would be seen by nobody."""


class _Worded(Exception):
    @property
    def arguments(self) -> tuple[str, ...]:
        """The arguments that the message names: the one at fault, or those that would fix it."""
        mentions = (part for part in Message(self).parts if isinstance(part, Mention))
        return tuple(dict.fromkeys(mention.name for mention in mentions))


class InputError(_Worded, ValueError):
    """Bad input. The message names the argument, column, visit or value, and what to do."""


class InfeasibleError(InputError):
    """No assortment satisfies the constraints."""


class UnidentifiedError(InputError):
    """The log gives some coefficients no single, finite value, though a penalty would.

    Attributes:
        fault: What is wrong, and the mends other than a penalty.
        terms: The terms, products or levels at fault.
    """

    _link = ", or"

    def __init__(self, fault: str, terms: Sequence[Hashable], penalty: str = "ridge") -> None:
        mend = say("pass a small {}, such as `{}=1`", penalty, penalty)
        if penalty == "shrink":
            mend = say("pool the constants with `shrink=True`")
        super().__init__(say("{}{} {}", fault, self._link, mend))
        self.fault, self.terms, self._penalty = fault, tuple(terms), penalty

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.fault, self.terms, self._penalty)


class RareLevelError(UnidentifiedError):
    """Some products, or levels of a category, were never or always chosen."""

    _link = ". Leave these out of the log, or"

    def __init__(self, fault: str, terms: Sequence[Hashable], penalty: str = "shrink") -> None:
        super().__init__(fault, terms, penalty)


class UnseenError(InputError):
    """A fit is asked about a product, or a level of a category, that its log did not have."""


class BlankError(InputError):
    """A term of the formula has no value on some rows."""


class OverchoiceWarning(_Worded, UserWarning):
    """The base of every warning from this package."""


class DataWarning(OverchoiceWarning):
    """Something in the data limits what the result can be trusted for."""


class ConvergenceWarning(OverchoiceWarning):
    """A fit stopped before it reached a maximum."""


class ExtrapolationWarning(OverchoiceWarning):
    """An answer lies outside the range of assortments that the model was fitted on."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning that points at the line that called into this package."""
    if (held := HELD_WARNINGS.get()) is not None:
        held.append((message, category))
        return
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("overchoice."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
