"""What a change of assortment would do, under a model."""

from overchoice.decisions.evaluation import Change, Evaluation, Sales, evaluate
from overchoice.decisions.market_share import ByMarketShare, by_market_share
from overchoice.decisions.recommendation import Recommendation
from overchoice.decisions.recommending import recommend
from overchoice.decisions.switching import Substitution, substitution

__all__ = [
    "ByMarketShare",
    "Change",
    "Evaluation",
    "Recommendation",
    "Sales",
    "Substitution",
    "by_market_share",
    "evaluate",
    "recommend",
    "substitution",
]
