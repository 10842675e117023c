"""From a log to a recommendation, with all that is needed to defend it."""

from __future__ import annotations

import html
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

from overchoice import estimation
from overchoice._labels import first_few
from overchoice._progress import announce, listening
from overchoice._storage import FilePath, write_atomic
from overchoice.assessment.diagnosis import BASELINE
from overchoice.assessment.shared import log_with_outcomes
from overchoice.data import ChoiceLog
from overchoice.data.columns import match_column
from overchoice.decisions.evaluation import Sales, evaluate
from overchoice.decisions.experiments import ExperimentPlan, plan_experiment
from overchoice.decisions.recommendation import Recommendation
from overchoice.decisions.recommending import recommend
from overchoice.decisions.shelf import Shelf
from overchoice.errors import InputError, UnidentifiedError
from overchoice.estimation import Fit
from overchoice.estimation.quiet import quietly
from overchoice.formula.terms import Formula
from overchoice.models import ChoiceModel
from overchoice.optimization import Assortment, RevenueBySize, optimize, revenue_by_size
from overchoice.optimization.rules import product_mask
from overchoice.report.contents import Contents
from overchoice.report.page import render

DEFAULT_TITLE = "Which products should we show?"

_LONGEST_CURVE = 100
_CURVE_SECONDS = 10.0
_FORECASTS = (
    "The figures are a fitted model's forecasts, at fixed prices and with one purchase a visit "
    "at most. The intervals allow for the search's optimism and for doubt between the models "
    "tried, but not for a change in the market. Try the assortment on a share of visits before "
    "adopting it."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(Contents):
    """A recommended assortment and the case for it. `save` writes it as one HTML page."""

    def to_html(self) -> str:
        """The page. It has no script, and refers to no other file."""
        return render(self)

    def save(self, path: FilePath) -> None:
        """Write the page. Without matplotlib it has no pictures, and says so."""
        write_atomic(path, self.to_html())

    def summary(self) -> str:
        """The recommendation and the verdict, in a few lines."""
        found, firmness = (
            self._advice,
            [self.recommendation.certainty] if self.recommendation else [],
        )
        origin = ["The log is simulated."] if self.simulated else []
        return "\n".join(
            [
                found.headline,
                found.outlook,
                *firmness,
                self.diagnosis.headline,
                *origin,
                *self.warnings,
            ]
        )

    def __repr__(self) -> str:
        return f"<Report: verdict={self.verdict!r}, {self.assortment.size:,} products to show>"

    def _repr_html_(self) -> str:
        # In a frame, the page's style cannot reach the notebook.
        frame = 'sandbox="allow-same-origin" style="width:100%;height:48em;border:0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.to_html())}"></iframe>'


def make_report(
    log: object,
    *,
    formula: str | None = None,
    ridge: float = 0.0,
    shrink: bool | None = None,
    missing: str = "refuse",
    position: str | None = None,
    fit: Fit | None = None,
    catalog: object = None,
    context: Mapping[str, object] | None = None,
    prices: Any = None,
    current: Any = None,
    level: float = 0.9,
    cluster: str | None = None,
    within: str | Iterable[str] | None = None,
    randomized: bool = False,
    seed: Any = 0,
    title: str = DEFAULT_TITLE,
    simulated: bool | None = None,
    threads: int | None = None,
    progress: Callable[[str], object] | None = None,
    **search: Any,
) -> Report:
    """`recommend`, set against today's assortment and the plain MNL's pick, as a page.

    The arguments that are not listed here are those of `recommend`.

    Args:
        log: A `ChoiceLog`, or a path or frame that `read_log` takes with its defaults.
        fit: The fit to recommend from; by default one of "auto". The diagnosis takes its formula.
        title: The heading of the page.
        simulated: Whether the page calls the log simulated; by default, if the log has a column
            "simulated" that says yes, as those of `overchoice simulate` do.
        threads: Every core by default.
        progress: Called with the name of each step as it starts.
        **search: The constraints and limits of `optimize`, for each search.

    Warns:
        OverchoiceWarning: As `Fit.model` and `optimize` do. The page repeats it.
    """

    if unknown := search.keys() - inspect.signature(optimize).parameters.keys():
        raise InputError(f"make_report has no option {first_few(sorted(unknown))}")
    visits = log_with_outcomes(log)
    search = {name: list(x) if isinstance(x, Iterator) else x for name, x in search.items()}
    search |= {"threads": threads, "progress": False}
    with nullcontext() if progress is None else listening(progress):
        found = recommend(
            visits,
            prices,
            catalog=catalog,
            formula=formula,
            current=current,
            level=level,
            cluster=cluster,
            within=within,
            randomized=randomized,
            seed=seed,
            context=context,
            fit=fit,
            ridge=ridge,
            shrink=shrink,
            missing=missing,
            position=position,
            **search,
        )
        announce("comparing it with the others")
    model, values, best, diagnosis = found.model, found.prices, found.assortment, found.diagnosis
    assert diagnosis is not None
    with quietly():
        evaluation = evaluate(model, found.current.products, best, values, threads=threads)
        plain = diagnosis.fits.get(BASELINE) or _plain_mnl(
            visits, found.fit, formula, missing, threads
        )
        own = Formula.parse(plain.formula, plain.product_column).columns
        context = {key: x for key, x in (context or {}).items() if match_column(own, str(key))}
        shelf = Shelf.of(
            visits, plain, catalog if found.catalog is None else found.catalog, None, context
        )
        usual = plain.model(shelf.catalog, context=context)
        usual_prices = dict(zip(model.products, values, strict=True))
        any_method: dict[str, Any] = search | {"method": "auto"}
        usual_best = optimize(usual, usual_prices, **any_method)
        curve = _size_curve(model, values, best, search)
    sets = {
        "recommended": best.products,
        "current": evaluation.current.products,
        "mnl": usual_best.products,
    }
    return Report(
        title=str(title),
        simulated=_says_simulated(visits) if simulated is None else bool(simulated),
        recommendation=found,
        diagnosis=diagnosis,
        fit=found.fit,
        assortment=best,
        evaluation=evaluation,
        has_current=current is not None,
        has_prices=prices is not None,
        mnl=Sales.of(model, usual_best, values, threads=threads),
        mnl_revenues={name: Sales.of(usual, s, usual_prices).revenue for name, s in sets.items()},
        by_size=curve,
        rules=tuple(_rules(model, search)),
        warnings=found.warnings,
        plan=_plan(found),
        caveats=(_FORECASTS, *diagnosis.caveats),
    )


def _plan(found: Recommendation) -> ExperimentPlan | None:
    return plan_experiment(found) if found.lift.value > 0 else None


def _plain_mnl(
    log: ChoiceLog, fit: Fit, formula: str | None, missing: str, threads: int | None
) -> Fit:
    """For a log whose diagnosis needed no fit."""
    attempt = partial(
        estimation.fit,
        log,
        BASELINE,
        formula=formula or fit.formula,
        missing=missing,
        position=fit.position,
        threads=threads,
    )
    try:
        return attempt()
    except UnidentifiedError:
        return attempt(shrink=True, ridge=1.0)


def _size_curve(
    model: ChoiceModel, prices: Any, best: Assortment, search: dict[str, Any]
) -> RevenueBySize | None:
    """Out to twice the recommended size, where the constraints allow, to show it level off."""
    if not 0 < best.size <= _LONGEST_CURVE:
        return None
    reach = min(max(2 * best.size, 10), _LONGEST_CURVE)
    limits: dict[str, Any] = {
        "max_products": min(reach, search.get("max_products") or reach),
        "time_limit": search.get("time_limit") or _CURVE_SECONDS,
    }
    return revenue_by_size(model, prices, **search | limits)


def _says_simulated(log: ChoiceLog) -> bool:
    from overchoice.data.flags import YES, read_flags

    log = log.assortments()[0]
    if log.table is None or not (name := match_column(log.table.columns, "simulated")):
        return False
    return bool((read_flags(log.table[name], timestamps=False) == YES).any())


def _rules(model: ChoiceModel, search: dict[str, Any]) -> Iterator[str]:
    for name, words in (("max_products", "at most"), ("min_products", "at least")):
        if search.get(name) is not None:
            yield f"{words} {search[name]:,} shown"
    for name, words in (("include", "required"), ("exclude", "ruled out")):
        if search.get(name) is not None and (
            count := product_mask(search[name], name, model).sum()
        ):
            yield f"{count:,} {words}"
    if search.get("pinned") is not None and len(search["pinned"]):
        yield f"{len(search['pinned']):,} pinned to a slot"
    constraints = () if search.get("constraints") is None else search["constraints"]
    listed = constraints if isinstance(constraints, Iterable) else [constraints]
    kinds = {"shelf_space": "a limit on space or budget", "group_quotas": "quotas by group"}
    names = (kinds.get(getattr(one, "name", ""), "further linear constraints") for one in listed)
    yield from dict.fromkeys(names)
