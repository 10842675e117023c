"""Where a product's customers go when it is no longer offered."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats, Ints, frozen
from overchoice._tables import html_table, label_text, text_table
from overchoice.decisions.arguments import labels_at, one_mask
from overchoice.errors import InputError
from overchoice.models import ChoiceModel

MAX_SHARES = 50_000_000
"""The most sources times destinations in one `Substitution`."""

_TITLE = "Where each product's demand goes when it is dropped"
_COLUMNS = ("dropped", "to other products", "to no purchase", "most of all to")
_ROWS_SHOWN = 25
_CELLS_AT_ONCE = 1 << 22
# A share is a difference of probabilities over the source's own. Below this part of all purchases,
# that is rounding over next to nothing.
_LEAST_DEMAND = 1e-10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Substitution:
    """For each of `sources`, how its demand is shared out when it is dropped.

    A row of `shares` and its entry of `no_purchase` sum to one. Under overload, `no_purchase` can
    be negative: the smaller assortment wins more purchases than the dropped product had.
    """

    sources: tuple[Hashable, ...]
    """The dropped products. One that nobody would buy is left out."""
    destinations: tuple[Hashable, ...]
    shares: Floats
    """Sources by destinations: the purchases gained for each one that the source loses."""

    @property
    def no_purchase(self) -> Floats:
        """For each source, the share of its demand that is lost."""
        return np.asarray(1 - self.shares.sum(axis=1))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values, keyed by attribute name."""
        return {
            "sources": list(self.sources),
            "destinations": list(self.destinations),
            "shares": self.shares.tolist(),
            "no_purchase": self.no_purchase.tolist(),
        }

    def summary(self) -> str:
        """One line for each source, with its largest destination."""
        return "\n".join([_TITLE, *self._notes(), "", text_table(_COLUMNS, self._rows())])

    def __repr__(self) -> str:
        return f"<Substitution from {len(self.sources):,} products to {len(self.destinations):,}>"

    def _repr_html_(self) -> str:
        return html_table(_TITLE, self._notes(), _COLUMNS, self._rows())

    def _notes(self) -> list[str]:
        if not (self.no_purchase[:_ROWS_SHOWN] < -0.005).any():
            return []
        return ["Past 100%, the others gain more than the product sold: less choice, more buyers."]

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for source, shares in zip(self.sources[:_ROWS_SHOWN], self.shares, strict=False):
            kept, most = shares.sum(), ""
            if shares.max(initial=0) >= 0.005:
                most = f"{label_text(self.destinations[shares.argmax()])} ({shares.max():.0%})"
            rows.append((label_text(source), f"{kept:z.0%}", f"{1 - kept:z.0%}", most))
        if (rest := len(self.sources) - len(rows)) > 0:
            rows.append((f"({rest:,} more)", "", "", ""))
        return rows


def substitution(
    model: ChoiceModel, offered: Any, dropped: Any = None, *, threads: int | None = None
) -> Substitution:
    """Where the demand of each of `dropped` goes, if it alone is taken out of an assortment.

    Args:
        model: Any `ChoiceModel`.
        offered: The assortment: labels, a mask or an `Assortment`. A product of `dropped` that it
            lacks is put in first, so that there is something to take out.
        dropped: The products to follow; by default all of `offered`.
        threads: Every core by default.
    """
    mask = one_mask(model, offered, "offered")
    sources = mask if dropped is None else one_mask(model, dropped, "dropped")
    return traced(model, mask, np.flatnonzero(sources), threads)


def traced(model: ChoiceModel, mask: Bools, sources: Ints, threads: int | None) -> Substitution:
    """`substitution` for checked arguments, with the sources in the order given."""
    if len(sources) * int(mask.sum()) > MAX_SHARES:
        raise InputError(
            f"{len(sources):,} dropped products by {mask.sum():,} offered is more than the limit "
            f"of {MAX_SHARES:,} shares; name fewer with dropped="
        )
    base = model.probabilities(mask, threads=threads)
    shares, sells = np.zeros((len(sources), mask.sum())), np.zeros(len(sources), dtype=np.bool_)
    step = max(1, _CELLS_AT_ONCE // model.n_products)
    for start in range(0, len(sources), step):
        batch = slice(start, start + step)
        own = np.arange(len(sources[batch])), sources[batch]
        masks = np.tile(mask, (len(own[0]), 1))
        masks[own] ^= True
        # Taking a product out and putting it in give the same ratio: both signs turn.
        change = model.probabilities(masks, threads=threads) - base
        lost = -change[own]
        sells[batch] = np.abs(lost) > _LEAST_DEMAND * base.sum() + 1e-290
        change[own] = 0
        np.divide(change[:, mask], lost[:, None], out=shares[batch], where=sells[batch, None])
    return Substitution(
        sources=labels_at(model, sources[sells]),
        destinations=labels_at(model, mask),
        shares=frozen(shares[sells] + 0.0),
    )
