"""A logit's objective, with the penalties that were asked for."""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce
from operator import attrgetter

import numpy as np

from overchoice._arrays import Floats
from overchoice.data.partitioned.backends import Parts
from overchoice.estimation.logit import checks
from overchoice.estimation.logit.likelihood import LogitDesign, logit_layout
from overchoice.estimation.logit.pooling import Prior, pooled_blocks, purchases_by_column
from overchoice.estimation.objective import Objective
from overchoice.formula.encoding import Encoding
from overchoice.formula.matrix import Design


def _column_sums(design: Design) -> Floats:
    """The weight of the offers that are in each column, and their sums of values and of squares."""
    visits, features = design.visits, design.features
    by_visit = np.ones(len(visits.choices)) if visits.weights is None else visits.weights
    weights = np.repeat(by_visit, visits.sizes)
    total = weights.sum()
    sums = np.zeros((3, len(features.dense) + features.sparse_width))
    with np.errstate(over="ignore", invalid="ignore"):
        for k, column in enumerate(features.dense):
            if column is None:
                sums[:, k] = total
            else:
                x = column.floats()
                sums[:, k] = total, np.einsum("i,i", weights, x), np.einsum("i,i,i", weights, x, x)
        for codes, values in features.sparse:
            for power in range(3 if values is not None else 0):
                terms = weights * np.asarray(values) ** power
                sums[power, len(features.dense) :] += np.bincount(
                    codes + 1, terms, features.sparse_width + 1
                )[1:]
    return sums


def column_scales(encoding: Encoding, parts: Parts[LogitDesign]) -> Floats:
    """Each column's standard deviation over its offers; 1 for an indicator."""
    if all(map(encoding.is_indicator, encoding.blocks)):
        return np.ones(encoding.width)
    weight, total, squares = np.sum(list(parts.map(_column_sums)), axis=0)
    checks.check_magnitudes(encoding, squares)
    mean, mean_square = np.divide([total, squares], np.where(weight > 0, weight, 1))
    variance = mean_square - mean**2
    scales: Floats = np.sqrt(np.where(variance > 1e-13 * mean_square, variance, mean_square))
    scales[scales == 0] = 1
    for block in encoding.blocks:
        if encoding.is_indicator(block):
            scales[encoding.span_of(block)] = 1
    return scales


def penalized_objective(
    encoding: Encoding,
    parts: Parts[LogitDesign],
    weight: float,
    threads: int,
    *,
    ridge: float,
    guarded: Collection[str],
) -> Objective:
    """The ridge acts on coefficients in units of `column_scales`, and spares the intercept.

    The terms `guarded` get a standard normal prior, as does what is pooled but is no constant.
    """
    layout, constants = logit_layout(encoding), pooled_blocks(encoding)
    slopes = [b for b in encoding.blocks if encoding.pooled and b.is_sparse and b not in constants]
    second = layout.vector()
    if ridge or slopes:
        squares = column_scales(encoding, parts) ** 2
        for block in filter(attrgetter("coding"), encoding.blocks):
            span = encoding.span_of(block)
            second[span] = ridge * squares[span] + (block in slopes) * np.median(squares[span])
    if guarded:
        second[layout.positions(guarded)] += 1
    prior = None
    if constants:
        spans = [encoding.span_of(block) for block in constants]
        prior = Prior(spans, reduce(np.add, parts.map(purchases_by_column)), np.ones(len(spans)))
    return Objective(
        layout, LogitDesign.sum, parts, weight, threads, second, prior, LogitDesign.times
    )


def column_means(parts: Parts[LogitDesign]) -> Floats:
    weight, total, _ = np.sum(list(parts.map(_column_sums)), axis=0)
    return np.asarray(total / np.where(weight > 0, weight, 1))
