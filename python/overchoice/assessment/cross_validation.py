"""`compare`: fit on some visits, predict the rest, and score the predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats, random_generator, whole_number
from overchoice._messages import say
from overchoice.assessment.comparison import Comparison, Score
from overchoice.assessment.folds import held_out, reweighted
from overchoice.assessment.metrics import Measure, Outcomes
from overchoice.assessment.shared import log_with_outcomes
from overchoice.errors import InputError
from overchoice.estimation.quiet import collected
from overchoice.estimation.resampling import cluster_codes, held_weights
from overchoice.formula.blanks import mended_log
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
    shrink: bool | None = None,
    missing: str = "refuse",
    position: str | None = None,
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
        shrink: As for `fit`, for each model that takes it, and so are `missing` and `position`.
        threads: By default every core. It does not change the result.
        progress: Called after each fit, with the number done and the total.

    Raises:
        InputError: If a model cannot be fitted without some fold, or cannot predict it.
    """
    visits = log_with_outcomes(log)
    shared = {"shrink": shrink, "missing": missing, "position": position}
    candidates = _candidates(models, formula, threads, shared)
    if position is not None and not any("position" in own for own in candidates.values()):
        raise InputError(say("`position=` is for none of the models {}", ", ".join(candidates)))
    for options in candidates.values():  # Every model is scored on the same visits.
        if options.get("missing") == "drop":
            visits = mended_log(visits, options["formula"], "drop")[0]
    cluster = visits.cluster_column if cluster is None else cluster
    folds = whole_number(folds, "folds", low=2)
    clusters = None if cluster is None else cluster_codes(visits, cluster)
    weights = visits.counts()

    outcomes: list[Outcomes] = []
    predictions: dict[str, list[Floats]] = {name: [] for name in candidates}
    converged, told = dict.fromkeys(candidates, True), set[str]()
    for fold, held in enumerate(held_weights(weights, clusters, folds, random_generator(seed))):
        test = reweighted(visits, held)
        outcomes.append(Outcomes.of(test, None if clusters is None else clusters[held > 0]))
        training = cache(partial(reweighted, visits, weights - held))
        for done, (name, options) in enumerate(candidates.items(), fold * len(candidates) + 1):
            try:
                with collected(told):
                    found, predicted = held_out(training, test.assortments()[0], options)
            except InputError as error:
                raise InputError(
                    say("{!r}, holding out fold {}: {}", name, fold + 1, error)
                ) from error
            predictions[name].append(predicted)
            converged[name] &= found.converged
            if progress is not None:
                progress(done, folds * len(candidates))

    joined = {name: np.concatenate(parts) for name, parts in predictions.items()}
    scores, best, ties = _scores(Outcomes.joined(outcomes), joined, converged)
    return Comparison(
        scores=scores, best=best, ties=ties, folds=folds, cluster=cluster, n_visits=visits.n_visits
    )


def _candidates(
    models: object, formula: str | None, threads: int | None, shared: Options
) -> dict[str, Options]:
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
        candidates[label] = {"model": label, "formula": own_formula, "threads": threads}
        candidates[label] |= {name: x for name, x in shared.items() if family.takes(name)} | {
            **given
        }
    if not candidates:
        raise InputError(say("`models` is empty; name at least one"))
    return candidates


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
