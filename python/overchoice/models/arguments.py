"""Reading the `offered` and `prices` arguments against a model's products."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats, Ints, float_array, refuse_entries
from overchoice._labels import LabelIndex, is_blank, label_list
from overchoice.data.origin import is_pandas_series
from overchoice.errors import InputError
from overchoice.models.alignment import Alignment
from overchoice.models.limits import MAX_PRICE


def offered_masks(offered: Any, products: Alignment, name: str = "offered") -> Bools:
    """One mask, or a 2-D batch of them."""
    labels, n = products.labels, len(products.labels.labels)
    if np.ma.is_masked(offered):
        raise InputError(f"{name} has masked entries; fill them with True or False")
    if isinstance(offered, Mapping):
        raise InputError(f"{name} must be a boolean mask or a collection of labels, not a mapping")
    if hasattr(offered, "toarray"):
        offered = offered.toarray()
    array = _as_array(offered, labels, name)
    if array is None or (array.ndim <= 1 and array.dtype != np.bool_):
        wanted = label_list(offered, name)
        if not _are_marks(wanted, products, is_indexed=is_pandas_series(offered)):
            mask = np.zeros(n, dtype=np.bool_)
            mask[labels.positions(wanted, name)] = True
            return mask
        array = np.array(wanted, dtype=np.bool_)
    if array.ndim == 1 and (rows := products.rows(offered, name)) is not None:
        products.require_all(rows, name)
        array = array[rows]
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


def _are_marks(values: list[Hashable], products: Alignment, *, is_indexed: bool) -> bool:
    """0s and 1s, one a product, are a mask unless they are also two distinct labels."""
    n, size = len(products.labels.labels), len(values)
    covers = size >= n if is_indexed else size in (n, products.origin and products.origin.height)
    if not covers or not set(values) <= {0, 1}:
        return False
    return len(set(values)) < len(values) or bool((products.labels.find(values) < 0).any())


def price_vector(prices: Any, products: Alignment) -> Floats:
    """One finite price a product, in the model's order."""
    n = len(products.labels.labels)
    if prices is None:
        return np.ones(n)
    rows: Ints | None
    if isinstance(prices, Mapping):
        rows = LabelIndex.distinct(prices, "the labels of prices").find(products.labels.labels)
        prices = list(prices.values())
    else:
        rows = products.rows(prices, "prices") if getattr(prices, "ndim", 1) == 1 else None
    if rows is not None:
        given = prices.tolist() if hasattr(prices, "tolist") else list(prices)
        prices = [given[row] if row >= 0 else None for row in rows.tolist()]
        products.require_all(np.where(list(map(is_blank, prices)), -1, 0), "prices", "price")
    values = float_array(prices, "prices", ndim=1)
    if len(values) != n:
        raise InputError(f"prices has {len(values):,} values, but the model has {n:,} products")
    if max(values.max(), -values.min()) > MAX_PRICE:
        rule = f"must be at most {MAX_PRICE:g} in size"
        refuse_entries(np.abs(values) > MAX_PRICE, values, "prices", rule)
    return values
