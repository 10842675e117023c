"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._arrays import one_of, whole_number
from overchoice._tables import label_text
from overchoice.assessment.comparison import Comparison, Score
from overchoice.assessment.diagnosis import BASELINE, CANDIDATES, Diagnosis
from overchoice.decisions.arguments import expect
from overchoice.decisions.evaluation import Evaluation
from overchoice.decisions.switching import Substitution
from overchoice.errors import InputError
from overchoice.estimation import Fit
from overchoice.optimization import RevenueBySize
from overchoice.registry import family_named
from overchoice.report.figures import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_RANKED = 2_000
MAX_TERMS = 30
MAX_PRODUCTS = 12

_INK, _FAINT, _BLUE, _ORANGE = "#1f2933", "#9aa5b1", "#1b6ca8", "#d9730d"
_SERIES = (_ORANGE, _BLUE, "#18794e", "#8e4ec6", "#b3362b", _INK)
# Matplotlib would typeset whatever lies between two dollar signs.
_VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_LABEL = 32


def plot_purchase_rate(
    diagnosis: Diagnosis, ax: Axes | None = None, *, models: Iterable[str] | None = None
) -> Axes:
    """The purchase rate by assortment size: observed, with 95% intervals, and fitted.

    `models` picks among `diagnosis.fits`; by default all are drawn. Where a column was allowed for,
    the observed rate in each of its groups is drawn in their place.
    """

    expect(diagnosis, "diagnosis", Diagnosis, "diagnose")
    curve = diagnosis.by_size
    wanted = curve.fitted if models is None else [models] if isinstance(models, str) else models
    names = [one_of(name, "each of models", tuple(CANDIDATES)) for name in wanted]
    ax = _styled(ax, "Products shown", "Visits that buy", percent="y", whole="x")
    for (label, own), color in zip(
        (diagnosis.by_group or {}).items(), cycle(_SERIES), strict=False
    ):
        ax.plot(own.size, own.observed, ".-", color=color, label=_short(label).replace("$", r"\$"))
        ax.fill_between(own.size, own.low, own.high, color=color, alpha=0.12, linewidth=0)
    for name in (name for name in names if name in curve.fitted and not diagnosis.by_group):
        model, share = CANDIDATES[name]
        color, label = _SERIES[model != BASELINE], family_named(model).short_title
        line, label = ("--", f"{label} with never-buyers") if share else ("-", label)
        ax.plot(curve.size, curve.fitted[name], line, color=color, label=label)
    reach = np.array([curve.observed - curve.low, curve.high - curve.observed])
    style: dict[str, Any] = {"color": _INK, "ecolor": _FAINT, "markersize": 4}
    ax.errorbar(curve.size, curve.observed, reach, fmt="o", label="Observed, 95% interval", **style)
    _from_zero(ax)
    _legend(ax)
    return ax


def plot_revenue_by_size(curve: RevenueBySize, ax: Axes | None = None) -> Axes:
    """The best revenue at each size limit, with its upper bound where a gap remains."""
    expect(curve, "curve", RevenueBySize, "revenue_by_size")
    sizes, revenues, best = curve.sizes, curve.revenues, curve.best
    priced = any((assortment.prices != 1).any() for assortment in curve.assortments)
    measure, percent = ("Revenue per visit", "") if priced else ("Visits that buy", "y")
    ax = _styled(ax, "Most products allowed", measure, percent=percent, whole="x")
    ax.plot(sizes, revenues, "o-", color=_BLUE, markersize=4, label="Best assortment")
    if any(assortment.status != "optimal" for assortment in curve.assortments):
        style: dict[str, Any] = {"color": _BLUE, "alpha": 0.15, "linewidth": 0}
        ax.fill_between(sizes, revenues, curve.upper_bounds, label="Up to the bound", **style)
    reached = sizes[curve.assortments.index(best)]
    ax.axvline(reached, color=_FAINT, linestyle=":", label=f"Highest at {best.size:,}")
    _from_zero(ax)
    _legend(ax)
    return ax


def plot_coefficients(
    fit: Fit,
    ax: Axes | None = None,
    *,
    kind: str = "hessian",
    cluster: Any = None,
    max_terms: int = MAX_TERMS,
) -> Axes:
    """The estimates of a fit, with 95% intervals from `fit.std_errors(kind, cluster)`.

    A chain's estimates have no intervals. Of more than `max_terms`, the largest are drawn.
    """
    expect(fit, "fit", Fit, "fit")
    terms, values = list(fit.params), np.array(list(fit.params.values()))
    count = whole_number(max_terms, "max_terms", low=1)
    # Among thousands of constants, the errors at hand are those of the summary's terms.
    known = np.arange(len(terms)) if len(terms) <= _MOST_RANKED else fit._shown()
    shown = np.sort(known[np.argsort(-np.abs(values[known]), kind="stable")[:count]])
    intervals = None
    if fit.family.has_errors:
        intervals = fit.intervals(kind=kind, cluster=cluster, terms=[terms[k] for k in shown])
    caption = "Estimate" if intervals is None else "Estimate and 95% interval"
    if len(shown) < len(terms):
        caption += (
            f" (the {len(shown)} largest of {len(terms):,})"
            if len(known) == len(terms)
            else f" ({len(shown)} of {len(terms):,})"
        )
    ax = _styled(ax, caption, "")
    places = np.arange(len(shown))
    ax.axvline(0, color=_FAINT, linewidth=1)
    ax.plot(values[shown], places, "o", color=_BLUE, markersize=5)
    if intervals is not None:
        ends = np.array([intervals[terms[k]] for k in shown])
        finite = np.isfinite(ends).all(axis=1)
        ax.hlines(places[finite], *ends[finite].T, color=_BLUE)
        for place in places[~finite]:
            ax.axhline(place, color=_BLUE, linestyle=":")
    ax.set_yticks(places, [_short(terms[k]) for k in shown], **_VERBATIM)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    return ax


