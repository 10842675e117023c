"""Simulated truths and logs for the chain fits."""

import numpy as np
import polars as pl

import overchoice as oc

MODELS = ("chain", "low_rank", "feature_chain")
BETAS = np.array([[-0.8, 0.6], [-1.5, 0.2], [0.3, 1.2]])


def distinct_sets(rng, n, count):
    codes = rng.choice(np.arange(1, 2**n), size=count, replace=False)
    return (codes[:, None] >> np.arange(n) & 1).astype(bool)


def dense_truth(rng, n, alpha):
    table = rng.dirichlet(np.full(n + 1, 0.7), n + 1)
    return oc.GeneralizedMarkovChain(table[n, :n], table[:n, :n], alpha)


def low_rank_truth(rng, n, alpha, rank=2):
    u = rng.dirichlet(np.full(rank, 0.3), n) * rng.uniform(0.6, 0.9, (n, 1))
    v = rng.dirichlet(np.full(n, 0.5), rank).T
    return oc.LowRankMarkovChain(0.9 * rng.dirichlet(np.full(n, 4.0)), u, v, alpha)


def feature_catalog(rng, n, first=0):
    price, rating = rng.normal(size=(2, n))
    return pl.DataFrame({"product": first + np.arange(n), "price": price, "rating": rating})


def feature_truth(catalog, alpha):
    features = catalog.select("price", "rating").to_numpy()
    return oc.GeneralizedMarkovChain.from_features(features, *BETAS, alpha)


def counted_log(rng, truth, masks, visits, catalog=None):
    """`visits` simulated visits to each set, as one weighted visit for each outcome."""
    rows = []
    for mask, shares in zip(masks, truth.probabilities(masks), strict=True):
        counts = rng.multinomial(visits, np.append(shares, 1 - shares.sum()))
        for outcome in np.flatnonzero(counts):
            visit = len(rows)
            rows += [(visit, j, j == outcome, counts[outcome]) for j in np.flatnonzero(mask)]
    table = pl.DataFrame(np.array(rows), schema=["visit", "product", "chosen", "count"])
    if catalog is not None:
        table = table.join(catalog, on="product", maintain_order="left")
    return oc.read_log(table, weight="count")


def small_log(seed=0, n=4, alpha=1.5):
    """A log from a dense chain, with the columns price and rating."""
    rng = np.random.default_rng(seed)
    truth, masks = dense_truth(rng, n, alpha), distinct_sets(rng, n, min(2**n - 1, 25))
    return counted_log(rng, truth, masks, 400, feature_catalog(rng, n))


def small_fit(model, log=None, **options):
    formula = "price + rating" if model == "feature_chain" else None
    return oc.fit(small_log() if log is None else log, model, formula=formula, **options)


def masks_of(log):
    masks = np.zeros((log.n_visits, log.n_products), dtype=bool)
    masks[log.visits_of_rows(), log.product_codes] = True
    return masks
