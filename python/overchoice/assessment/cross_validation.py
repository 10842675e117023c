"""`compare`: fit on some visits, predict the rest, and score the predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from overchoice._arrays import Floats, Ints, random_generator, whole_number
from overchoice._messages import say
from overchoice.assessment.comparison import Comparison, Score
from overchoice.assessment.metrics import Measure, Outcomes
from overchoice.assessment.shared import log_with_outcomes, squared_weights, visit_weights
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError
from overchoice.estimation.fitting import fit
from overchoice.registry import family_named

Options = dict[str, Any]


DEFAULT_MODELS = ("mnl", "gmnl")


def compare(
    log: object,
    models: Iterable[str] | Mapping[str, Mapping[str, Any]] = DEFAULT_MODELS,
    *,
    formula: str | None = None,
    folds: int = 5,
    seed: Any = 0,
    cluster: str | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Comparison:
    """Score models on visits that they were not fitted to, by cross-validation.

    Args:
        log: A `ChoiceLog`, or a path or frame that `read_log` takes with its defaults.
        models: Names that `fit` takes; or a mapping from a label to options of `fit`, as in
            `{"mnl": {}, "classical": {"model": "chain", "alpha": 0}}`. The first is the baseline.
        formula: For each model that takes one and has none of its own.
        folds: How many parts the log is split into. Each is predicted from the others.
        seed: Of the split.
        cluster: A column with one value a visit, such as a customer. Visits that share a value stay
            in one fold, and the standard errors allow for their dependence.
        threads: By default every core. It does not change the result.
        progress: Called after each fit, with the number done and the total.

    Raises:
        InputError: If a model cannot be fitted without some fold, or cannot predict it.
    """
    visits = log_with_outcomes(log)
    candidates = _candidates(models, formula, threads)
    folds = whole_number(folds, "folds", low=2)
    clusters = None if cluster is None else _cluster_codes(visits, cluster)
    weights = visits.counts()

    held_out: list[tuple[Ints, ChoiceLog]] = []
    predictions: dict[str, list[Floats]] = {name: [] for name in candidates}
    converged = dict.fromkeys(candidates, True)
    for fold, held in enumerate(_held_weights(weights, clusters, folds, random_generator(seed))):
        training, test = _weighted(visits, weights - held), _weighted(visits, held)
        held_out.append((np.flatnonzero(held), replace(test, table=None)))
        for done, (name, options) in enumerate(candidates.items(), fold * len(candidates) + 1):
            try:
                found = fit(training, **options)
                rows = found.predict(test)
            except InputError as error:
                raise InputError(
                    say("{!r}, holding out fold {}: {}", name, fold + 1, error)
                ) from error
            predictions[name].append(rows if test.offer_rows is None else rows[test.offer_rows])
            converged[name] &= found.converged
            if progress is not None:
                progress(done, folds * len(candidates))

    pooled = {name: np.concatenate(parts) for name, parts in predictions.items()}
    scores, best, ties = _scores(_outcomes(held_out, clusters), pooled, converged)
    return Comparison(
        scores=scores, best=best, ties=ties, folds=folds, cluster=cluster, n_visits=visits.n_visits
    )


def _candidates(models: object, formula: str | None, threads: int | None) -> dict[str, Options]:
    """The options of `fit` for each label."""
    if not isinstance(models, Iterable):
        raise InputError(say('`models` must be a list such as ["mnl", "gmnl"], not {!r}', models))
    candidates: dict[str, Options] = {}
    for label in [models] if isinstance(models, str) else models:
        given = models[label] if isinstance(models, Mapping) else {}
        if not isinstance(label, str) or not isinstance(given, Mapping):
            raise InputError(
                say("`models` must hold names, or map each name to a dict of options of fit")
            )
        if label in candidates:
            raise InputError(
                say("`models` repeats {!r}; to vary its options, pass a mapping", label)
            )
        family = family_named(given.get("model", label), "each of models")
        own_formula = formula if family.takes_formula else None
        candidates[label] = {"model": label, "formula": own_formula, "threads": threads, **given}
    if not candidates:
        raise InputError(say("`models` is empty; name at least one"))
    return candidates


def _cluster_codes(log: ChoiceLog, cluster: object) -> Ints:
    if not isinstance(cluster, str):
        raise InputError(
            say("`cluster` must be the name of a column, not {}", type(cluster).__name__)
        )
    from overchoice.data.ids import warn_of_twin_values

    values = log.visit_values(cluster)
    warn_of_twin_values(values.unique(maintain_order=True), "there are clusters")
    return values.to_physical().rank("dense").to_numpy().astype(np.int64) - 1


def _held_weights(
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


def _weighted(log: ChoiceLog, weights: Floats) -> ChoiceLog:
    """The visits that have some of these counts."""
    part = log.take(weights > 0)
    survey = 1.0 if part.sampling_weights is None else part.sampling_weights
    return part if log.weights is None else part.changed(weights=weights[weights > 0] * survey)


def _outcomes(held_out: list[tuple[Ints, ChoiceLog]], clusters: Ints | None) -> Outcomes:
    positions, tests = np.concatenate([at for at, _ in held_out]), [test for _, test in held_out]
    sizes = np.concatenate([test.sizes for test in tests])
    choices = np.concatenate([test.choices for test in tests])
    chosen = np.zeros(sizes.sum(), dtype=bool)
    chosen[(sizes.cumsum() - sizes + choices)[choices >= 0]] = True
    return Outcomes(
        np.repeat(np.arange(len(sizes)), sizes),
        chosen,
        np.concatenate([visit_weights(test) for test in tests]),
        None if clusters is None else clusters[positions],
        np.concatenate([squared_weights(test) for test in tests]),
    )


def _scores(
    outcomes: Outcomes, predictions: dict[str, Floats], converged: dict[str, bool]
) -> tuple[dict[str, Score], str, tuple[str, ...]]:
    """Each model's score, the best model, and those that the noise cannot tell from it."""

    def difference(one: Measure, other: Measure) -> Any:
        return outcomes.estimate(Measure(one.value - other.value, one.influence - other.influence))

    scores: dict[str, Score] = {}
    likelihoods: dict[str, Measure] = {}
    baseline: dict[str, Measure] = {}
    for name, predicted in predictions.items():
        likelihoods[name] = outcomes.log_likelihood(predicted)
        auc, roc = outcomes.auc(predicted)
        calibration_error, calibration = outcomes.calibration(predicted)
        measures = {
            "log_likelihood": likelihoods[name],
            "auc": auc,
            "brier": outcomes.brier(predicted),
            "calibration_error": calibration_error,
        }
        baseline = baseline or measures
        scores[name] = Score(
            **{key: outcomes.estimate(measure) for key, measure in measures.items()},
            differences={key: difference(measures[key], baseline[key]) for key in measures},
            converged=converged[name],
            roc=roc,
            calibration=calibration,
        )
    best = max(likelihoods, key=lambda name: likelihoods[name].value)
    rounding = 1e-9 * abs(likelihoods[best].value)
    ties = (
        name
        for name, measure in likelihoods.items()
        if name != best and difference(likelihoods[best], measure).low <= rounding
    )
    return scores, best, tuple(ties)
