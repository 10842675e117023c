"""What is shown, as a set or as a ranked list.

A *showing* has one entry a product. For a set it is a mask. For a model with `visibility` it has
each product's slot, from 1, or 0 where the product is left out.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from overchoice._arrays import Floats, Ints
from overchoice.models.base import ChoiceModel

Showing = NDArray[Any]


def slots_of(order: Ints, n_products: int) -> Ints:
    """The showing of the products at these positions, in this order."""
    slots = np.zeros(n_products, dtype=np.int64)
    slots[order] = np.arange(1, len(order) + 1)
    return slots


def order_of(showing: Showing) -> Ints:
    """The positions of the products that are shown, by slot."""
    shown = np.flatnonzero(showing)
    return shown if showing.dtype == bool else shown[np.argsort(showing[shown])]


def labels_of(model: ChoiceModel, showing: Showing) -> tuple[Hashable, ...]:
    labels, order = model.labels.labels, order_of(showing).tolist()
    return tuple(order if isinstance(labels, range) else (labels[j] for j in order))


def _exposures(model: ChoiceModel, slots: Showing) -> Floats:
    assert model.visibility is not None
    return np.asarray(np.append(0.0, model.visibility)[slots])


def probabilities(model: ChoiceModel, showings: Showing, threads: int | None = None) -> Floats:
    """As the model's method, for one showing or a batch."""
    if showings.dtype == bool:
        return model.probabilities(showings, threads=threads)
    return model._exposed(_exposures(model, showings))


def revenues(
    model: ChoiceModel, showings: Showing, prices: Floats, threads: int | None = None
) -> Any:
    if showings.dtype == bool:
        return model.revenue(showings, prices, threads=threads)
    return probabilities(model, showings) @ prices


def extrapolations(model: ChoiceModel, showing: Showing) -> list[str]:
    if showing.dtype == bool:
        return model.extrapolations(showing)
    return model._extrapolations(_exposures(model, showing))
