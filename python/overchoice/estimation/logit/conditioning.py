"""Columns that are nearly, but not quite, combinations of others, such as a year and its square.

The information matrix squares that nearness, which leaves a double nothing to tell them apart by.
So they are made orthogonal row by row, before anything is squared, and the fit is mapped back.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice.data.partitioned.backends import Parts
from overchoice.formula.columns import Numbers
from overchoice.formula.matrix import Design, Features

_VALUES_AT_ONCE = 1 << 21


def orthogonal_basis(designs: Parts[Any], *, categories: bool) -> Floats | None:
    """The triangle that makes the first columns orthonormal; None if they are collinear.

    They are the dense ones, and those of the categories if asked for.
    """
    triangles, heights, singles = zip(
        *designs.map(partial(_triangle, categories=categories)), strict=True
    )
    triangle = np.linalg.qr(np.vstack(triangles), mode="r")
    rounding = 1e-6 if any(singles) else 1e-11
    lengths = np.linalg.norm(triangle, axis=0)
    if (
        not 0 < len(lengths) <= len(triangle)
        or (abs(np.diag(triangle)) <= rounding * lengths).any()
    ):
        return None
    return np.asarray(np.linalg.inv(triangle) * np.sqrt(sum(heights)))


def in_basis(features: Features, basis: Floats) -> Features:
    mixed = np.empty((len(basis), features.height))
    for rows, block in _blocks(features, len(basis)):
        mixed[:, rows] = basis.T @ block.T
    dense: list[Numbers | None] = [Numbers([column]) for column in mixed]
    if len(dense) == len(features.dense):
        return replace(features, dense=dense)
    return replace(features, dense=dense, sparse=[], sparse_width=0)


def _blocks(features: Features, width: int) -> Iterator[tuple[Ints, Floats]]:
    """Some rows at a time of the first `width` columns."""
    step = _VALUES_AT_ONCE // max(width, 1)
    for start in range(0, features.height, step):
        rows = np.arange(start, min(start + step, features.height))
        yield rows, features.take(rows).matrix()[:, :width].toarray()


def _triangle(design: Design, categories: bool) -> tuple[Floats, int, bool]:
    features = design.features
    single = any(column.chunks[0].dtype == np.float32 for column in features.dense if column)
    width = len(features.dense) + features.sparse_width * categories
    triangles = [np.linalg.qr(block, mode="r") for _, block in _blocks(features, width)]
    return np.vstack(triangles), features.height, single
