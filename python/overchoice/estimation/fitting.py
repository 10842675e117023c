"""`fit`, the one way in to every estimator."""

from __future__ import annotations

from collections.abc import Callable
from operator import methodcaller
from typing import Any, Literal
from typing import overload as variant

import numpy as np

from overchoice._arrays import thread_count, truth_value, whole_number
from overchoice._labels import first_few
from overchoice._messages import say
from overchoice._progress import shown
from overchoice.data.log import ChoiceLog
from overchoice.data.reading import check_reading, read_log
from overchoice.data.totals import checked_for_fitting
from overchoice.errors import InputError
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.result import Fit
from overchoice.formula.offers import names_product
from overchoice.formula.terms import Formula
from overchoice.registry import Family, family_named, family_names, fit_options

_SIZES_ALONE = (
    'a table of sizes does not tell products apart. Fit "mnl" or "gmnl", with no formula or one of '
    "columns that describe the visits"
)


@variant
def fit(log: object, model: Literal["mnl", "gmnl"] = ..., **options: Any) -> LogitFit: ...
@variant
def fit(log: object, model: str, **options: Any) -> Fit: ...
def fit(
    log: object,
    model: str = "gmnl",
    *,
    formula: str | None = None,
    never_buy: bool | None = None,
    ridge: float = 0.0,
    method: str = "joint",
    shrink: bool | None = None,
    missing: str = "refuse",
    position: str | None = None,
    classes: int | None = None,
    customer: str | None = None,
    overload: float | None = None,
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
    progress: bool | Callable[[str], object] | None = None,
    **reading: Any,
) -> Fit:
    """Fit a choice model to a log by maximum likelihood.

    Args:
        log: A `ChoiceLog`, or any source of `read_log`; with `client`, also a Dask frame.
        model: "mnl", "gmnl" (the MNL with overload), "feature_chain", "low_rank", "chain",
            "mixture" (latent classes), or "auto" (a stack of several, weighted on held-out visits).
        formula: The terms of a product's utility, such as "np.log(price) + C(brand)". None gives
            each product a constant.
        never_buy: Whether to fit a share of customers who never buy. By default a mixture does,
            and the two logits do not.
        ridge: For the two logits, the penalty is `ridge` / 2 times the sum of the squared
            coefficients, each in units of its column's standard deviation, but for the intercept.
        method: For "gmnl", "joint" or "alternating", the paper's slower Algorithm 1.
        shrink: True pools each category's constants toward what the other terms predict, by a
            strength learned from the log. None does so, with a warning, only if some product or
            level was never or always chosen.
        missing: For blanks in the formula's columns: "refuse"; "indicator", which fills in the mean
            and adds a 0/1 term; or "drop", which drops the visit and warns.
        position: For the logits, "mixture" and "auto", the column of each offer's slot, from 0 or
            1. The fit then has each slot's `visibility`, and its models rank.
        classes: For "mixture", how many; 3 by default.
        customer: For "mixture" and "auto", a column. A customer keeps one class, or stays in one
            fold.
        overload: For "mixture", holds each class's γ at this value; 0 is the latent-class MNL.
            For "auto", 0 leaves out the models with overload.
        rank: For "low_rank", the rank of the transitions.
        alpha: For a chain, holds α at this value; 0 is the classical model.
        penalty: Shrinks a chain toward the logit that it contains, or classes toward their mean.
        starts: For a chain or a mixture, the number of starting points, and `seed` their seed.
        max_iterations: The steps that one search may take.
        threads: By default every core, or one for each task on Dask. It does not change the result.
        streaming: For the logits and the mixture, hold only a part of a file in memory at a time.
        client: For those too, a `dask.distributed.Client` whose workers hold the log.
        partition_rows: The rows in one part of a log that is read in parts.
        progress: By default, a fit that runs past a second says how it is doing on a terminal. A
            function gets that text at each step.
        **reading: Options of `read_log`, such as `visit=`, if `log` is not a `ChoiceLog`, and those
            of a family that `register_family` added.

    Raises:
        InputError: If the log cannot identify the model; it names the terms or products at fault.

    Warns:
        ConvergenceWarning: If the search stopped early. `converged` is then False.
    """
    named = dict(locals())
    family = family_named(model)
    options = _own_options(family, named, reading)
    _check_reading(log, reading)
    if max_iterations is not None:
        max_iterations = whole_number(max_iterations, "max_iterations", low=1)
    if partition_rows is not None:
        partition_rows = whole_number(partition_rows, "partition_rows", low=1)
    threads = 1 if client is not None and threads is None else thread_count(threads)
    if reading.get("size") is not None:
        log, reading = read_log(log, **reading), {}
    if isinstance(log, ChoiceLog) and log.size_column is not None:
        if not family.takes("shrink") or family.takes("alpha"):
            raise InputError(_SIZES_ALONE)
        formula = formula_for(log, formula)
    if family.takes_formula:
        options["formula"] = formula
    elif formula is not None:
        raise InputError(
            f"{model!r} takes no formula, since each product has parameters of its own; leave it "
            f"out, or fit one of {first_few(family_names(lambda other: other.takes_formula))}"
        )
    in_parts: dict[str, Any] = {
        "streaming": truth_value(streaming, "streaming"),
        "client": client,
        "partition_rows": partition_rows,
    }
    visit = log.assortments()[0].visit_column if isinstance(log, ChoiceLog) else "visit"
    with shown(f"Fitting {model}", progress):
        if family.reads_in_parts:
            from overchoice.data.partitioned.source import Source

            log = Source(log, reading, **in_parts)
        elif given := [name for name, value in in_parts.items() if value]:
            raise _not_for(given[0], None, family, lambda other: other.reads_in_parts)
        else:
            log = checked_for_fitting(
                log if isinstance(log, ChoiceLog) else read_log(log, **reading)
            )
        found: Fit = family.fit(
            log, seed=seed, max_iterations=max_iterations, threads=threads, **options
        )
    found.visit_column = reading.get("visit", visit)
    return found


