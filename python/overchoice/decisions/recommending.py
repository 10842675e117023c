"""`recommend`: from a log to an assortment, and how sure that is."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from overchoice import estimation
from overchoice._arrays import Floats, frozen, random_generator, real_number, truth_value
from overchoice._labels import first_few
from overchoice._messages import say
from overchoice._progress import announce
from overchoice.assessment.diagnosis import Diagnosis
from overchoice.assessment.fall import LEAST_UNITS
from overchoice.assessment.shared import log_with_outcomes
from overchoice.assessment.verdict import diagnosed
from overchoice.data.columns import match_column
from overchoice.data.log import ChoiceLog
from overchoice.decisions.adjustment import Mix, adjusted, folds_column
from overchoice.decisions.arguments import expect, in_usual_order, one_showing
from overchoice.decisions.doubt import Doubt
from overchoice.decisions.evaluation import Sales
from overchoice.decisions.market_share import by_market_share
from overchoice.decisions.recommendation import Recommendation
from overchoice.decisions.shelf import Shelf
from overchoice.errors import DataWarning, InputError, UnidentifiedError, warn
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.quiet import collected, quietly
from overchoice.estimation.result import Context, Fit
from overchoice.formula.blanks import mended_log
from overchoice.formula.terms import Formula
from overchoice.models import ranked
from overchoice.models.base import ChoiceModel
from overchoice.models.mnl import GeneralizedMNL
from overchoice.models.ranked import Showing
from overchoice.optimization import optimize
from overchoice.optimization.assortment import Assortment
from overchoice.optimization.request import Outcome, Request
from overchoice.optimization.solvers.ranking import AUTO_EPSILON

_DRAWS, _FEW_DRAWS, _MANY_PRODUCTS = 56, 21, 200
# A draw's search may be rough, since its set only shows how firm the answer is.
_DRAW_SECONDS, _DRAW_GAP = 1.0, 0.05
# A gain in the purchase rate from showing less counts once it is this share of the rate.
_CLEAR_GAIN = 0.01
_STAND_IN = (
    "This fit cannot say how sure it is, so the width of the intervals and the draws are those of "
    "a stack with a constant for each product, fitted to the log."
)


def recommend(
    log_or_fit: object,
    prices: Any = None,
    *,
    catalog: object = None,
    formula: str | None = None,
    current: Any = None,
    level: float = 0.9,
    cluster: str | None = None,
    within: str | Iterable[str] | None = None,
    randomized: bool = False,
    seed: Any = 0,
    context: Context = None,
    fit: Fit | None = None,
    ridge: float = 0.0,
    shrink: bool | None = None,
    missing: str = "refuse",
    position: str | None = None,
    **rules: Any,
) -> Recommendation:
    """The assortment to show, with intervals for its revenue and for its lift over today's.

    Args:
        log_or_fit: A `ChoiceLog`, or a path or frame that `read_log` takes with its defaults. It is
            diagnosed, and fitted by "auto". Or a `Fit` to recommend from.
        prices: As for `optimize`, or the name of a column of the catalog or, with none, of the log.
        catalog: The products to choose from, as `Fit.model` takes it, and `context` too. By default
            those of the log, each at its latest or mean values, as a warning then says.
        formula: As for `fit`, and so are `ridge`, `shrink` and `missing`.
        position: As for `fit`. The assortment is then a `Ranking`, and `current` a list in slot
            order; by default the products that the log showed most prominently.
        current: Today's assortment, as labels or a mask. Among the sets that the log cannot tell
            from the best, the one nearest to it is recommended. By default the lift is over the
            whole catalog.
        level: Of the intervals, and of the test that tells sets apart.
        cluster: A column, such as the customer, whose visits may depend on each other.
        within: As for `diagnose`, and so is `randomized`. The fit allows for the columns that the
            diagnosis does, and the forecasts are for the log's mix of visits.
        seed: Of the folds and the draws.
        fit: Beside a log, the fit to use in place of "auto".
        **rules: The constraints and limits of `optimize`.

    Warns:
        OverchoiceWarning: As `Fit.model` and `optimize` do. The result repeats it.
    """
    if unknown := rules.keys() - (optimize.__kwdefaults__ or {}).keys():
        raise InputError(f"recommend has no option {first_few(sorted(unknown))}")
    if not 0 < real_number(level, "level") < 1:
        raise InputError(say("`level` must be between 0 and 1, such as 0.9, not {!r}", level))
    randomized, random = truth_value(randomized, "randomized"), random_generator(seed)
    # There are several searches, and the first would use up a generator.
    rules = {name: list(x) if isinstance(x, Iterator) else x for name, x in rules.items()}
    options = {
        "formula": formula,
        "ridge": ridge,
        "shrink": shrink,
        "missing": missing,
        "position": position,
    }
    log, diagnosis, mix = None, None, Mix()
    with collected() as said:
        if isinstance(log_or_fit, Fit):
            if (
                fit is not None
                or within
                or options != {name: (recommend.__kwdefaults__ or {})[name] for name in options}
            ):
                raise InputError(
                    "the model is already fitted, so the options of fit do not apply; leave them "
                    "out"
                )
            fit = log_or_fit
        else:
            log = mended_log(
                log_with_outcomes(log_or_fit), formula if fit is None else None, missing
            )[0]
            evidence = {"cluster": cluster, "within": within, "randomized": randomized}
            options["threads"] = rules.get("threads")
            log, fit, diagnosis, mix = _fitted(log, fit, options, evidence, random)
        announce("finding the best assortment")
        mix = mix.given(context)
        shelf = Shelf.of(log, fit, catalog, prices, mix.contexts[0])
        model = mix.averaged(lambda own: fit.model(shelf.catalog, context=own))
        values = shelf.prices(prices, fit, model)
        today = _today(model, fit, current)
        request = Request(model, values, **{**(optimize.__kwdefaults__ or {}), **rules})
        with request.reporter:
            outcome = request.solve(request.rules, request.deadline)

    announce("weighing the doubt")
    with quietly():

        def weighed(own: Fit, catalog: object, mix: Mix) -> Doubt:
            slow = model.n_products > _MANY_PRODUCTS or own.family.takes("starts")
            count, same = (
                _FEW_DRAWS if slow or len(mix.shares) > 2 else _DRAWS,
                int(random.integers(2**63)),
            )
            draws = mix.averaged(
                lambda x: own.draws(count, catalog, same, context=x, cluster=cluster)
            )
            bests = np.array([_best_set(draw, request, random) for draw in draws])
            plainest = mix.averaged(partial(own._plainest, catalog))
            spread = own._draws_freedom, own._draws_shortfall, fit._unpooled
            return Doubt(model, draws, bests, values, *spread, plainest, level, request.threads)

        notes = [*_sentences(said), *_assumptions(fit, values, shelf, context, rules)]
        try:
            doubt = weighed(fit, shelf.catalog, mix)
        except InputError:  # Such as a saved chain, which is drawn by refitting.
            if log is None:
                raise
            other = estimation.fit(
                log,
                "auto",
                customer=cluster,
                position=fit.position,
                seed=random,
                threads=request.threads,
            )
            doubt = weighed(other, {log.product_column: list(model.products)}, Mix())
            notes.append(_STAND_IN)
        best = request.assortment(outcome)
        chosen, ties = _choice(doubt, request, best.showing, today, stay=current is not None)
        assortment = (
            best if (chosen == best.showing).all() else _near_best(request, outcome, chosen)
        )
    request.warn_if_extrapolating(assortment)

    # A set that was not picked for its forecast is flattered only as far as it comes near the best.
    flattered = (
        0.0
        if (chosen == today).all()
        else max(doubt.optimism - (best.revenue - assortment.revenue), 0.0)
    )
    rests = _rests_on_overload(model, chosen, today)
    sets = {"The recommended assortment": chosen, "The assortment compared with it": today}
    return Recommendation(
        assortment=assortment,
        revenue=doubt.estimate(chosen[None], [1], flattered),
        lift=doubt.estimate(np.array([chosen, today]), [1, -1], flattered),
        level=float(level),
        inclusion=dict(zip(model.products, (doubt.bests > 0).mean(axis=0).tolist(), strict=True)),
        best=best,
        ties=tuple(ranked.labels_of(model, shown) for shown in ties),
        current=Sales._of(model, today, values),
        has_current=current is not None,
        has_prices=prices is not None,
        rests_on_overload=rests,
        randomized=randomized,
        fit=fit,
        model=model,
        prices=frozen(values),
        diagnosis=diagnosis,
        warnings=(
            *notes,
            *_doubts(diagnosis, fit, model, sets, rests=rests, is_adjusted=len(mix.shares) > 1),
        ),
        catalog=shelf.catalog,
    )


def _today(model: ChoiceModel, fit: Fit, current: Any) -> Showing:
    slots = fit._slots
    if current is not None:
        return one_showing(model, current, "current", None if slots is None else slots.usual)
    if slots is None:
        return np.ones(model.n_products, dtype=bool)
    return ranked.slots_of(in_usual_order(model, slots.usual)[: slots.usual_size], model.n_products)


def _fitted(
    log: ChoiceLog,
    fit: Fit | None,
    options: dict[str, Any],
    evidence: dict[str, Any],
    random: np.random.Generator,
) -> tuple[ChoiceLog, Fit, Diagnosis, Mix]:
    """The log with any columns that were added, the fit, the verdict, and the mix of visits."""
    if fit is not None:
        expect(fit, "fit", Fit, "fit")
        options["formula"] = fit.formula if options["formula"] is None else options["formula"]
        if options["position"] not in (None, fit.position):
            raise InputError(say("`fit` was not fitted with `position={!r}`", options["position"]))
        options["position"] = fit.position
        options["ridge"] = options["ridge"] or getattr(fit, "ridge", 0.0)
        if options["shrink"] is None and getattr(fit, "shrink", False):
            options["shrink"] = True
    announce("testing for overload")
    try:
        diagnosis, showings, finding = diagnosed(log, **options, **evidence)
    except UnidentifiedError:
        if options["ridge"] or options["shrink"] is not None:
            raise
        # A stack pools the constants, and a given fit has coped by a penalty of its own.
        mend = {"ridge": 1.0} if fit else {"shrink": True}
        diagnosis, showings, finding = diagnosed(log, **options | mend, **evidence)
    if fit is not None:
        return log, fit, diagnosis, Mix()
    if log.market_share is not None:
        options["shrink"] = options["shrink"] is not False
        return log, estimation.fit(log, "mnl", **options), diagnosis, Mix()
    log, options["formula"], mix = adjusted(log, options["formula"], showings, finding)
    tied = [] if finding is None else [trait.name for trait in finding.tied]
    if (folds := evidence["cluster"]) is None:
        log, folds = folds_column(log, showings, is_tied=bool(tied))
    is_few = finding is not None and showings.n_units < LEAST_UNITS
    if (tied or is_few) and diagnosis.verdict != "overload":
        options["overload"] = 0.0
        cause = (
            f"the number of products shown goes with {first_few(tied)}"
            if tied
            else f"the evidence is only {showings.n_units} {showings.unit}"
        )
        warn(
            say(
                "{}, so the log cannot tell overload from other causes, and the forecasts assume "
                "that there is none. If sets were assigned to visits at random, pass "
                "`randomized=True`",
                cause,
            )
        )
    return log, estimation.fit(log, "auto", customer=folds, seed=random, **options), diagnosis, mix


def _best_set(draw: ChoiceModel, request: Request, random: np.random.Generator) -> Showing:
    """Under the same rules, with a quick search."""
    other = request.for_model(draw)
    if draw.visibility is not None:
        other.method, other.epsilon = "local", AUTO_EPSILON
    elif not isinstance(draw, GeneralizedMNL):
        other.method, other.epsilon = "local", _DRAW_GAP
        # The search starts in price order, and among equal prices would favor the first products.
        other.prices = other.prices * (1 + 1e-12 * random.random(draw.n_products))
    mask = other.solve(other.rules, time.perf_counter() + _DRAW_SECONDS).mask
    assert mask is not None
    return mask


def _choice(
    doubt: Doubt, request: Request, best: Showing, today: Showing, *, stay: bool
) -> tuple[Showing, Showing]:
    """The best set or, with `stay`, the one nearest today's that ties with it; and other ties."""
    allows = request.rules.allows
    pool = [
        best,
        *doubt.bests,
        *[today] * allows(today),
        *(doubt.path(best, today, allows) if stay and best.dtype == bool else ()),
    ]
    sets = np.unique(pool, axis=0)
    tied = sets[doubt.ties(best, sets)]
    tied = tied[np.argsort(-ranked.revenues(doubt.model, tied, doubt.prices), kind="stable")]
    chosen = tied[(tied != today).sum(axis=1).argmin()] if stay else best
    return chosen, tied[(tied != chosen).any(axis=1)]


