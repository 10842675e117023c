"""Checks of the arguments that this package's functions share."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from overchoice._arrays import Bools
from overchoice.errors import InputError
from overchoice.models import ChoiceModel
from overchoice.models.arguments import offered_masks
from overchoice.optimization import Assortment


def expect(value: object, name: str, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be what {maker} returns, not a {type(value).__name__}")


def one_mask(model: ChoiceModel, offered: Any, name: str) -> Bools:
    """The argument `name` as one mask. It may be labels, a mask or an `Assortment`."""
    expect(model, "model", ChoiceModel, "fit.model() or a model's constructor")
    given = offered.products if isinstance(offered, Assortment) else offered
    mask = offered_masks(given, model._alignment, name)
    if mask.ndim != 1:
        raise InputError(f"{name} must be one assortment, not a batch of {len(mask):,}")
    return mask


def labels_at(model: ChoiceModel, positions: Any) -> tuple[Hashable, ...]:
    """The labels at these positions, or under this mask."""
    labels = model.labels.labels
    return tuple(labels[j] for j in np.arange(model.n_products)[positions].tolist())
