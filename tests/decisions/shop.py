"""A small simulated shop whose product names would do harm as markup."""

import numpy as np

NAMES = ["<script>alert(1)</script>", "$5 or $\\oops", "a&b", '"><img src=x>', "茶", "{{ 7*7 }}"]
WEIGHTS = [1.2, 0.9, 1.0, 0.6, 0.8, 1.1]
PRICES = [9.0, 8.5, 8.0, 7.5, 7.0, 6.5]
CATALOG = {"product": NAMES, "price": PRICES}


def simulated(model, visits=5000):
    random = np.random.default_rng(0)
    sizes = random.integers(1, model.n_products, visits, endpoint=True)
    shown = random.permuted(np.arange(model.n_products) < sizes[:, None], axis=1)
    return model.simulate(shown, seed=random)