def _own_options(family: Family, named: dict[str, Any], reading: dict[str, Any]) -> dict[str, Any]:
    """Those that are not at their defaults. One that `fit` does not name is in `reading`."""
    defaults, given = fit.__kwdefaults__ or {}, {}
    for name in fit_options():
        value = named[name] if name in defaults else reading.pop(name, None)
        if not np.array_equal(value, defaults.get(name)):  # type: ignore[arg-type]
            if name == "never_buy" and not (value or family.takes(name)):
                continue
            if not family.takes(name):
                raise _not_for(name, value, family, methodcaller("takes", name))
            given[name] = value
    return given


def formula_for(log: ChoiceLog, formula: str | None) -> str | None:
    """A table of sizes has no products, so by default they are all alike."""
    if log.size_column is None:
        return formula
    parsed = Formula.parse(formula or "1", log.product_column, log.chosen_column)
    if any(names_product(parsed, name) for name in parsed.columns):
        raise InputError(_SIZES_ALONE)
    return formula or "1"


def _check_reading(log: object, reading: dict[str, Any]) -> None:
    check_reading("fit", log, reading)
    chosen = log.chosen_column if isinstance(log, ChoiceLog) else reading.get("chosen", "chosen")
    if chosen is None and "count" not in reading:
        raise InputError(say("the log has no outcomes to fit; name their column with `chosen=`"))


def _not_for(
    option: str, value: object, family: Family, takes: Callable[[Family], object]
) -> InputError:
    owners = first_few(family_names(takes))
    if isinstance(value, str):
        return InputError(
            say("`{}={!r}` is for {}, not for {!r}", option, value, owners, family.name)
        )
    return InputError(say("`{}=` is not for {!r}, but for {}", option, family.name, owners))
