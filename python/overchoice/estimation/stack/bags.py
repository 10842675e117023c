"""A log in seven groups, and seven *bags* of four groups each.

The bags are the complements of the lines of the Fano plane. Each group is in four bags, so the mean
of fits to the bags is, to first order, the fit to the whole log. Each group is left out of three
bags, which hold every other group twice, so their mean predicts it as a fit to the other six would.
And the bags differ among themselves almost as fits to new logs would. So seven fits give a bagged
estimate, its cross-validation and its uncertainty.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from overchoice._arrays import Codes, Floats, Ints
from overchoice._core.chain_likelihood import Tally
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError
from overchoice.estimation.mixture.likelihood import Part
from overchoice.estimation.resampling import cluster_codes, held_weights
from overchoice.formula.encoding import Encoding

BAGS = 7
HOLDS = ~np.isin((np.arange(BAGS) - np.arange(BAGS)[:, None]) % BAGS, (0, 1, 3))
"""For each bag, which groups it has."""


@dataclass(frozen=True)
class Bags:
    part: Part
    products: Codes | None
    """For each offer, its product, if a product's features never vary."""
    cells: Ints
    groups: Ints
    weights: Floats
    """With the last two: the weight that a group has in a cell, wherever it has any."""

    @classmethod
    def of(
        cls, log: ChoiceLog, encoding: Encoding, cluster: str | None, random: np.random.Generator
    ) -> Bags:
        (part, cells), products = Part.of(log, encoding), None
        # The sampling weights go into the counts, and so are no obstacle to pooling.
        part = replace(part, survey=np.ones(len(part.survey)))
        if (
            not encoding.formula.slots
            and (pooled := part.pooled(log.assortments()[0].product_codes, cells)) is not None
        ):
            part, products, cells = pooled
        cluster = log.cluster_column if cluster is None else cluster
        clusters = None if cluster is None else cluster_codes(log, cluster)
        units = log.counts().sum() if clusters is None else clusters.max() + 1
        if units < BAGS:
            kind = "visits" if cluster is None else f"values of {cluster!r}"
            raise InputError(f"a stack needs at least {BAGS} {kind}, and the log has {units:.0f}")
        survey = 1.0 if log.sampling_weights is None else log.sampling_weights
        found = []
        for group, held in enumerate(held_weights(log.counts(), clusters, BAGS, random)):
            totals = np.bincount(cells, held * survey)
            at = np.flatnonzero(totals)
            found.append((at, np.full(len(at), group), totals[at]))
        return cls(part, products, *map(np.concatenate, zip(*found, strict=True)))

    def counts(self, bag: int | None) -> Floats:
        """Of each cell, scaled up to the log's size, so that a prior counts as it would there."""
        weights = self.weights * (1 if bag is None else HOLDS[bag, self.groups] / HOLDS.mean())
        return np.bincount(self.cells, weights, len(self.part.counts)).astype(np.float64)

    def averaged(self, by_bag: Iterable[Floats]) -> tuple[Floats, Floats]:
        """From each bag's probability of each cell, for each of `cells`: the mean over the bags
        that lack its group, and the mean over all.
        """
        held_out, whole = np.zeros((2, len(self.cells)))
        for holds, probabilities in zip(HOLDS, by_bag, strict=True):
            held_out += probabilities[self.cells] * ~holds[self.groups] / (~holds).sum()
            whole += probabilities[self.cells] / BAGS
        return held_out, whole

    def tally(self, bag: int | None, items: Codes) -> Tally:
        """For the chains: each set's buyers, and then the others. `items` has one an offer."""
        offsets, sets = self.part.offsets, len(self.part.survey)
        purchases, left = np.split(self.counts(bag), [len(items)])
        owners = np.repeat(np.arange(sets), np.diff(offsets))
        sold = np.bincount(owners, purchases, sets)
        return Tally(
            int(items.max()) + 1,
            np.append(offsets, offsets[1:] + len(items)),
            np.tile(items, 2),
            np.append(np.where(sold > 0, 0, -1), np.full(sets, -1)).astype(np.int32),
            np.append(sold, left),
            None,
            np.append(purchases / sold[owners].clip(min=1e-300), np.zeros(len(items))),
        )
