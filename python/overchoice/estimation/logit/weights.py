"""From a logit's coefficients to the weights of a catalog's products."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._messages import say
from overchoice.errors import InputError, warn
from overchoice.estimation.logit.evidence import Findings
from overchoice.estimation.result import Context
from overchoice.formula.catalog import split_catalog
from overchoice.formula.encoding import Encoding

LARGEST_UTILITY = 680.0
# With no outside option, the lightest product is given this utility, so that a customer all but
# surely buys.
SURE_UTILITY = 35.0


def catalog_weights(
    encoding: Encoding,
    findings: Findings,
    outside: Hashable,
    fitted: Floats,
    coefficients: Floats,
    catalog: object,
    context: Context,
) -> tuple[Any, Floats]:
    """The products, and a row of weights for each of `coefficients`. `findings` are of `fitted`."""
    outside_row, usual = None, findings.outside_utility
    if catalog is None:
        table = findings.known.table(encoding.formula, context)
    else:
        table, outside_row = split_catalog(catalog, encoding.formula, outside, context)
    with np.errstate(all="ignore"):
        utilities = np.array([*map(encoding.features(table).utilities, coefficients)])
        if outside_row is not None:
            utilities -= [*map(encoding.outside_features(outside_row).utilities, coefficients)]
        else:
            utilities -= usual.under(coefficients, fitted)[:, None]
        if findings.sales is not None:
            utilities += findings.sales.level
        elif not encoding.intercept:
            lowest, highest = utilities.min(axis=1), utilities.max(axis=1)
            utilities += np.minimum(SURE_UTILITY - lowest, LARGEST_UTILITY - 1 - highest)[:, None]
    if outside_row is None and usual.varies:
        warn_of_outside(outside, "the catalog has")
    if len(huge := np.flatnonzero(~(utilities <= LARGEST_UTILITY).all(axis=0))):
        raise InputError(
            f"the weight overflows for {table.name_rows(huge)}. Check that the catalog has the "
            "units of the log"
        )
    if not encoding.intercept and findings.sales is None:
        warn_of_sure_purchases()
    return table.ids, np.exp(utilities)


def warn_of_outside(outside: Hashable, subject: str) -> None:
    warn(
        f"the features of the outside option {outside!r} vary in the log, and {subject} no row for "
        "it, so the model uses their average"
    )


def warn_of_sure_purchases() -> None:
    warn(
        say(
            "the log had no no-purchases, so this model assumes that every customer buys, and "
            "its best assortment is the highest-priced product alone. If it is a log of sales, "
            "read it with `market_share=`"
        )
    )
