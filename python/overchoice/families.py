"""The families that come with the package."""

from __future__ import annotations

from functools import partial
from typing import Any

from overchoice.estimation.chains.result import FeatureChainFit, FreeChainFit
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.mixture.result import MixtureFit
from overchoice.estimation.result import Fit
from overchoice.estimation.stack.result import StackFit
from overchoice.models import GeneralizedMarkovChain, GeneralizedMNL, LowRankMarkovChain
from overchoice.models.mixture import Mixture
from overchoice.optimization.solvers.chain import ChainSolver
from overchoice.optimization.solvers.low_rank import LowRankSolver
from overchoice.optimization.solvers.mixture import MixtureSolver
from overchoice.optimization.solvers.rank_one import RankOneSolver
from overchoice.registry import FAMILIES, Family, FitOption

SHRINK_HELP = "Pool the constants. By default only if a product was never, or always, chosen."
MISSING_HELP = "What to do about blank features: refuse, indicator or drop."
POSITION_HELP = "The column of each offer's slot in a ranked list, from 0 or 1."

_POSITION = FitOption("position", str, POSITION_HELP)
_SHRINK = FitOption("shrink", bool, SHRINK_HELP, negatable=True)
_MISSING = FitOption("missing", str, MISSING_HELP)
_NEVER_BUY = FitOption(
    "never_buy",
    bool,
    "Also fit a share of customers who never buy, as a mixture does by default.",
    negatable=True,
)
_PENALTY = FitOption("penalty", float, "Shrink toward the simpler model.")
_STARTS = FitOption("starts", int, "The starting points to try.")
_RIDGE = FitOption("ridge", float, "Pull all coefficients toward zero.")
_OVERLOAD = FitOption("overload", float, "Hold each class's overload here; 0 allows none.")
_CUSTOMER = FitOption("customer", str, "The column of customers, who each keep one class or fold.")
_MIXTURE_OPTIONS = (
    FitOption("classes", int, "The number of classes; 3 by default."),
    _OVERLOAD,
    _POSITION,
)
_LOGIT_OPTIONS = (
    _SHRINK,
    _MISSING,
    _POSITION,
    _NEVER_BUY,
    _RIDGE,
)
_METHOD = FitOption("method", str, "joint, or the paper's slower alternating.")
_CHAIN_OPTIONS = (
    FitOption("alpha", float, "Hold alpha here; 0 is the classical chain."),
    _PENALTY,
    _STARTS,
    _SHRINK,
)
_RANK = FitOption("rank", int, "The rank of the transitions.")


# The estimators load scipy.optimize, which evaluating and optimizing a model can do without.
def _fit_logit(log: Any, **options: Any) -> Fit:
    from overchoice.estimation.logit.fitting import fit_logit

    return fit_logit(log, **options)


def _fit_chain(log: Any, **options: Any) -> Fit:
    from overchoice.estimation.chains.fitting import fit_chain

    return fit_chain(log, **options)


def _fit_mixture(log: Any, **options: Any) -> Fit:
    from overchoice.estimation.mixture.fitting import fit_mixture

    return fit_mixture(log, **options)


def _fit_stack(log: Any, **options: Any) -> Fit:
    from overchoice.estimation.stack.fitting import fit_stack

    return fit_stack(log, **options)


_mixture = partial(
    Family, takes_formula=True, model=Mixture, saved_as="mixture", solver=MixtureSolver
)
_logit = partial(
    Family,
    takes_formula=True,
    reads_in_parts=True,
    has_errors=True,
    result=LogitFit,
    model=GeneralizedMNL,
    saved_as="generalized_mnl",
    solver=RankOneSolver,
)
_dense_chain = partial(
    Family,
    options=_CHAIN_OPTIONS,
    model=GeneralizedMarkovChain,
    saved_as="chain",
    solver=ChainSolver,
)

BUILT_IN = (
    _logit(
        name="mnl",
        title="Multinomial logit",
        short_title="MNL",
        description="the multinomial logit (MNL)",
        fit=partial(_fit_logit, model="mnl"),
        options=_LOGIT_OPTIONS,
    ),
    _logit(
        name="gmnl",
        title="Generalized MNL",
        short_title="GMNL",
        description="the generalized MNL, which allows for overload",
        fit=partial(_fit_logit, model="gmnl"),
        options=(*_LOGIT_OPTIONS, _METHOD),
    ),
    _dense_chain(
        name="feature_chain",
        title="Markov chain on features",
        description="a Markov chain on product features",
        fit=partial(_fit_chain, model="feature_chain"),
        options=(*_CHAIN_OPTIONS, _MISSING),
        takes_formula=True,
        result=FeatureChainFit,
    ),
    Family(
        name="low_rank",
        title="Low-rank Markov chain",
        description="a low-rank Markov chain",
        fit=partial(_fit_chain, model="low_rank"),
        options=(_RANK, *_CHAIN_OPTIONS),
        result=FreeChainFit,
        model=LowRankMarkovChain,
        saved_as="low_rank_chain",
        solver=LowRankSolver,
    ),
    _dense_chain(
        name="chain",
        title="Markov chain",
        description="a Markov chain",
        fit=partial(_fit_chain, model="chain"),
        result=FreeChainFit,
    ),
    _mixture(
        name="mixture",
        title="Latent classes",
        description="latent classes of customers",
        fit=_fit_mixture,
        options=(*_MIXTURE_OPTIONS, _CUSTOMER, _NEVER_BUY, _PENALTY, _STARTS, _SHRINK, _MISSING),
        reads_in_parts=True,
        has_errors=True,
        result=MixtureFit,
    ),
    _mixture(
        name="auto",
        title="Stack of models",
        short_title="Stack",
        fit=_fit_stack,
        options=(_CUSTOMER, _OVERLOAD, _RIDGE, _SHRINK, _MISSING, _POSITION),
        result=StackFit,
    ),
)
FAMILIES.update((family.name, family) for family in BUILT_IN)
