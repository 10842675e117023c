"""What a change of assortment would do, under a model."""

from overchoice.decisions.evaluation import Change, Evaluation, Sales, evaluate
from overchoice.decisions.experiments import (
    Experiment,
    ExperimentPlan,
    plan_experiment,
    read_experiment,
)
from overchoice.decisions.market_share import ByMarketShare, by_market_share
from overchoice.decisions.recommendation import Recommendation
from overchoice.decisions.recommending import recommend
from overchoice.decisions.switching import Substitution, substitution

__all__ = [
    "ByMarketShare",
    "Change",
    "Evaluation",
    "Experiment",
    "ExperimentPlan",
    "Recommendation",
    "Sales",
    "Substitution",
    "by_market_share",
    "evaluate",
    "plan_experiment",
    "read_experiment",
    "recommend",
    "substitution",
]
