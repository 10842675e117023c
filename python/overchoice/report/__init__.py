"""From results to something that can be shown: what a change does, pictures, and a page."""

from overchoice.report.evaluation import Change, Evaluation, Sales, evaluate
from overchoice.report.plots import (
    plot_calibration,
    plot_coefficients,
    plot_purchase_rate,
    plot_revenue_by_size,
    plot_roc,
    plot_substitution,
)
from overchoice.report.recommendation import Report, make_report
from overchoice.report.switching import Substitution, substitution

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
