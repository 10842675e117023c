"""Simulated logs, and the likelihood written out in plain NumPy."""

import numpy as np
import polars as pl

import overchoice as oc

TRUTH = {"Intercept": -0.5, "price": -0.6, "rating": 0.4, "overload": 0.25}
FORMULA = "price + rating"


def shop(visits=1500, *, seed=0, products=12, most=8, overload=0.25, never_buy=0.0, intercept=-0.5):
    """A long table. A product's rating and brand are fixed, and its price varies."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, most + 1, visits)
    visit = np.repeat(np.arange(visits), sizes)
    starts = np.cumsum(sizes) - sizes
    place = np.arange(len(visit)) - starts[visit]
    product = (random.integers(products, size=visits)[visit] + place) % products
    rating, price = 1 + (product * 7 % 9) / 2, random.uniform(1, 4, len(visit))
    weights = np.exp(intercept - 0.6 * price + 0.4 * rating)
    totals = np.add.reduceat(weights, starts)
    shares = (1 - never_buy) * weights / (totals + np.exp(overload * totals))[visit]
    through = np.cumsum(shares)
    through -= (through - shares)[starts][visit]
    draw = random.random(visits)[visit]
    return pl.DataFrame(
        {
            "visit": visit,
            "product": pl.Series([f"p{code}" for code in range(products)]).gather(product),
            "chosen": ((through - shares <= draw) & (draw < through)).astype(int),
            "price": price,
            "rating": rating,
            "brand": pl.Series(["a", "b", "c"]).gather(product % 3),
            "device": pl.Series(["desk", "phone"]).gather(visit % 2),
            "customer": visit // 5,
        }
    )


def purchases_only(frame):
    return frame.filter(pl.col("chosen").max().over("visit") == 1)


def with_outside_rows(frame, **values):
    """`frame` with a row "none" in each visit; `values` are expressions for its columns."""
    rows = frame.group_by("visit", maintain_order=True).agg(
        pl.col("device", "customer").first(), chosen=1 - pl.col("chosen").max()
    )
    rows = rows.with_columns(product=pl.lit("none"), **values)
    return pl.concat([frame, rows], how="diagonal_relaxed")


def visit_terms(parameters, features, offsets, choices, *, can_leave=True):
    """Each visit's log-likelihood. Complex parameters give derivatives by the complex step."""
    *beta, overload, never_buy = parameters
    weights, terms = np.exp(features @ np.array(beta)), []
    for first, last, choice in zip(offsets, offsets[1:], choices, strict=False):
        total = weights[first:last].sum()
        scale = (1 - never_buy) / (total + np.exp(overload * total)) if can_leave else 1 / total
        terms.append(np.log(1 - scale * total if choice < 0 else scale * weights[first + choice]))
    return np.array(terms)


def visit_scores(parameters, *data, **options):
    steps = 1e-30j * np.eye(len(parameters))
    return np.array([visit_terms(parameters + h, *data, **options).imag / 1e-30 for h in steps]).T


def assert_same_fit(ours, theirs, tolerance=1e-8):
    assert list(ours.params) == list(theirs.params)
    assert ours.n_visits == theirs.n_visits
    for measure in (lambda fit: fit.params, lambda fit: fit.std_errors("robust")):
        pair = (list(measure(fit).values()) for fit in (ours, theirs))
        np.testing.assert_allclose(*pair, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(ours.log_likelihood, theirs.log_likelihood, rtol=1e-4 * tolerance)


def long_tail(seed, products=500, visits=30_000):
    """Lognormal weights, and visits that draw product j for their shelf in proportion to j^-1.5."""
    random = np.random.default_rng(seed)
    truth = oc.GeneralizedMNL(random.lognormal(-4, 1, products))
    popularity = 1 / np.sqrt(np.arange(1, products + 1) ** 3)
    draws = random.multinomial(random.integers(2, 25, visits), popularity / popularity.sum())
    return truth.weights, truth.simulate(draws > 0, seed=random)
