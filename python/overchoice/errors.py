"""The exceptions and warnings that overchoice raises."""

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "ExtrapolationWarning",
    "InfeasibleError",
    "InputError",
    "OverchoiceWarning",
]


class InputError(ValueError):
    """Bad input. The message names the argument, column, visit or value, and the mend."""


class InfeasibleError(InputError):
    """No assortment satisfies the constraints."""


class OverchoiceWarning(UserWarning):
    """The base of every warning from this package."""


class DataWarning(OverchoiceWarning):
    """Something in the data limits what the result can be trusted for."""


class ConvergenceWarning(OverchoiceWarning):
    """A fit stopped before it reached a maximum."""


class ExtrapolationWarning(OverchoiceWarning):
    """An answer lies outside the range of assortments that the model was fitted on."""
