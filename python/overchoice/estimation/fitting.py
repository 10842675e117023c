"""`fit`, the one way in to every estimator."""

from __future__ import annotations

import inspect
from typing import Any, Literal, overload

from overchoice._arrays import one_of, real_number, thread_count, whole_number
from overchoice._labels import first_few
from overchoice.data.log import ChoiceLog
from overchoice.data.reading import read_log
from overchoice.errors import InputError
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.result import Fit
from overchoice.formula.terms import Formula

LOGITS = ("mnl", "gmnl")
CHAINS = ("feature_chain", "low_rank", "chain")
METHODS = ("joint", "alternating")
_MAX_ITERATIONS = {"joint": 200, "alternating": 5_000}


@overload
def fit(log: object, model: Literal["mnl", "gmnl"] = ..., **options: Any) -> LogitFit: ...
@overload
def fit(log: object, model: str, **options: Any) -> Fit: ...
def fit(
    log: object,
    model: str = "gmnl",
    *,
    formula: str | None = None,
    never_buy: bool = False,
    ridge: float = 0.0,
    method: str = "joint",
    rank: int | None = None,
    alpha: float | None = None,
    penalty: float | None = None,
    starts: int | None = None,
    seed: Any = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    streaming: bool = False,
    client: Any = None,
    partition_rows: int | None = None,
    **reading: Any,
) -> Fit:
    """Fit a choice model to a log by maximum likelihood.

    Args:
        log: A `ChoiceLog`, or a path or frame for `read_log`. For the two logits also a list of
            paths, a pattern such as "logs/*.csv" or, with `client`, a Dask frame.
        model: "mnl", "gmnl" (the MNL with overload), "feature_chain", "low_rank" or "chain".
        formula: The terms of a product's utility, such as "np.log(price) + C(brand)". None gives
            each product a constant.
        never_buy: For the two logits, also fit a share of customers who never buy.
        ridge: For the two logits, the penalty is `ridge` / 2 times the sum of the squared
            coefficients, each in units of its column's standard deviation, but for the intercept.
        method: For "gmnl", "joint" or "alternating", the paper's slower Algorithm 1.
        rank: For "low_rank", the rank of the transitions.
        alpha: For a chain, holds α at this value; 0 is the classical model.
        penalty: For a chain, shrinks it toward the simpler model that it contains.
        starts: For a chain, the number of starting points, and `seed` their seed.
        max_iterations: The steps that one search may take.
        threads: By default every core, or one for each task on Dask. It does not change the result.
        streaming: For the two logits, hold only a part of a file in memory at a time.
        client: For the two logits, a `dask.distributed.Client` whose workers hold the log.
        partition_rows: The rows in one part of a log that is read in parts.
        **reading: Options of `read_log`, such as `visit=`, if `log` is not a `ChoiceLog`.

    Raises:
        InputError: If the log cannot identify the model; it names the terms or products at fault.

    Warns:
        ConvergenceWarning: If the search stopped early. `converged` is then False.
    """
    one_of(model, "model", LOGITS + CHAINS)
    one_of(method, "method", METHODS)
    for name, flag in (("never_buy", never_buy), ("streaming", streaming)):
        if flag not in (True, False):
            raise InputError(f"{name} must be True or False, not {flag!r}")
    ridge = real_number(ridge, "ridge", low=0, high=1e100)
    if max_iterations is not None:
        max_iterations = whole_number(max_iterations, "max_iterations", low=1)
    _check_reading(log, reading)
    if method == "alternating" and model != "gmnl":
        raise InputError(f'method="alternating" is for "gmnl", not for {model!r}')

    if rank is not None and model != "low_rank":
        _refuse(["rank"], model, ("low_rank",))

    chain_options: dict[str, Any] = {
        "rank": rank,
        "alpha": alpha,
        "penalty": penalty,
        "starts": starts,
    }
    if model in CHAINS:
        from overchoice.estimation.chains import fit_chain

        given = {
            "never_buy": never_buy,
            "ridge": ridge,
            "streaming": streaming,
            "client": client,
            "partition_rows": partition_rows,
        }
        _refuse([name for name, value in given.items() if value], model, LOGITS)
        return fit_chain(
            log if isinstance(log, ChoiceLog) else read_log(log, **reading),
            model,
            formula=formula,
            seed=seed,
            max_iterations=max_iterations,
            threads=threads,
            **chain_options,
        )

    from overchoice.data.partitioned.source import Source
    from overchoice.estimation.logit.fitting import fit_logit
    from overchoice.estimation.newton import Free

    _refuse([name for name, value in chain_options.items() if value is not None], model, CHAINS)
    count = 1 if client is not None and threads is None else thread_count(threads)
    if isinstance(log, ChoiceLog):
        parsed = Formula.parse(formula, log.product_column, log.chosen_column)
    else:
        names = reading.get("product", "product"), reading.get("chosen", "chosen")
        parsed = Formula.parse(formula, *names)
    if partition_rows is not None:
        partition_rows = whole_number(partition_rows, "partition_rows", low=1)
    return fit_logit(
        Source(log, parsed.columns, reading, bool(streaming), client, partition_rows),
        parsed,
        Free(overload=model == "gmnl", never_buy=bool(never_buy)),
        method=method,
        ridge=ridge,
        max_iterations=max_iterations or _MAX_ITERATIONS[method],
        threads=count,
    )


def _check_reading(log: object, reading: dict[str, Any]) -> None:
    known = list(inspect.signature(read_log).parameters)[1:]
    if unknown := [name for name in reading if name not in known]:
        raise InputError(f"fit has no option {first_few(unknown)}")
    if isinstance(log, ChoiceLog) and reading:
        raise InputError(f"the log is already read; pass {first_few(reading)} to read_log")
    chosen = log.chosen_column if isinstance(log, ChoiceLog) else reading.get("chosen", "chosen")
    if chosen is None and "count" not in reading:
        raise InputError("the log has no outcomes to fit; name their column with chosen=")
    for option in ("visit", "product", "chosen"):
        if not isinstance(reading.get(option) or "", str):
            raise InputError(f"{option} must be a column name, not {reading[option]!r}")


def _refuse(options: list[str], model: str, owners: tuple[str, ...]) -> None:
    if options:
        raise InputError(f"{options[0]}= is not for {model!r}, but for {first_few(owners)}")
