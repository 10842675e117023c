"""Which products should I show? Choice models with overload, and proven best assortments."""

from overchoice import _moved, families
from overchoice._core import __version__, instruction_set
from overchoice.assessment import (
    CalibrationCurve,
    Comparison,
    Diagnosis,
    Estimate,
    RocCurve,
    Score,
    SizeCurve,
    compare,
    diagnose,
)
from overchoice.data import ChoiceLog, read_catalog, read_log
from overchoice.decisions import (
    ByMarketShare,
    Change,
    Evaluation,
    Recommendation,
    Sales,
    Substitution,
    by_market_share,
    evaluate,
    recommend,
    substitution,
)
from overchoice.errors import (
    ConvergenceWarning,
    DataWarning,
    ExtrapolationWarning,
    InfeasibleError,
    InputError,
    OverchoiceWarning,
)
from overchoice.estimation import (
    Fit,
    Iteration,
    LogitFit,
    MixtureFit,
    StackFit,
    WillingnessToPay,
    fit,
)
from overchoice.loading import load
from overchoice.models import (
    ChoiceModel,
    GeneralizedMarkovChain,
    GeneralizedMNL,
    LowRankMarkovChain,
    Mixture,
    ObservedRange,
)
from overchoice.optimization import (
    Assortment,
    RevenueBySize,
    SearchProgress,
    group_quotas,
    optimize,
    revenue_by_size,
    shelf_space,
)
from overchoice.registry import Family, FitOption, register_family
from overchoice.report import (
    Report,
    make_report,
    plot_calibration,
    plot_coefficients,
    plot_purchase_rate,
    plot_revenue_by_size,
    plot_roc,
    plot_substitution,
)

__all__ = [
    "Assortment",
    "ByMarketShare",
    "CalibrationCurve",
    "Change",
    "ChoiceLog",
    "ChoiceModel",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "Diagnosis",
    "Estimate",
    "Evaluation",
    "ExtrapolationWarning",
    "Family",
    "Fit",
    "FitOption",
    "GeneralizedMNL",
    "GeneralizedMarkovChain",
    "InfeasibleError",
    "InputError",
    "Iteration",
    "LogitFit",
    "LowRankMarkovChain",
    "Mixture",
    "MixtureFit",
    "ObservedRange",
    "OverchoiceWarning",
    "Recommendation",
    "Report",
    "RevenueBySize",
    "RocCurve",
    "Sales",
    "Score",
    "SearchProgress",
    "SizeCurve",
    "StackFit",
    "Substitution",
    "WillingnessToPay",
    "__version__",
    "by_market_share",
    "compare",
    "diagnose",
    "evaluate",
    "fit",
    "group_quotas",
    "instruction_set",
    "load",
    "make_report",
    "optimize",
    "plot_calibration",
    "plot_coefficients",
    "plot_purchase_rate",
    "plot_revenue_by_size",
    "plot_roc",
    "plot_substitution",
    "read_catalog",
    "read_log",
    "recommend",
    "register_family",
    "revenue_by_size",
    "shelf_space",
    "substitution",
]

for _family in families.BUILT_IN:
    register_family(_family)
_moved.forward_old_names()
