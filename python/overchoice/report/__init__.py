"""Pictures of results, and the HTML page. The names of `decisions` were released here too."""

from overchoice.decisions.evaluation import Change, Evaluation, Sales, evaluate
from overchoice.decisions.switching import Substitution, substitution
from overchoice.report.assembly import Report, make_report
from overchoice.report.plots import (
    plot_calibration,
    plot_coefficients,
    plot_purchase_rate,
    plot_revenue_by_size,
    plot_roc,
    plot_substitution,
)

__all__ = [
    "Change",
    "Evaluation",
    "Report",
    "Sales",
    "Substitution",
    "evaluate",
    "make_report",
    "plot_calibration",
    "plot_coefficients",
    "plot_purchase_rate",
    "plot_revenue_by_size",
    "plot_roc",
    "plot_substitution",
    "substitution",
]
