"""From a log to a recommendation, with all that is needed to defend it."""

from __future__ import annotations

import html
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from overchoice import assessment, estimation
from overchoice._labels import first_few
from overchoice._storage import FilePath, write_atomic
from overchoice.assessment.diagnosis import BASELINE, Diagnosis
from overchoice.data import ChoiceLog, read_catalog, read_log
from overchoice.data.columns import find_column, match_column
from overchoice.decisions.arguments import expect, one_mask
from overchoice.decisions.evaluation import Sales, evaluate
from overchoice.decisions.market_share import by_market_share
from overchoice.errors import DataWarning, InputError, UnidentifiedError
from overchoice.estimation import Fit
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.quiet import quietly
from overchoice.formula.blanks import mended_log
from overchoice.models import ChoiceModel
from overchoice.optimization import Assortment, RevenueBySize, optimize, revenue_by_size
from overchoice.optimization.rules import product_mask
from overchoice.report.contents import Contents
from overchoice.report.page import advice, outlook, render

DEFAULT_TITLE = "Which products should we show?"

_LONGEST_CURVE = 100
_CURVE_SECONDS = 10.0
_FORECASTS = (
    "The figures are a fitted model's forecasts, at fixed prices and with one purchase a visit at "
    "most. Picking the best of many forecasts flatters the winner, so try the assortment on a "
    "share of visits before adopting it."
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
        origin = ["The log is simulated."] if self.simulated else []
        return "\n".join(
            [advice(self), outlook(self), self.diagnosis.headline, *origin, *self.warnings]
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
    fit: Fit | None = None,
    catalog: object = None,
    context: Mapping[str, object] | None = None,
    prices: Any = None,
    current: Any = None,
    title: str = DEFAULT_TITLE,
    simulated: bool | None = None,
    threads: int | None = None,
    progress: Callable[[str], object] | None = None,
    **search: Any,
) -> Report:
    """Diagnose a log, find the best assortment, and set it against today's and the MNL's.

    Args:
        log: A `ChoiceLog`, or a path or frame that `read_log` takes with its defaults.
        formula: As for `diagnose`, and so are `ridge`, `shrink` and `missing`. By default those of
            `fit`, if it is given.
        fit: The fit to recommend from. By default the verdict decides, so that no product is
            dropped for an overload that the log does not show: an MNL under "no_overload_seen",
            and otherwise a GMNL. Either has a never-buy share if that lowers its BIC.
        catalog: The products to choose from, as `Fit.model` takes it, and `context` too. By default
            those of the log, each at its latest or mean values, as a warning then says.
        prices: As for `optimize`, or the name of a column of the catalog or, with none, of the log.
        current: Today's assortment, as labels or a mask. By default, the whole catalog.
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
    visits = log if isinstance(log, ChoiceLog) else read_log(log)
    if fit is not None:
        expect(fit, "fit", Fit, "fit")
        formula = fit.formula if formula is None else formula
        ridge = ridge or getattr(fit, "ridge", 0.0)
        shrink = getattr(fit, "shrink", False) or None if shrink is None else shrink
    table = None if catalog is None else read_catalog(catalog, product=visits.product_column)
    catalog = catalog if hasattr(catalog, "iloc") else table  # A pandas frame keeps its index.
    # There are several searches, and the first would use up a generator.
    search = {name: list(x) if isinstance(x, Iterator) else x for name, x in search.items()}
    announce = progress or (lambda step: None)

    announce("testing for overload")
    fitting: dict[str, Any] = {"formula": formula, "ridge": ridge, "threads": threads}
    fitting |= {"shrink": shrink, "missing": missing}
    visits = mended_log(visits, formula, missing)[0]
    try:
        diagnosis, plain = _diagnosed(visits, fitting)
    except UnidentifiedError:
        if fit is None or ridge:
            raise
        # The fit has coped by a penalty of its own, so the logits beside it get one too.
        diagnosis, plain = _diagnosed(visits, fitting | {"ridge": 1.0})
    fit = fit or diagnosis.favored or plain

    announce("finding the best assortment")
    search |= {"threads": threads, "progress": False}
    with warnings.catch_warnings(record=True, action="always") as raised:
        if catalog is None:
            table, catalog = _from_log(visits, [fit, plain], prices, context)
        model = fit.model(catalog, context=context)
        values = model.price_vector(_prices(prices, table, visits.product_column, model))
        today = one_mask(
            model, [True] * model.n_products if current is None else current, "current"
        )
        best = optimize(model, values, **search)
    for warning in raised:
        warnings.warn(warning.message, stacklevel=2)

    announce("comparing it with the others")
    with quietly():
        evaluation = evaluate(model, today, best, values, threads=threads)
        usual = plain.model(catalog, context=context)
        usual_prices = dict(zip(model.products, values, strict=True))
        usual_best = best if fit is plain else optimize(usual, usual_prices, **search)
        curve = _size_curve(model, values, best, search)
        assumed = []
        if isinstance(fit, LogitFit) and fit.market_share is not None:
            shares = by_market_share(fit, values, catalog=catalog, context=context, **search)
            assumed.append(shares.headline)
    sets = {
        "recommended": best.products,
        "current": evaluation.current.products,
        "mnl": usual_best.products,
    }
    unseen = {"The recommended assortment": best.mask, "The assortment compared with it": today}
    return Report(
        title=str(title),
        simulated=_says_simulated(visits) if simulated is None else bool(simulated),
        diagnosis=diagnosis,
        fit=fit,
        assortment=best,
        evaluation=evaluation,
        has_current=current is not None,
        has_prices=prices is not None,
        mnl=Sales.of(model, usual_best, values, threads=threads),
        mnl_revenues={name: usual.revenue(s, usual_prices) for name, s in sets.items()},
        by_size=curve,
        rules=tuple(_rules(model, search)),
        warnings=(*_sentences(raised), *assumed, *_doubts(diagnosis, fit, model, unseen)),
        caveats=(_FORECASTS, *diagnosis.caveats),
    )


def _diagnosed(log: ChoiceLog, fitting: dict[str, Any]) -> tuple[Diagnosis, Fit]:
    """The verdict, and the plain MNL."""
    diagnosis = assessment.diagnose(log, **fitting)
    with quietly():
        return diagnosis, diagnosis.fits.get(BASELINE) or estimation.fit(log, BASELINE, **fitting)


def _from_log(
    log: ChoiceLog, fits: list[Fit], prices: Any, context: Mapping[str, object] | None
) -> tuple[Any, Any]:
    """A catalog made of the log: one for the prices and one for the fits, if they need any."""
    from overchoice.data.usual import usual_catalog
    from overchoice.formula.terms import Formula

    formulas = [Formula.parse(fit.formula, log.product_column) for fit in fits]
    given = [log.product_column, *map(str, context if isinstance(context, Mapping) else ())]
    wanted = [[name for name in f.columns if not match_column(given, name)] for f in formulas]
    is_open = any(
        {*names} - {*(fit.catalog or ())} for fit, names in zip(fits, wanted, strict=True)
    )
    columns = [name for names in wanted for name in names] if is_open else []
    price = None
    if isinstance(prices, str):
        columns.append(price := find_column(log.compact().to_frame().columns, prices, "prices"))
    if not columns:
        return None, None
    categories = {name for f in formulas for name in f.category_columns}
    table = usual_catalog(log, columns, categories=categories, price=price)
    return table, table if is_open else None


def _prices(prices: Any, catalog: Any, product: str, model: ChoiceModel) -> Any:
    if not isinstance(prices, str):
        return prices
    from overchoice.data.catalog import catalog_prices

    return catalog_prices(catalog, prices, product=product, products=model.products)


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
    constraints = () if search.get("constraints") is None else search["constraints"]
    listed = constraints if isinstance(constraints, Iterable) else [constraints]
    kinds = {"shelf_space": "a limit on space or budget", "group_quotas": "quotas by group"}
    names = (kinds.get(getattr(one, "name", ""), "further linear constraints") for one in listed)
    yield from dict.fromkeys(names)


def _sentences(raised: list[warnings.WarningMessage]) -> Iterator[str]:
    """Extrapolation is left to `_doubts`, which puts it in a reader's words."""
    for warning in raised:
        if isinstance(warning.message, DataWarning):
            text = str(warning.message)
            yield f"{text[0].upper()}{text[1:]}."


def _doubts(
    diagnosis: Diagnosis, fit: Fit, model: ChoiceModel, sets: Mapping[str, Any]
) -> Iterator[str]:
    if not fit.converged:
        yield "The fit did not converge, so its figures may be far off."
    if fit.has_overload and diagnosis.verdict != "overload":
        yield (
            "The model has overload in it, but the log does not confirm overload. Trust a gain "
            "that comes from showing less only if the plain MNL expects it too."
        )
    for subject in (name for name, mask in sets.items() if model.extrapolations(mask)):
        yield (
            f"{subject} is outside the range of those in the log, in size or in total appeal. Its "
            "figures are an extrapolation."
        )
