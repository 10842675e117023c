"""Checks of the arguments that this package's functions share."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence, Set
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Ints
from overchoice._labels import LabelIndex, label_list
from overchoice._messages import say
from overchoice.errors import InputError
from overchoice.models import ChoiceModel
from overchoice.models.arguments import offered_masks
from overchoice.models.ranked import Showing, slots_of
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


def one_showing(
    model: ChoiceModel, offered: Any, name: str, usual: Sequence[Hashable] | None = None
) -> Showing:
    """`one_mask` or, for a model with slots, the list in its order.

    Products that come in no order are put in the `usual` one, if there is one.
    """
    offered = list(offered) if isinstance(offered, Iterator) else offered
    mask = one_mask(model, offered, name)
    if model.visibility is None:
        return mask
    if (size := int(mask.sum())) > len(model.visibility):
        raise InputError(
            say(
                "`{}` has {:,} products, but there are {:,} slots",
                name,
                size,
                len(model.visibility),
            )
        )
    labels = label_list(offered.products if isinstance(offered, Assortment) else offered, name)
    order = model.labels.find(labels)
    is_mask = bool(labels) and isinstance(labels[0], bool)
    if (
        isinstance(offered, Set)
        or is_mask
        or not np.array_equal(np.sort(order), np.flatnonzero(mask))
    ):
        if usual is None and size > 1:
            raise InputError(
                say("`{}` must list each product once, in the order of the slots", name)
            )
        order = in_usual_order(model, usual or ())
        order = order[mask[order]]
    return slots_of(order, model.n_products)


def in_usual_order(model: ChoiceModel, usual: Sequence[Hashable]) -> Ints:
    """The positions of all the model's products: those of `usual` first, and then the others."""
    places = LabelIndex(usual).find(model.products)
    return np.argsort(np.where(places < 0, len(usual), places), kind="stable")


def labels_at(model: ChoiceModel, positions: Any) -> tuple[Hashable, ...]:
    """The labels at these positions, or under this mask."""
    labels = model.labels.labels
    return tuple(labels[j] for j in np.arange(model.n_products)[positions].tolist())
