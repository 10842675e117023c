"""What a change of assortment would do, under a model."""

from overchoice.decisions.evaluation import Change, Evaluation, Sales, evaluate
from overchoice.decisions.market_share import ByMarketShare, by_market_share
from overchoice.decisions.switching import Substitution, substitution

__all__ = [
    "ByMarketShare",
    "Change",
    "Evaluation",
    "Sales",
    "Substitution",
    "by_market_share",
    "evaluate",
    "substitution",
]
