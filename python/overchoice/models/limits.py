"""Sizes past which a model is refused, before anything large is allocated."""

from overchoice.errors import InputError

MAX_DENSE_PRODUCTS = 10_000
MAX_RANK = 64
MAX_PRICE = 1e100


def check_dense_size(n_products: int, name: str) -> None:
    if n_products > MAX_DENSE_PRODUCTS:
        raise InputError(
            f"{name} has {n_products:,} products, and a dense chain takes at most "
            f"{MAX_DENSE_PRODUCTS:,}; use scipy.sparse transitions, a LowRankMarkovChain or a "
            "GeneralizedMNL"
        )
