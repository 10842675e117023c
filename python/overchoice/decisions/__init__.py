"""What a change of assortment would do, under a model."""

from overchoice.decisions.evaluation import Change, Evaluation, Sales, evaluate
from overchoice.decisions.switching import Substitution, substitution

__all__ = ["Change", "Evaluation", "Sales", "Substitution", "evaluate", "substitution"]
