"""A simulated survey of commuters, and a conditional logit that shares nothing with the package."""

import numpy as np
import pandas as pd

MODES = ["bike", "car", "tram"]


def commutes(count=400, *, stay_home=False, seed=0):
    """Three rows a trip. A fifth of the commuters have no car, and `has` says so."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"visit": np.arange(count).repeat(3), "product": MODES * count})
    frame["cost"], frame["wait"] = random.uniform(1, 4, (2, 3 * count)).round(2)
    frame["income"] = random.uniform(1, 5, count).round(1).repeat(3)
    frame["has"] = (frame["product"] != "car") | (frame.visit % 5 > 0)
    utility = np.where(frame.has, 1.5 - 0.7 * frame.cost, -np.inf).reshape(count, 3)
    utility = np.column_stack([utility, np.full(count, 0 if stay_home else -np.inf)])
    pick = (utility + random.gumbel(size=utility.shape)).argmax(axis=1)
    return frame.assign(chosen=(pick[:, None] == np.arange(3)).ravel().astype(int))


def is_(frame, mode):
    return (frame["product"] == mode).to_numpy(float)


class Logit:
    """The fit of these columns. Each visit has `weight`, and a way out if `stay_home`."""

    def __init__(self, frame, columns, *, stay_home=False, weight=1.0):
        x = np.column_stack([np.broadcast_to(column, len(frame)) for column in columns]).astype(
            float
        )
        visits, chosen = pd.factorize(frame.visit)[0], frame.chosen.to_numpy(float)
        summing = (visits == np.arange(visits.max() + 1)[:, None]).astype(float)
        weight = summing @ np.broadcast_to(weight, len(frame)) / summing.sum(axis=1)
        self.beta = np.zeros(x.shape[1])
        for _ in range(25):
            totals = summing @ np.exp(x @ self.beta) + stay_home
            shares = np.exp(x @ self.beta) / totals[visits]
            means, scores = (summing @ (x * by[:, None]) for by in (shares, chosen - shares))

            def information(w, shares=shares, means=means):
                return x.T * (shares * w[visits]) @ x - means.T * w @ means

            bread = np.linalg.inv(information(weight))
            self.beta = self.beta + bread @ (weight @ scores)
        self.value = weight @ (summing @ (chosen * (x @ self.beta)) - np.log(totals))
        self.shares, count = shares, len(totals)
        self.errors = np.sqrt(np.diag(bread @ information(weight**2) @ bread))
        filling = scores.T * weight**2 @ scores * count / (count - 1)
        self.robust = np.sqrt(np.diag(bread @ filling @ bread))
