"""Reading the `offered` and `prices` arguments against a model's products."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats, float_array, refuse_entries
from overchoice._labels import LabelIndex, first_few, label_list
from overchoice.errors import DataWarning, InputError
from overchoice.models.limits import MAX_PRICE


def offered_masks(offered: Any, labels: LabelIndex, name: str = "offered") -> Bools:
    """One mask, or a 2-D batch of them."""
    n = len(labels.labels)
    if np.ma.is_masked(offered):
        raise InputError(f"{name} has masked entries; fill them with True or False")
    if isinstance(offered, Mapping):
        raise InputError(f"{name} must be a boolean mask or a collection of labels, not a mapping")
    if hasattr(offered, "toarray"):
        offered = offered.toarray()
    array = _as_array(offered, labels, name)
    if array is None or (array.ndim <= 1 and array.dtype != np.bool_):
        return _mask_of_labels(offered, labels, name)
    if array.ndim not in (1, 2) or array.shape[-1] != n:
        raise InputError(
            f"{name} has shape {array.shape}, but a mask has one entry for each of the "
            f"{n:,} products, and a batch one such mask a row"
        )
    if array.dtype != np.bool_:
        if array.dtype.kind not in "iufO":
            raise InputError("a batch of assortments must be boolean masks; build each with mask()")
        refuse_entries((array != 0) & (array != 1), array, name, "must be True or False")
    masks = np.ascontiguousarray(array, dtype=np.bool_)
    if hasattr(offered, "columns"):  # A frame whose columns are the products, in any order.
        found = labels.find(offered.columns)
        if _is_permutation(found):
            return np.ascontiguousarray(masks[:, np.argsort(found)])
    elif _is_pandas_series(offered) and not _has_default_index(offered):
        found = labels.find(offered.index)
        if _is_permutation(found):
            return masks[np.argsort(found)]
    return masks


def _is_permutation(positions: Any) -> bool:
    return np.array_equal(np.sort(positions), np.arange(len(positions)))


def _as_array(offered: Any, labels: LabelIndex, name: str) -> Any:
    """`offered` as an array, or None where it can only be labels."""
    if isinstance(offered, list | tuple):
        first = offered[0] if offered else None
        is_row = hasattr(first, "__len__") and not isinstance(first, str | bytes)
        if isinstance(first, tuple) and any(isinstance(label, tuple) for label in labels.labels):
            is_row = False
        if not is_row and not isinstance(first, bool | np.bool_):
            return None
    elif not hasattr(offered, "__array__"):
        return None
    try:
        array = np.asarray(offered)
    except ValueError:
        raise InputError(
            f"the rows of {name} differ in length; a batch is one boolean mask a row, "
            "and mask() builds one from labels"
        ) from None
    if array.dtype == object and array.size and all(type(v) is bool for v in array.flat):
        return array.astype(np.bool_)
    return array


def _mask_of_labels(offered: Any, labels: LabelIndex, name: str) -> Bools:
    wanted = label_list(offered, name)
    n = len(labels.labels)
    # 0s and 1s, one a product, are a mask unless they are also two distinct labels.
    zeros_and_ones = len(wanted) == n and set(wanted) <= {0, 1}
    if zeros_and_ones and (len(set(wanted)) < n or (labels.find(wanted) < 0).any()):
        return np.array(wanted, dtype=np.bool_)
    mask = np.zeros(n, dtype=np.bool_)
    mask[labels.positions(wanted, name)] = True
    return mask


def _is_pandas_series(value: object) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == 1


def _has_default_index(series: Any) -> bool:
    index = series.index
    return index.name is None and index.dtype.kind in "iu" and list(index) == [*range(len(index))]


def price_vector(prices: Any, labels: LabelIndex) -> Floats:
    """One finite price a product, in the model's order."""
    n = len(labels.labels)
    if prices is None:
        return np.ones(n)
    if isinstance(prices, Mapping):
        prices = _match(prices.keys(), list(prices.values()), labels)
    elif _is_pandas_series(prices):
        prices = _series_prices(prices, labels)
    values = float_array(prices, "prices", ndim=1)
    if len(values) != n:
        raise InputError(f"prices has {len(values):,} values, but the model has {n:,} products")
    if max(values.max(), -values.min()) > MAX_PRICE:
        rule = f"must be at most {MAX_PRICE:g} in size"
        refuse_entries(np.abs(values) > MAX_PRICE, values, "prices", rule)
    return values


def _series_prices(series: Any, labels: LabelIndex) -> Any:
    """A column of a catalog that was never indexed by product is in the catalog's order."""
    if _has_default_index(series) and len(series) == len(labels.labels):
        found = labels.find(series.index)
        if (found < 0).any() or np.array_equal(found, np.arange(len(found))):
            return series
        warnings.warn(
            "prices has the default index 0, 1, 2, ..., and those are also the product labels, in "
            "another order. It is matched by label; pass prices.to_numpy() to match by position",
            DataWarning,
            stacklevel=5,
        )
    return _match(series.index, series.tolist(), labels)


def _match(keys: Iterable[Any], values: list[Any], labels: LabelIndex) -> list[Any]:
    found = LabelIndex.distinct(keys, "the labels of prices").find(labels.labels)
    missing = [
        label
        for label, place in zip(labels.labels, found, strict=True)
        if place < 0 or values[place] is None or _is_nan(values[place])
    ]
    if missing:
        raise InputError(
            f"prices has no price for {first_few(missing)}. It is matched by label: index it by "
            "product, or pass a plain array in the model's order"
        )
    return [values[place] for place in found]


def _is_nan(value: object) -> bool:
    return isinstance(value, float | np.floating) and bool(np.isnan(value))
