"""Fitting choice models to logs."""

from overchoice.estimation.fitting import fit
from overchoice.estimation.logit.result import Iteration, LogitFit
from overchoice.estimation.logit.willingness import WillingnessToPay
from overchoice.estimation.mixture.result import MixtureFit
from overchoice.estimation.result import Fit
from overchoice.estimation.stack.result import StackFit

__all__ = ["Fit", "Iteration", "LogitFit", "MixtureFit", "StackFit", "WillingnessToPay", "fit"]
