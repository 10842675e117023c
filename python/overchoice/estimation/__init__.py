"""Fitting choice models to logs."""

from overchoice.estimation.fitting import fit
from overchoice.estimation.logit.result import Iteration, LogitFit
from overchoice.estimation.logit.willingness import WillingnessToPay
from overchoice.estimation.result import Fit

__all__ = ["Fit", "Iteration", "LogitFit", "WillingnessToPay", "fit"]
