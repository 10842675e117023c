"""Simulated shops of 20 products, in which something other than chance may pick what is shown."""

import datetime as dt

import numpy as np
import polars as pl

import overchoice as oc
from tests.assessment.truths import logit, to_log

VISITS = 10_000
WEIGHTS = np.linspace(0.6, 1.4, 20)


def sets_of(rng, sizes):
    return rng.permuted(np.arange(len(WEIGHTS)) < sizes[:, None], axis=1)


def shop(rng, masks, keenness, overload=0.0, buying=1.0, **columns):
    """`keenness` scales a visit's weights and `buying` its chances. Columns describe the visit."""
    weights = masks * WEIGHTS * np.reshape(keenness, (-1, 1))
    chances = logit(weights, overload) * np.reshape(buying, (-1, 1))
    return to_log(rng, masks, chances, **{name: x[:, None] for name, x in columns.items()})


def searches(rng, visits):
    """Which are broad, and the sets: a broad one is shown 8 to 20, and a narrow one 1 to 12."""
    broad = rng.random(visits) < 0.5
    sizes = rng.integers(np.where(broad, 8, 1), np.where(broad, 21, 13))
    return broad, sets_of(rng, sizes), np.where(broad, "broad", "narrow")


def broad_searches(rng, visits=VISITS):
    broad, masks, query = searches(rng, visits)
    return shop(rng, masks, np.where(broad, 0.02, 0.4), query=query)


def eight_stores(rng, visits=VISITS):
    store = rng.integers(8, size=visits)
    keenness, buying = rng.lognormal(size=8), rng.uniform(0.2, 0.7, 8)
    masks = sets_of(rng, rng.integers(2, 21, 8))[store]
    return shop(rng, masks, keenness[store], buying=buying[store], store=store.astype(str))


def season(rng, visits=VISITS):
    """Over a year, the range is widest when demand is lowest."""
    day = rng.integers(365, size=visits)
    wave = np.sin(2 * np.pi * (day / 365 + rng.random()))
    sizes = np.rint(10.5 + 6 * wave + rng.normal(0, 2.5, visits)).clip(1, 20)
    dates = (np.datetime64(dt.date(2025, 1, 1)) + day).astype(str)
    return shop(rng, sets_of(rng, sizes), 0.1 * np.exp(-1.5 * wave), date=dates)


def hesitation(rng, visits=VISITS):
    """A number that describes the visit raises the size and lowers the demand."""
    score = rng.normal(size=visits)
    sizes = np.rint(10.5 + 4 * score + rng.normal(0, 3, visits)).clip(1, 20)
    return shop(rng, sets_of(rng, sizes), 0.1 * np.exp(-1.5 * score), score=score)


def survey_weights(rng, visits=VISITS):
    """Random sets, on which the rate is all but flat, and weights in the thousands."""
    masks = sets_of(rng, rng.integers(1, 21, visits))
    table = shop(rng, masks, 20, buying=0.4, w=rng.lognormal(7, 1, visits)).to_frame()
    return oc.read_log(table, sampling_weight="w")


def true_overload(rng, visits=VISITS):
    idle = {"device": rng.integers(3, size=visits), "day": rng.integers(30, size=visits)}
    return shop(rng, sets_of(rng, rng.integers(1, 21, visits)), 0.4, 0.35, **idle)


def hidden_overload(rng, visits=VISITS):
    """Those who are shown more are the likelier to buy."""
    broad, masks, query = searches(rng, visits)
    return shop(rng, masks, 0.4, 0.35, np.where(broad, 1, 0.35), query=query)


def added_overload(rng, visits=VISITS):
    broad, masks, query = searches(rng, visits)
    return shop(rng, masks, 0.4, 0.35, np.where(broad, 0.5, 1), query=query)


WITHOUT = (broad_searches, eight_stores, season, hesitation, survey_weights)
WITH = (true_overload, hidden_overload, added_overload)


def ballots(folder, year, rng=None):
    """Votes by division, with the informal ones as no purchase; `rng` shuffles their rates."""
    table = pl.read_csv(folder / f"ballots_{year}.csv", skip_rows=1)
    if rng is not None:
        votes, informal = (
            table["TotalVotes"].to_numpy().copy(),
            (table["CandidateID"] == 999).to_numpy(),
        )
        division = table["DivisionID"].rank("dense").to_numpy() - 1
        formal = np.bincount(division, votes * ~informal)[division[informal]]
        votes[informal] = np.rint(formal * rng.permutation(votes[informal] / formal))
        table = table.with_columns(TotalVotes=votes)
    roles = {"visit": "DivisionID", "product": "CandidateID", "count": "TotalVotes"}
    return oc.read_log(table, **roles, outside=999)
