"""A `Report` as one HTML page."""

from __future__ import annotations

import base64
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from overchoice._tables import gap_text, label_text
from overchoice.assessment.diagnosis import BASELINE, CANDIDATES
from overchoice.decisions.evaluation import relative_change
from overchoice.registry import family_named
from overchoice.report import plots
from overchoice.report.contents import Contents
from overchoice.report.figures import MISSING, have_matplotlib, rendered

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_ROWS_SHOWN = 60


def render(report: Contents) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("overchoice.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        label=label_text,
        amount=report._advice.amount,
        percent=_percent,
        fmt=format,
        gap=gap_text,
    )
    change, fit = report.evaluation, report.fit
    return environment.get_template("report.html").render(
        report=report,
        advice=report._advice,
        found=report.recommendation,
        measure=_measure(report),
        options=_options(report),
        changes=change.largest_changes(_ROWS_SHOWN),
        model=fit.description,
        is_plain_mnl=fit.description == family_named(BASELINE).description,
        baseline_fit=report.diagnosis.fits.get(BASELINE),
        pictures=_pictures(report) if have_matplotlib() else {},
        missing=MISSING,
    )


def _measure(report: Contents) -> str:
    return "Revenue per visit" if report.has_prices else "Purchase rate"


def _percent(share: float) -> str:
    """With enough decimals for a click rate."""
    return f"{share:z.1%}" if abs(share) >= 0.01 or not share else f"{share:z.2%}"


def _options(report: Contents) -> list[dict[str, Any]]:
    """The three assortments that the page sets side by side."""
    current = report.evaluation.current
    otherwise = "The usual list" if report._advice.is_ranked else "Whole catalog"
    rows = {
        "recommended": ("Recommended", report.evaluation.proposed),
        "current": ("Today" if report.has_current else otherwise, current),
        "mnl": ("The plain MNL's pick", report.mnl),
    }
    revenues = {key: sales.revenue for key, (_, sales) in rows.items()}
    if (found := report.recommendation) is not None:  # It allows for the search's optimism.
        revenues["recommended"] = found.revenue.value
        if report.mnl.products == found.products:
            revenues["mnl"] = found.revenue.value
    longest = max(revenues.values())
    return [
        {
            "key": key,
            "name": name,
            "sales": sales,
            "revenue": revenues[key],
            "bar": max(0, revenues[key] / longest) if longest > 0 else 0,
            "change": None if key == "current" else relative_change(current.revenue, revenues[key]),
            "by_mnl": report.mnl_revenues[key],
        }
        for key, (name, sales) in rows.items()
    ]


def _pictures(report: Contents) -> dict[str, str]:
    """Each picture that this report can have, as a data address."""
    fit, curve = report.fit, report.by_size
    used = [name for name, found in report.diagnosis.fits.items() if found is fit]
    models = dict.fromkeys(
        [BASELINE, *(used or (n for n, (_, share) in CANDIDATES.items() if not share))]
    )
    pictures = {"rate": _svg(partial(plots.plot_purchase_rate, report.diagnosis, models=models))}
    if curve is not None:
        pictures["size"] = _svg(partial(plots.plot_revenue_by_size, curve))
    if fit.family.has_errors:
        rows = min(len(fit.params), plots.MAX_TERMS)
        pictures["coefficients"] = _svg(partial(plots.plot_coefficients, fit), rows)
    return pictures


def _svg(draw: Callable[[Axes], object], rows: int = 0) -> str:
    content = base64.b64encode(rendered([draw], "svg", rows=rows)).decode()
    return f"data:image/svg+xml;base64,{content}"
