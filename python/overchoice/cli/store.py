"""An invented jam shop, and simulated visits to any model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats, Ints
from overchoice.models import ChoiceModel, GeneralizedMNL

FORMULA = "price + rating"
OVERLOAD = 0.35
VISIBILITY = 1 / np.log2(np.arange(2, 14))

_BRANDS = ("Alder", "Birch", "Cedar")
_FLAVORS = (
    "apricot",
    "blackberry",
    "cherry",
    "fig",
    "gooseberry",
    "peach",
    "plum",
    "quince",
    "raspberry",
    "strawberry",
)
_CELLS_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Store:
    catalog: dict[str, list[Any]]
    truth: GeneralizedMNL

    @classmethod
    def invented(cls, overload: float = OVERLOAD) -> "Store":
        """Always the same 30 jams. Customers like a good rating and dislike a high price."""
        random = np.random.default_rng(7)
        names = [f"{brand} {flavor}" for brand in _BRANDS for flavor in _FLAVORS]
        price = random.uniform(4, 8, len(names)).round(1)
        rating = random.uniform(3, 5, len(names)).round(1)
        catalog = {
            "product": names,
            "brand": [name.split()[0] for name in names],
            "price": price.tolist(),
            "rating": rating.tolist(),
            "width": random.choice([6, 8, 10], len(names)).tolist(),
            "on_shelf": ["yes" if place < 20 else "no" for place in random.permutation(len(names))],
        }
        weights = np.exp(-3.2 - 0.25 * price + 0.8 * rating)
        return cls(catalog, GeneralizedMNL(weights, overload, products=names))

    @property
    def prices(self) -> Floats:
        return np.array(self.catalog["price"])


def random_assortments(
    n_products: int, sizes: Ints, random: np.random.Generator
) -> Iterator[Bools]:
    """Batches of masks: for each of `sizes`, any set of that size with equal chance."""
    for batch in _batches(len(sizes), n_products):
        yield random.permuted(np.arange(n_products) < sizes[batch, None], axis=1)


def same_assortment(mask: Bools, visits: int) -> Iterator[Bools]:
    for batch in _batches(visits, len(mask)):
        yield np.tile(mask, (batch.stop - batch.start, 1))


def _batches(visits: int, n_products: int) -> Iterator[slice]:
    step = max(1, _CELLS_AT_ONCE // n_products)
    return (slice(start, min(start + step, visits)) for start in range(0, visits, step))


def simulated_rows(
    model: ChoiceModel, batches: Iterator[Bools], random: np.random.Generator
) -> Ints:
    """A column for each offer: its visit's number, its product's position, 1 if it was chosen, and
    its slot if the model has slots.
    """
    parts, done = [], 0
    for masks in batches:
        log = model.simulate(masks, seed=random)
        visits = log.visits_of_rows()
        chosen = np.arange(log.n_offers) - log.offsets[visits] == log.choices[visits]
        rows = [visits + np.int64(done + 1), log.product_codes, chosen]
        if model.visibility is not None:
            slots = log.to_frame()["slot"].to_numpy()
            rows = [row[np.lexsort((slots, visits))] for row in (*rows, slots)]
        parts.append(np.stack(rows))
        done += log.n_visits
    return np.concatenate(parts, axis=1)
