"""A stack from end to end: fit each candidate to the bags, and weight them on held-out visits."""

from __future__ import annotations

import contextlib
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from overchoice._arrays import Floats, random_generator, real_number
from overchoice._messages import say
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.source import Source
from overchoice.errors import InputError
from overchoice.estimation.blas import serial_blas
from overchoice.estimation.logit.fitting import logit_on
from overchoice.estimation.logit.pooling import pooled_blocks
from overchoice.estimation.mixture.search import Geometry
from overchoice.estimation.prepared import Prepared
from overchoice.estimation.quiet import quietly
from overchoice.estimation.stack.bags import Bags
from overchoice.estimation.stack.candidates import Fitter, candidates_for
from overchoice.estimation.stack.result import Member, StackFit
from overchoice.formula.blanks import mended_log
from overchoice.formula.encoding import Encoding

_LEAST_WEIGHT = 0.01
_OUTCOMES_FOR_OVERLOAD = 30


def fit_stack(
    log: ChoiceLog,
    *,
    formula: str | None,
    threads: int,
    customer: str | None = None,
    overload: float | None = None,
    ridge: float = 0.0,
    shrink: bool | None = None,
    missing: str = "refuse",
    position: str | None = None,
    seed: Any = None,
    max_iterations: int | None = None,
) -> StackFit:
    """`overchoice.fit` documents the options."""
    if max_iterations is not None:
        raise InputError(say('`max_iterations` is not for "auto", which sets its own effort'))
    if overload is not None and real_number(overload, "overload"):
        raise InputError(say('for "auto", `overload` can only be 0, which leaves those models out'))
    log = mended_log(log, formula, missing)[0]
    prepared = Prepared(Source(log), formula, missing, position)
    logit = partial(logit_on, prepared, threads=threads, ridge=ridge, with_errors=False)
    base, estimator = logit("mnl", shrink=True if shrink is None else shrink)
    general, tally = None, estimator.tally
    is_enough = min(tally.purchase_weight, tally.no_purchase_weight) >= _OUTCOMES_FOR_OVERLOAD
    if overload is None and is_enough:
        with contextlib.suppress(InputError), quietly():  # It needs several sets.
            general = logit("gmnl", shrink=base.shrink)[0]

    random = random_generator(0 if seed is None else seed)
    bags, geometry = Bags.of(log, estimator.encoding, customer, random), Geometry.of(estimator)
    candidates = list(
        candidates_for(
            bags,
            geometry,
            overload=general is not None,
            never_buy=is_enough and overload is not None,
        )
    )
    if log.market_share is not None:  # The share sets the level of one MNL, but not of several.
        del candidates[1:]
    fitter = Fitter(
        bags, geometry, (base._parameters, (general or base)._parameters), threads, random
    )
    with serial_blas():
        tried = fitter.promising(candidates)
        candidates, scores, fits, *found = map(list, zip(*tried, strict=True))
        held_out, whole = np.array(found).clip(min=1e-300)
        weights = stacking_weights(held_out, bags.weights)
        is_logit = np.array([candidate.classes > 0 for candidate in candidates])
        spare = np.zeros(len(weights))
        spare[is_logit] = stacking_weights(held_out[is_logit], bags.weights)
    members = [
        Member(
            c.name,
            weight,
            without_chains,
            score,
            own if weight or without_chains or c.classes == 1 else [],
            c.rank,
            not c.classes,
        )
        for c, weight, without_chains, score, own in zip(
            candidates, weights.tolist(), spare.tolist(), scores, fits, strict=True
        )
    ]
    products = ()
    if weights[~is_logit].any():
        products = tuple(log.products[code] for code in fitter.items[0].tolist())
    sizes = [
        c.classes * (base.n_parameters + 1) or len(own[0])
        for c, own in zip(candidates, fits, strict=True)
    ]
    return StackFit(
        name="auto",
        formula=base.formula,
        log_likelihood=np.log(weights @ whole) @ bags.weights,
        converged=base.converged,
        iterations=base.iterations,
        n_visits=base.n_visits,
        total_weight=base.total_weight,
        n_parameters=round(float(weights @ sizes)),
        product_column=base.product_column,
        outside=base.outside,
        base=base,
        members=members,
        unmeasured=_unmeasured(geometry, estimator.encoding),
        chain_products=products,
        customer=log.cluster_column if customer is None else customer,
        held_out_log_likelihood=float(np.log(weights @ held_out) @ bags.weights),
    )


def _unmeasured(geometry: Geometry, encoding: Encoding) -> Floats:
    """The part of a pooled constant's posterior spread that resampling the log does not show."""
    whole = (
        geometry.information if geometry.information.ndim == 1 else np.diag(geometry.information)
    )
    spreads = np.zeros(encoding.width)
    for span in map(encoding.span_of, pooled_blocks(encoding)):
        spreads[span] = np.sqrt(geometry.precision[span]) / whole[span]
    return spreads


def stacking_weights(probabilities: Floats, counts: Floats) -> Floats:
    """Those whose average of the rows has the highest likelihood, less any that are slight.

    The search must go all the way: a candidate that should have no weight can have a little at no
    cost in likelihood, and still sway the answer for sets unlike those of the log.
    """
    shares = counts / counts.sum()
    relative = probabilities / probabilities.mean(axis=0)

    # With their sum as a penalty, the weights need no constraint to make it 1.
    def descent(weights: Floats) -> tuple[float, Floats]:
        mean = weights @ relative + 1e-12
        return weights.sum() - shares @ np.log(mean), 1 - relative @ (shares / mean)

    count = len(probabilities)
    options: Any = {"ftol": 1e-14, "gtol": 1e-10}
    weights: Floats = optimize.minimize(
        descent,
        np.full(count, 1 / count),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 2)] * count,
        options=options,
    ).x
    weights[weights < _LEAST_WEIGHT] = 0
    return weights / float(weights.sum())
