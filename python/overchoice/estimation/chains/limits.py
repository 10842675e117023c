"""Sizes past which a chain's fit is refused, before any of it is run."""

from overchoice.errors import InputError

MAX_DENSE_PRODUCTS = 500
MAX_DENSE_WORK = 2e11
"""The distinct assortments times the cube of the products: a few seconds for each gradient."""
MAX_TERMS = 256
MAX_STARTS = 10_000
MAX_ALPHA = 1e9


def check_dense_work(model: str, n_products: int, n_assortments: int = 1) -> None:
    if n_products > MAX_DENSE_PRODUCTS:
        raise InputError(
            f"{model!r} takes at most {MAX_DENSE_PRODUCTS:,} products, and the log has "
            f'{n_products:,}; fit "low_rank" or "gmnl", or merge rare products'
        )
    if n_assortments > (most := int(MAX_DENSE_WORK / max(n_products, 1) ** 3)):
        raise InputError(
            f"with {n_products:,} products {model!r} takes at most {most:,} distinct assortments, "
            f'and the log has {n_assortments:,}; fit "low_rank" or "gmnl", or fewer visits'
        )


def check_terms(n_terms: int) -> None:
    if n_terms > MAX_TERMS:
        raise InputError(
            f'"feature_chain" takes at most {MAX_TERMS:,} columns, and the formula makes '
            f"{n_terms:,}; describe the products by fewer features"
        )
