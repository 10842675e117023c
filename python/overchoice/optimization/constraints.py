"""Common constraints, built as `scipy.optimize.LinearConstraint`s on the mask."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._arrays import Floats, float_array, real_number, whole_number
from overchoice._labels import LabelIndex, first_few, is_blank, label_list, warn_of_twins
from overchoice.data.origin import is_pandas_series
from overchoice.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

Quota = int | Mapping[Any, int] | None


def shelf_space(sizes: Any, capacity: float, *, at_least: float | None = None) -> LinearConstraint:
    """The offered products must fit: their sizes sum to at most `capacity`.

    Args:
        sizes: What each product takes up, of width, budget or anything else that adds up. An
            array in the model's order, a column of its catalog, or a mapping or Series by product.
        capacity: What there is.
        at_least: How much of it must be filled.
    """
    from overchoice.optimization.labeled import LabeledConstraint

    row = float_array(_entries(sizes), "sizes", ndim=1, nonnegative=True)
    capacity = real_number(capacity, "capacity", low=0)
    least = -math.inf if at_least is None else real_number(at_least, "at_least")
    if least > capacity:
        raise InfeasibleError(f"at_least={least:g} is more than capacity={capacity:g}")
    name = "shelf_space"
    return LabeledConstraint(row[None], least, capacity, name=name, row_names=[name], source=sizes)


def group_quotas(groups: Any, *, at_most: Quota = None, at_least: Quota = None) -> LinearConstraint:
    """Limits on the number of products offered from each group, such as a brand or category.

    Args:
        groups: Each product's group; None or NaN puts it in none. Given as `sizes` is to
            `shelf_space`.
        at_most: One number for every group, or a mapping from some of the groups to numbers.
        at_least: The same, for lower limits.
    """
    from scipy.sparse import csr_array

    from overchoice.optimization.labeled import LabeledConstraint

    if at_most is None and at_least is None:
        raise InputError("group_quotas needs at_most, at_least or both")
    members = label_list(_entries(groups), "groups")
    names = LabelIndex([name for name in dict.fromkeys(members) if not is_blank(name)])
    if not names.labels:
        raise InputError("groups puts no product in a group")
    warn_of_twins(names.labels, "groups has names")
    lower = _limits(at_least, "at_least", names, -math.inf)
    upper = _limits(at_most, "at_most", names, math.inf)
    if (crossed := lower > upper).any():
        culprits = first_few(names.labels[i] for i in np.flatnonzero(crossed).tolist())
        raise InfeasibleError(f"at_least is more than at_most for the groups {culprits}")
    columns = np.flatnonzero([not is_blank(name) for name in members])
    rows = names.find(members[j] for j in columns)
    matrix = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(lower), len(members)))
    row_names = [f"the quota of group {name!r}" for name in names.labels]
    return LabeledConstraint(
        matrix, lower, upper, name="group_quotas", row_names=row_names, source=groups
    )


def _entries(values: Any) -> Any:
    if isinstance(values, Mapping):
        return list(values.values())
    return values.tolist() if is_pandas_series(values) else values


def _limits(quota: Quota, name: str, groups: LabelIndex, default: float) -> Floats:
    limits = np.full(len(groups.labels), default)
    if quota is not None and hasattr(quota, "items"):
        for group, limit in quota.items():
            (position,) = groups.find([group])
            if position < 0:
                raise InputError(
                    f"{name} names the group {group!r}, which no product is in. "
                    f"The groups are {first_few(groups.labels)}"
                )
            limits[position] = whole_number(limit, f"{name}[{group!r}]")
    elif quota is not None:
        limits[:] = whole_number(quota, name)
    return limits
