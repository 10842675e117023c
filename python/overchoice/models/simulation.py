"""Drawing each visit's choice from a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats, Ints, float_array
from overchoice._messages import say
from overchoice.data.log import ChoiceLog, offsets_of
from overchoice.errors import InputError

_CELLS_AT_ONCE = 1 << 22


def simulated(
    model: Any, masks: Bools, random: np.random.Generator, position: str, scores: Any
) -> ChoiceLog:
    """As `ChoiceModel.simulate` describes it."""
    if not isinstance(position, str) or position in ("visit", "product", "chosen"):
        raise InputError(say("`position` must be a name for a new column, not {!r}", position))
    if scores is not None:
        scores = float_array(np.atleast_2d(scores), "scores", ndim=2)
        if scores.shape not in (masks.shape, (1, masks.shape[1])):
            raise InputError(f"scores has shape {scores.shape}, but offered has {masks.shape}")
        scores = np.broadcast_to(scores, masks.shape)
    draws, choices = random.random(len(masks)), np.empty(len(masks), dtype=np.int32)
    shown, slots, step = masks.copy(), [np.arange(0)], max(1, _CELLS_AT_ONCE // model.n_products)
    for start in range(0, len(masks), step):
        rows = slice(start, start + step)
        if model.visibility is None:
            chances = model.probabilities(masks[rows])
        else:
            keys = random.random(masks[rows].shape) if scores is None else scores[rows]
            placed = _ranked(masks[rows], keys, len(model.visibility))
            chances, shown[rows] = model._exposed(np.append(0, model.visibility)[placed]), placed
            slots.append(placed[shown[rows]])
        passed = chances.cumsum(axis=1) <= draws[rows, None]
        choices[rows] = np.where(passed[:, -1], -1, np.count_nonzero(passed & shown[rows], axis=1))
    log = ChoiceLog(
        offsets=offsets_of(np.count_nonzero(shown, axis=1)),
        product_codes=np.nonzero(shown)[1].astype(np.int32),
        choices=choices,
        products=model.products,
    )
    if model.visibility is None:
        return log
    if not log.sizes.all():
        raise InputError("each visit of a ranked log must be offered a product")
    return log.changed(table=log.to_frame().with_columns(**{position: np.concatenate(slots)}))


def _ranked(masks: Bools, scores: Floats, count: int) -> Ints:
    """Each offered product's slot, or 0 past the last."""
    order = np.argsort(np.where(masks, -scores, np.inf), axis=1, kind="stable")
    slots = np.argsort(order, axis=1) + 1
    return np.where(masks & (slots <= count), slots, 0)
