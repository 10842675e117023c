"""Dividing a log's visits into folds, and drawing them anew."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from overchoice._arrays import Floats, Ints
from overchoice._messages import say
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError


def cluster_codes(log: ChoiceLog, cluster: object) -> Ints:
    if not isinstance(cluster, str):
        raise InputError(
            say("`cluster` must be the name of a column, not {}", type(cluster).__name__)
        )
    from overchoice.data.ids import warn_of_twin_values

    values = log.visit_values(cluster)
    warn_of_twin_values(values.unique(maintain_order=True), "there are clusters")
    return values.to_physical().rank("dense").to_numpy().astype(np.int64) - 1


def held_weights(
    weights: Floats, clusters: Ints | None, folds: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """For each fold, how much of each visit's weight it holds out."""
    # A row that counts many like visits is shared out among the folds. Kept whole, it would leave
    # the training data of its fold with no trace of that outcome.
    counted = clusters is None and weights.max() > 1 and (weights == weights.round()).all()
    units = np.arange(len(weights)) if clusters is None else clusters
    live = np.unique(units[weights > 0])
    if (count := int(weights.sum()) if counted else len(live)) < folds:
        kind = "visits" if clusters is None else "clusters"
        raise InputError(
            say("`folds` is {:,}, but the log has only {:,} {}; lower it", folds, count, kind)
        )
    if counted and weights.max() < 2**53:
        left = weights.astype(np.int64)
        for remaining in range(folds, 0, -1):
            held = rng.binomial(left, 1 / remaining)
            left -= held
            yield held.astype(np.float64)
    else:
        fold_of_unit = np.zeros(units.max() + 1, dtype=np.int64)
        fold_of_unit[live] = rng.permutation(len(live)) % folds
        for fold in range(folds):
            yield weights * (fold_of_unit[units] == fold)


def resampled(log: ChoiceLog, cluster: object, random: np.random.Generator) -> ChoiceLog:
    """A Bayesian bootstrap: the same visits, each visit or cluster with a random weight."""
    cluster = log.cluster_column if cluster is None else cluster
    counts = log.counts()
    if cluster is None:
        counts = random.gamma(counts)
    else:
        codes = cluster_codes(log, cluster)
        counts = counts * random.exponential(size=codes.max() + 1)[codes]
    return log.changed(
        weights=counts * (1 if log.sampling_weights is None else log.sampling_weights)
    )