def plot_roc(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each model's ROC curve for telling the chosen offers from the rest, on held-out visits."""
    scores = _scores(comparison)
    ax = _styled(ax, "False positive rate", "True positive rate", percent="xy")
    ax.plot([0, 1], [0, 1], ":", color=_FAINT)
    for name, score, color in scores:
        label = f"{name}, AUC {score.auc.value:.3f}"
        ax.plot(
            score.roc.false_positive_rate, score.roc.true_positive_rate, color=color, label=label
        )
    _legend(ax)
    return ax


def plot_calibration(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each model's predicted rate against the observed one, with 95% intervals, held out."""
    scores = _scores(comparison)
    ax = _styled(ax, "Predicted to be chosen", "Chosen", percent="xy")
    ax.axline((0, 0), slope=1, linestyle=":", color=_FAINT)
    for name, score, color in scores:
        bins = score.calibration
        reach = np.array([bins.observed - bins.low, bins.high - bins.observed])
        ax.errorbar(bins.predicted, bins.observed, reach, fmt=".-", color=color, label=name)
    _legend(ax)
    return ax


def plot_substitution(
    result: Substitution | Evaluation, ax: Axes | None = None, *, max_products: int = MAX_PRODUCTS
) -> Axes:
    """Where each dropped product's demand goes, as a grid of percentages.

    It has the first `max_products` sources, and as many of the destinations that gain most.
    """
    flows = result.substitution if isinstance(result, Evaluation) else result
    expect(flows, "result", Substitution, "substitution or evaluate")
    count = whole_number(max_products, "max_products", low=1)
    if not flows.sources:
        raise InputError("there is no substitution to draw: no product that sells is dropped")
    shares = flows.shares[:count]
    order = np.argsort(-shares.sum(axis=0), kind="stable")
    names = [_short(flows.destinations[j]) for j in order[:count]]
    columns = [shares[:, order[:count]]]
    if len(others := order[count:]):
        names.append(f"{len(others):,} others")
        columns.append(shares[:, others].sum(axis=1))
    grid = np.column_stack([*columns, flows.no_purchase[:count]])

    ax = axes(ax)
    reach = np.abs(grid).max()
    ax.imshow(grid, cmap="RdBu", vmin=-reach, vmax=reach, aspect="auto")
    for (row, column), share in np.ndenumerate(grid):
        color = "white" if abs(share) > 0.6 * reach else _INK
        ax.text(column, row, f"{100 * share:z.0f}", ha="center", va="center", size=8, color=color)
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(grid.shape[1]), [*names, "No purchase"], **slanted | _VERBATIM)
    ax.set_yticks(range(len(grid)), list(map(_short, flows.sources[:count])), **_VERBATIM)
    ax.set(xlabel="Where its demand goes, in percent", ylabel="Dropped")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _scores(comparison: Comparison) -> list[tuple[str, Score, str]]:
    """Each model's label, score and color."""

    expect(comparison, "comparison", Comparison, "compare")
    # A legend skips a label that starts with an underscore.
    labels = (f" {label_text(name)}" for name in comparison.scores)
    return list(zip(labels, comparison.scores.values(), cycle(_SERIES), strict=False))


def _styled(ax: Axes | None, across: str, up: str, *, percent: str = "", whole: str = "") -> Axes:
    """Labelled axes. `percent` and `whole` list those of "x" and "y" that have such ticks."""
    ax = axes(ax)
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    ax.set(xlabel=across, ylabel=up, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e4e7eb", linewidth=0.7)
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if name in percent:
            axis.set_major_formatter(PercentFormatter(1))
        if name in whole:
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    return ax


def _from_zero(ax: Axes) -> None:
    low, high = ax.dataLim.intervaly
    if 0 <= low <= high and high > 0:
        ax.set_ylim(0, 1.06 * high)


def _legend(ax: Axes) -> None:
    """Above the axes, where it covers no data."""
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    for text in ax.legend(frameon=False, ncols=3, fontsize="small", **place).get_texts():
        text.set(**_VERBATIM)


def _short(label: object) -> str:
    """Long names lose their middle, since they often differ only at the end."""
    text, half = label_text(label), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"
