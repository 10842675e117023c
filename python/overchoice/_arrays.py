"""Array aliases, and the checks that numeric arguments pass on their way in."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from overchoice._messages import say
from overchoice.errors import InputError

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Codes = NDArray[np.int32]

_Array = TypeVar("_Array", bound=NDArray[Any])

MAX_THREADS = 1024


def frozen(array: _Array) -> _Array:
    """Make `array` read-only and return it."""
    array.flags.writeable = False
    return array


def float_array(values: object, name: str, *, ndim: int, nonnegative: bool = False) -> Floats:
    """A finite, C-ordered float64 copy of `values`, or an error naming the entry at fault."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill or remove them")
    try:
        raw = np.asarray(values)
        if raw.dtype.kind not in "biufO":
            raise TypeError(f"got values of type {raw.dtype}")
        with np.errstate(over="ignore"):
            array = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    refuse_entries(~np.isfinite(array), array, name, "must be finite")
    if nonnegative:
        refuse_entries(array < 0, array, name, "must not be negative")
    return array


def refuse_entries(bad: Bools, array: NDArray[Any], name: str, rule: str) -> None:
    """Raise for the first entry of `array` that `bad` marks."""
    if bad.any():
        place = np.unravel_index(int(bad.argmax()), bad.shape)
        where = ", ".join(str(i) for i in place)
        raise InputError(f"{name}[{where}] is {array[place]}, but {name} {rule}")


def real_number(
    value: object, name: str, *, low: float = -math.inf, high: float = math.inf
) -> float:
    """`value` as a finite float in [low, high]."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(say("`{}` must be a number, not {!r}", name, value))
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(say("`{}` must be finite, not {}", name, number))
    if number < low:
        raise InputError(say("`{}` must be at least {:g}, not {:g}", name, low, number))
    if number > high:
        raise InputError(say("`{}` must be at most {:g}, not {:g}", name, high, number))
    return number


def whole_number(value: object, name: str, *, low: int = 0, high: int | None = None) -> int:
    """`value` as an int in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(say("`{}` must be a whole number, not {!r}", name, value))
    number = int(value)
    if number < low:
        raise InputError(say("`{}` must be at least {}, not {}", name, low, number))
    if high is not None and number > high:
        raise InputError(say("`{}` must be at most {:,}, not {:,}", name, high, number))
    return number


def truth_value(value: object, name: str) -> bool:
    if not isinstance(value, numbers.Real | np.bool_) or value not in (True, False):
        raise InputError(say("`{}` must be True or False, not {!r}", name, value))
    return bool(value)


def one_of(value: object, name: str, options: Sequence[str]) -> str:
    """`value`, which must be among `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(
            say("`{}` must be one of {}, not {!r}", name, ", ".join(map(repr, options)), value)
        )
    return value


def random_generator(seed: Any) -> np.random.Generator:
    """NumPy's generator for a `seed=` argument."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            say("`seed` must be a nonnegative whole number or a numpy Generator, not {!r}", seed)
        ) from None


def thread_count(threads: int | None = None) -> int:
    """The threads to use: `threads`, else $OVERCHOICE_THREADS, else every available core."""
    if threads is not None:
        return whole_number(threads, "threads", low=1, high=MAX_THREADS)
    if setting := os.environ.get("OVERCHOICE_THREADS", "").strip():
        value = int(setting) if setting.isdecimal() else setting
        return whole_number(value, "OVERCHOICE_THREADS", low=1, high=MAX_THREADS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
