"""A number with its uncertainty."""

from dataclasses import dataclass

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error and an interval: at 95%, unless a level was asked for.

    `float(estimate)` is the value.
    """

    value: float
    std_error: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value