def _near_best(request: Request, outcome: Outcome, mask: Showing) -> Assortment:
    """A set that was preferred to the best, and whose gap to the bound was accepted."""
    return request.assortment(replace(outcome, mask=mask, epsilon=np.inf))


def _rests_on_overload(model: ChoiceModel, chosen: Showing, today: Showing) -> bool:
    if model.visibility is None:
        both: Showing = chosen | today
    else:
        others = (order := ranked.order_of(today))[chosen[order] == 0]
        order = np.append(ranked.order_of(chosen), others)[: len(model.visibility)]
        both = ranked.slots_of(order, model.n_products)
    fewer, more = ranked.revenues(model, np.array([chosen, both]), np.ones(model.n_products))
    return bool(fewer > more * (1 + _CLEAR_GAIN))


def _sentences(said: list[tuple[str, type[Warning]]]) -> Iterator[str]:
    for text, category in said:
        if issubclass(category, DataWarning):
            yield f"{text[0].upper()}{text[1:]}."


def _assumptions(
    fit: Fit, prices: Floats, shelf: Shelf, context: Context, rules: dict[str, Any]
) -> Iterator[str]:
    if isinstance(fit, LogitFit) and fit.market_share is not None:
        yield by_market_share(fit, prices, catalog=shelf.catalog, context=context, **rules).headline


def _doubts(
    diagnosis: Diagnosis | None,
    fit: Fit,
    model: ChoiceModel,
    sets: Mapping[str, Showing],
    *,
    rests: bool,
    is_adjusted: bool,
) -> Iterator[str]:
    if not fit.converged:
        yield "The fit did not converge, so its figures may be far off."
    if diagnosis is not None and diagnosis.adjusted_for:
        columns, own = (
            first_few(diagnosis.adjusted_for),
            Formula.parse(fit.formula, fit.product_column).columns,
        )
        if is_adjusted or all(match_column(own, name) for name in diagnosis.adjusted_for):
            yield (
                f"Visits that were shown more also differ in {columns}. The forecasts allow for "
                "that."
            )
        else:
            yield (
                f"Visits that were shown more also differ in {columns}, and this fit does not "
                "allow for that."
            )
    if rests and diagnosis is not None and diagnosis.verdict != "overload":
        yield (
            "The model has overload in it, but the log does not confirm overload. Trust a gain "
            "that comes from showing less only if the plain MNL expects it too."
        )
    for subject in (name for name, x in sets.items() if ranked.extrapolations(model, x)):
        yield (
            f"{subject} is outside the range of those in the log, in size or in total appeal. Its "
            "figures are an extrapolation."
        )
