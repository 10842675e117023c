"""The choice models: immutable, validated when built, and evaluated by the compiled core."""

from overchoice.models.base import ChoiceModel, ObservedRange
from overchoice.models.chain import GeneralizedMarkovChain
from overchoice.models.low_rank import LowRankMarkovChain
from overchoice.models.mixture import Mixture
from overchoice.models.mnl import GeneralizedMNL

__all__ = [
    "ChoiceModel",
    "GeneralizedMNL",
    "GeneralizedMarkovChain",
    "LowRankMarkovChain",
    "Mixture",
    "ObservedRange",
]
