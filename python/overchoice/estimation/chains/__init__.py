"""Fitting the three Markov chains. `overchoice.fit` is the way in."""

from overchoice.estimation.chains.fitting import fit_chain
from overchoice.estimation.chains.result import ChainFit, FeatureChainFit, FreeChainFit
from overchoice.estimation.chains.saving import chain_fit_from_payload

__all__ = ["ChainFit", "FeatureChainFit", "FreeChainFit", "chain_fit_from_payload", "fit_chain"]
