"""The three Markov chains."""

from overchoice.estimation.chains.result import ChainFit, FeatureChainFit, FreeChainFit

__all__ = ["ChainFit", "FeatureChainFit", "FreeChainFit"]
