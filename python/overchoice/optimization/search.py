"""Finding the best assortment."""

from __future__ import annotations

from typing import Any

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.errors import InputError
from overchoice.models import ChoiceModel
from overchoice.optimization.assortment import Assortment, Ranking
from overchoice.optimization.progress import ProgressOption
from overchoice.optimization.request import Request


def optimize(
    model: ChoiceModel,
    prices: Any = None,
    *,
    max_products: int | None = None,
    min_products: int | None = None,
    include: Any = (),
    exclude: Any = (),
    constraints: Any = (),
    pinned: Any = None,
    method: str = "auto",
    epsilon: float | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Assortment:
    """The set of products that earns most, with a proven bound on what any allowed set earns.

    Args:
        model: Any `ChoiceModel`. A chain that is exactly rank one gets the rank-one solver. One
            with `visibility` gets a `Ranking`, as from `optimize_ranking`.
        prices: An array in the model's order, or a mapping or Series matched by label. Margins may
            be zero or negative. None maximizes the purchase probability.
        max_products: The most products to offer.
        min_products: The fewest.
        include: Products that must be offered: labels, or a boolean mask.
        exclude: Products that must not be.
        constraints: `scipy.optimize.LinearConstraint`s on the mask, dense or sparse, such as
            `shelf_space` and `group_quotas` build.
        pinned: For a ranking, a mapping from products to the slots, from 1, that they must have.
        method: "exact" searches until the gap is closed. "fptas" runs the paper's dynamic programs,
            for rank one and low rank. "local" is a quick heuristic. "auto" is "exact" with a time
            limit, and "local" for a general chain of more than 200 free products.
        epsilon: The relative gap to stop at. By default 1e-9, and 0.05 under "fptas". Past 24 free
            products, "auto" asks for 0.001 of a low-rank chain, and for 1e-6 of a rank-one model
            with `constraints`.
        time_limit: Seconds, after which the best set so far is returned with a valid bound. By
            default 30 under "auto", and otherwise none.
        memory_limit: Bytes for open nodes, states and tables; 1 GiB by default. A search that
            reaches it ends as at a time limit. A rank-one FPTAS table is refused beforehand.
        threads: Every core by default. Short of a time limit, the result does not depend on it.
        progress: By default a search that takes a while shows its incumbent, bound and gap on
            standard error, if that is a terminal. True always shows them and False never; a
            function is called with each `SearchProgress`.

    Raises:
        InfeasibleError: No set satisfies the constraints. It names those that conflict.
        InputError: An argument is bad, or `method` cannot take this model or these constraints.

    Warns:
        ExtrapolationWarning: The answer is unlike any assortment that the model was fitted on.
    """
    request = Request(**locals())
    with request.reporter as reporter:
        answer = request.assortment(request.solve(request.rules, request.deadline))
        reporter(answer.revenue, answer.upper_bound, answer.nodes, last=True)
    request.warn_if_extrapolating(answer)
    return answer


def optimize_ranking(
    model: ChoiceModel, prices: Any = None, *, visibility: Any = None, **rules: Any
) -> Ranking:
    """The ordered list that earns most, with a proven bound on what any allowed list earns.

    Slots fill from the first, with no holes. By default the list is optimal for the MNL, and for
    any model of up to nine products. Otherwise it is within 0.001 under overload, and a mixture
    gets a short search unless `epsilon` or `time_limit` is given.

    Args:
        model: A `GeneralizedMNL`, or a `Mixture` of them.
        prices: As for `optimize`.
        visibility: What each slot multiplies a product's weight by, such as `fit.visibility`. It
            need not fall from slot to slot. By default the model's own.
        **rules: The constraints and limits of `optimize`, with `pinned`.
    """
    if unknown := rules.keys() - (optimize.__kwdefaults__ or {}).keys():
        raise InputError(f"optimize_ranking has no option {first_few(sorted(unknown))}")
    if isinstance(model, ChoiceModel):
        if visibility is None and model.visibility is None:
            raise InputError(
                say("give each slot's `visibility`, or a model that was fitted with `position=`")
            )
        model = model if visibility is None else model.with_visibility(visibility)
    found = optimize(model, prices, **rules)
    assert isinstance(found, Ranking)
    return found
