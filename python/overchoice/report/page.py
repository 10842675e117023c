"""A `Report` as one HTML page."""

from __future__ import annotations

import base64
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from overchoice._tables import gap_text, label_text
from overchoice.assessment.diagnosis import BASELINE, CANDIDATES
from overchoice.data.problems import counted
from overchoice.decisions.evaluation import relative_change
from overchoice.registry import family_named
from overchoice.report import plots
from overchoice.report.contents import Contents
from overchoice.report.figures import MISSING, have_matplotlib, rendered

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_ROWS_SHOWN = 60


def advice(report: Contents) -> str:
    size, total = report.assortment.size, len(report.assortment.mask)
    if size == total:
        return "Show every product."
    return f"Show {size:,} of the {counted(total, 'product')}."


def outlook(report: Contents) -> str:
    """What the recommendation is expected to earn, as a sentence."""
    change, amount = report.evaluation, _amount_format(report)
    baseline = "today's assortment" if report.has_current else "the whole catalog"
    start = f"The expected {_measure(report).lower()} is {amount(change.proposed.revenue)}"
    if not change.added and not change.dropped:
        return f"{start}. No change from {baseline} is needed."
    against = f"{amount(change.current.revenue)} for {baseline}"
    share = "" if change.relative_change is None else f" ({change.relative_change:+z.1%})"
    sentence = f"{start}, against {against}{share}."
    if change.current.revenue > report.assortment.upper_bound + 1e-9 * abs(change.current.revenue):
        sentence += f" The constraints rule out {baseline}."
    return sentence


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
        label=label_text, amount=_amount_format(report), percent=_percent, fmt=format, gap=gap_text
    )
    change, fit = report.evaluation, report.fit
    return environment.get_template("report.html").render(
        report=report,
        advice=advice(report),
        outlook=outlook(report),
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


def _amount_format(report: Contents) -> Callable[..., str]:
    """Every amount has the decimals that give the largest revenue four digits."""
    scale = max(abs(report.evaluation.current.revenue), abs(report.assortment.revenue), 1e-9)
    kind, scale = ("f", scale) if report.has_prices else ("%", 10 * scale)
    decimals = max(0, (3 if report.has_prices else 1) - math.floor(math.log10(scale)))
    return lambda value, sign="": f"{value:{sign}z,.{decimals}{kind}}"


def _options(report: Contents) -> list[dict[str, Any]]:
    """The three assortments that the page sets side by side."""
    current = report.evaluation.current
    rows = {
        "recommended": ("Recommended", report.evaluation.proposed),
        "current": ("Today" if report.has_current else "Whole catalog", current),
        "mnl": ("The plain MNL's pick", report.mnl),
    }
    longest = max(sales.revenue for _, sales in rows.values())
    return [
        {
            "key": key,
            "name": name,
            "sales": sales,
            "bar": max(0, sales.revenue / longest) if longest > 0 else 0,
            "change": None if key == "current" else relative_change(current.revenue, sales.revenue),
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
