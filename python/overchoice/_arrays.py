"""Array aliases, and the checks that numeric arguments pass on their way in."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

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
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}")
    if number < low:
        raise InputError(f"{name} must be at least {low:g}, not {number:g}")
    if number > high:
        raise InputError(f"{name} must be at most {high:g}, not {number:g}")
    return number


def whole_number(value: object, name: str, *, low: int = 0, high: int | None = None) -> int:
    """`value` as an int in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < low:
        raise InputError(f"{name} must be at least {low}, not {number}")
    if high is not None and number > high:
        raise InputError(f"{name} must be at most {high:,}, not {number:,}")
    return number


def one_of(value: object, name: str, options: Sequence[str]) -> str:
    """`value`, which must be among `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def random_generator(seed: Any) -> np.random.Generator:
    """NumPy's generator for a `seed=` argument."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a nonnegative whole number or a numpy Generator, not {seed!r}"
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
