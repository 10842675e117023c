"""A fitted stack."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from overchoice._arrays import Floats, Ints, float_array, real_number, thread_count, whole_number
from overchoice._labels import LabelIndex
from overchoice._messages import say
from overchoice._storage import Payload, decode_labels
from overchoice.data.log import ChoiceLog
from overchoice.data.origin import Listed
from overchoice.errors import InputError, warn
from overchoice.estimation.chains.forms import free_form, tally_of
from overchoice.estimation.chains.free import check_rows, free_chain
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.mixture.likelihood import Classes
from overchoice.estimation.mixture.result import (
    base_from_payload,
    class_models,
    class_predictions,
    classes_from_payload,
    observed_sizes,
)
from overchoice.estimation.quiet import quietly
from overchoice.estimation.result import Context, Fit
from overchoice.estimation.scoring import Scoring
from overchoice.estimation.stack.bags import BAGS
from overchoice.formula.slots import Slots
from overchoice.models import ChoiceModel, GeneralizedMNL, Mixture
from overchoice.models.limits import MAX_RANK

# A draw's weights are Dirichlet with this many times the stack's as its parameters. So few make the
# draws differ between members almost as much as the members do, which is the doubt between models.
_CONCENTRATION = 1.5
# An error in a utility that is not worth drawing.
_SLIGHT = 0.05


@dataclass(frozen=True)
class Member:
    name: str
    weight: float
    weight_without_chains: float
    held_out: float
    fits: list[Any]
    """For each bag, its `Classes` or a chain's parameters; none if it has no weight. A logit always
    has them, and then its fit to the whole log."""
    rank: int | None
    is_chain: bool

    @property
    def bagged(self) -> list[Any]:
        """Parts of equal share whose average is the member."""
        return self.fits[BAGS:] or self.fits

    @property
    def classes(self) -> Classes:
        """Those of all its parts, unless it is a chain."""
        return Classes.blend(self.bagged, np.ones(len(self.bagged)))

    @property
    def is_one_logit(self) -> bool:
        return not self.is_chain and len(self.fits) > BAGS

    @property
    def has_overload(self) -> bool:
        return any((fit if self.is_chain else fit.parameters)[..., -1].any() for fit in self.fits)


class StackFit(Fit):
    """A fit of "auto". `params`, and `weights`, have the weight of each model that was tried.

    Attributes:
        held_out_log_likelihood: Of the stack. `held_out` has that of each model alone.
        customer: The column whose visits were kept in one fold, or None.
    """

    # A fit to four groups of seven varies about the whole log's by three quarters of that one's
    # variance.
    _draws_freedom, _draws_shortfall = BAGS - 1, 0.75

    def __init__(
        self,
        *,
        base: LogitFit,
        members: list[Member],
        chain_products: tuple[Hashable, ...],
        customer: str | None,
        held_out_log_likelihood: float,
        unmeasured: Floats,
        **common: Any,
    ) -> None:
        """`unmeasured` is, for each coefficient, the error that all bags share by the prior."""
        self._unmeasured = unmeasured
        super().__init__(params={member.name: member.weight for member in members}, **common)
        self.customer, self.held_out_log_likelihood = customer, held_out_log_likelihood
        self._base, self._members, self._chain_products = base, members, LabelIndex(chain_products)

    @property
    def weights(self) -> dict[str, float]:
        return self.params

    @property
    def held_out(self) -> dict[str, float]:
        return {member.name: member.held_out for member in self._members}

    @property
    def description(self) -> str:
        used = sorted((m for m in self._members if m.weight), key=lambda member: -member.weight)
        return (
            f"a weighted average of models ({'; '.join(f'{m.weight:.0%} {m.name}' for m in used)})"
        )

    @property
    def has_overload(self) -> bool:
        return any(member.weight and member.has_overload for member in self._members)

    @cached_property
    def _classes(self) -> Classes:
        """Those of all members but the chains, under the weights that were found without them."""
        used = [m for m in self._members if m.weight_without_chains]
        return Classes.blend([m.classes for m in used], [m.weight_without_chains for m in used])

    @property
    def overload(self) -> float:
        """The mean γ of the classes' customers. It describes the stack, and defines no model."""
        parameters, shares = self._classes
        return float(np.average(parameters[:, -1], weights=shares[:-1]))

    @property
    def _slots(self) -> Slots | None:
        return self._base._slots

    @property
    def visibility(self) -> Floats | None:
        """The geometric mean of the members'."""
        return self._visibility(self._classes)

    def _visibility(self, classes: Classes) -> Floats | None:
        mean = np.average(classes.parameters, axis=0, weights=classes.shares[:-1])
        return self._base._encoding.visibility(mean)

    def _scoring(self) -> Scoring:
        if any(member.is_chain and member.weight for member in self._members):
            warn(
                "a chain cannot weigh each request's candidates, so the stack leaves out its chains"
            )
        return self._base._scoring_of(self._classes.parameters, self._classes.shares[:-1], self)

    @property
    def never_buy(self) -> float:
        """The mean share of customers who never buy, over the members that are not chains."""
        return float(self._classes.shares[-1])

    @property
    def catalog(self) -> dict[str, list[Any]] | None:
        return self._base.catalog

    @cached_property
    def _own_weights(self) -> Floats:
        """The MNL's weight for each of the chains' products, as the log had them."""
        with quietly():
            model = self._base.model()
        return model.weights[model.labels.find(self._chain_products.labels)]

    def _used(
        self, labels: Any, weights: Floats, *, whole: bool
    ) -> tuple[list[tuple[Member, float]], Ints]:
        """The members with their weights, and where `labels` are among the chains' products.

        A chain knows only the log's products with the log's features, which `weights` tell.
        """
        order, count = self._chain_products.find(labels), len(self._chain_products.labels)
        known = (order >= 0).all() and (len(order) == count or not whole)
        if not count or (
            known and np.allclose(weights, self._own_weights[order], rtol=1e-6, atol=0)
        ):
            return [(m, m.weight) for m in self._members if m.weight], order
        warn(
            "these are not the log's products with the log's features, so the stack leaves out "
            "its chains"
        )
        return [
            (m, m.weight_without_chains) for m in self._members if m.weight_without_chains
        ], order

    def predict(self, log: ChoiceLog) -> Floats:
        log = self._base._comparable(log)
        if self._base.market_share is not None:
            return self._base.predict(log)
        used, order = [(m, m.weight) for m in self._members if m.weight], np.arange(0)
        if self._chain_products.labels:
            own = self._base._design(log).features.utilities(self._base._parameters[:-2])
            used, order = self._used(
                [log.products[k] for k in log.product_codes.tolist()], np.exp(own), whole=False
            )
        offers, leaving = np.zeros(log.n_offers), np.zeros(log.n_visits)
        for member, weight in used:
            if not member.is_chain:
                found = [class_predictions(self._base, member.classes, log)]
            else:
                tally = tally_of(log, order.astype(np.int32), len(self._chain_products.labels))
                form = free_form(tally, member.rank, thread_count())
                chances = (form.evaluate(fit, False) for fit in member.fits)
                found = [
                    (c.purchase[tally.offer_slots], c.no_purchase[tally.visit_assortments])
                    for c in chances
                ]
            offers += weight * np.mean([pair[0] for pair in found], axis=0)
            leaving += weight * np.mean([pair[1] for pair in found], axis=0)
        return self._by_row(log, offers, leaving)

    def _parts(
        self, catalog: object, context: Context, *, bagged: bool
    ) -> tuple[list[list[ChoiceModel]], Floats]:
        """For each member that is used, its models; and the members' weights."""
        plain = self._base.model(catalog, context=context)
        used, order = self._used(
            plain.products if self._chain_products.labels else (), plain.weights, whole=True
        )
        groups = [
            fit
            for m, _ in used
            if not m.is_chain
            for fit in (m.bagged if bagged else m.fits[:BAGS])
        ]
        with quietly():
            classes = iter(class_models(self._base, groups, catalog, context) if groups else ())
        products = Listed.of(plain.products, plain._origin)
        models: list[list[ChoiceModel]] = [
            [
                free_chain(fit, member.rank, order, products=products)
                if member.is_chain
                else Mixture(next(classes), fit.shares[:-1])
                for fit in (member.bagged if bagged else member.fits[:BAGS])
            ]
            for member, _ in used
        ]
        return models, np.array([weight for _, weight in used])

    def model(self, catalog: object = None, *, context: Context = None) -> Mixture:
        """A `Mixture` of the members that have weight. The arguments are as for a logit's."""
        models, weights = self._parts(catalog, context, bagged=True)
        members = [Mixture(own, np.full(len(own), 1 / len(own))) for own in models]
        return Mixture(members, weights, observed=observed_sizes(self._base)).with_visibility(
            self.visibility
        )

    def _draws(
        self,
        count: int,
        random: np.random.Generator,
        cluster: Any,
        catalog: object,
        context: Context,
    ) -> list[ChoiceModel]:
        """Each has the members' fits to one bag, with weights of its own."""
        if cluster is not None and not (isinstance(cluster, str) and cluster == self.customer):
            raise InputError(
                say("a stack's draws follow its folds; fit it with `customer={!r}`", cluster)
            )
        models, weights = self._parts(catalog, context, bagged=False)
        observed, first = observed_sizes(self._base), random.integers(BAGS)
        draws = [[own[(first + k) % BAGS] for own in models] for k in range(count)]
        if self._unmeasured.max() > _SLIGHT:
            spreads = self._unmeasured * self._draws_shortfall**0.5
            moves = spreads * random.normal(size=(count, len(spreads))) - spreads**2 / 2
            rows = self._base._parameters[:-2] + np.vstack([0 * spreads, moves])
            with quietly():
                plain, *moved = self._base._weights_of(rows, catalog, context)[1].clip(min=1e-300)
            draws = [
                [_scaled(part, own / plain) for part in draw]
                for draw, own in zip(draws, moved, strict=True)
            ]
        shares = random.dirichlet(_CONCENTRATION * weights, count)
        found = [Mixture(*pair, observed=observed) for pair in zip(draws, shares, strict=True)]
        for k, own in enumerate(shares if self._slots else ()):
            fits = [m.fits[(first + k) % BAGS] for m in self._members if m.weight]
            found[k] = found[k].with_visibility(self._visibility(Classes.blend(fits, own)))
        return [*found]

    @property
    def _unpooled(self) -> float:
        logits = sum(m.weight for m in self._members if m.is_one_logit)
        return 1 - logits * (1 - self._base._unpooled)

    def _plainest(self, catalog: object, context: Context) -> ChoiceModel:
        logits = [m for m in self._members if m.is_one_logit]
        (classes,) = max(logits, key=lambda member: member.held_out).bagged
        return Mixture(
            class_models(self._base, [classes], catalog, context)[0], classes.shares[:-1]
        ).with_visibility(self._visibility(classes))

    def _details(self) -> list[tuple[str, str]]:
        unit = "visit" if self.customer is None else self.customer
        return [("Held out", f"{self.held_out_log_likelihood:.3f}, in {BAGS} folds by {unit}")]

    def _facts(self) -> list[tuple[str, str]]:
        return [fact for fact in super()._facts() if fact[0] != "AIC, BIC"]

    def _estimates(self, kind: str = "hessian", cluster: Any = None) -> list[list[str]]:
        if kind != "hessian" or cluster is not None:
            self._errors_for(kind)
        rows = [[m.name, f"{m.weight:.0%}", f"{m.held_out:.1f}"] for m in self._members]
        return [["model", "weight", "held-out log-likelihood"], *rows]

    def to_dict(self) -> dict[str, Any]:
        own = {"weights": self.weights, "held_out": self.held_out, "customer": self.customer}
        return super().to_dict() | own | {"held_out_log_likelihood": self.held_out_log_likelihood}

    def _payload(self) -> Payload:
        members = [
            {field.name: getattr(m, field.name) for field in fields(m)}
            | {"fits": [fit if m.is_chain else fit._asdict() for fit in m.fits]}
            for m in self._members
        ]
        return {
            "base": self._base._saved_form(),
            "members": members,
            "chain_products": list(self._chain_products.labels),
            "customer": self.customer,
            "held_out_log_likelihood": self.held_out_log_likelihood,
            "unmeasured": self._unmeasured,
        }

    @classmethod
    def _restored(cls, payload: Payload, **common: Any) -> Self:
        params, base, customer = (
            common.pop("params"),
            base_from_payload(payload),
            payload["customer"],
        )
        products = tuple(
            LabelIndex.distinct(decode_labels(payload["chain_products"]), "products").labels
        )
        members = [
            _member(saved, base._encoding.width, len(products)) for saved in payload["members"]
        ]
        totals = np.sum(
            [(m.weight, m.weight_without_chains * (not m.is_chain)) for m in members], axis=0
        )
        if params != {m.name: m.weight for m in members} or not np.allclose(totals, 1):
            raise InputError("the members' weights must be those of params, and sum to 1")
        unmeasured = float_array(payload["unmeasured"], "unmeasured", ndim=1, nonnegative=True)
        if len(unmeasured) != base._encoding.width:
            raise InputError("unmeasured must have one number for each column")
        return cls(
            base=base,
            unmeasured=unmeasured,
            members=members,
            chain_products=products,
            customer=None if customer is None else str(customer),
            held_out_log_likelihood=real_number(
                payload["held_out_log_likelihood"], "held_out_log_likelihood"
            ),
            **common,
        )


def _scaled(model: ChoiceModel, factors: Floats) -> ChoiceModel:
    """With each class's weights multiplied. A chain stays as it is."""
    if isinstance(model, Mixture):
        return Mixture([_scaled(part, factors) for part in model.models], model.shares)
    return (
        model._with(model.weights * factors, model.overload)
        if isinstance(model, GeneralizedMNL)
        else model
    )


def _member(saved: Payload, width: int, n: int) -> Member:
    weight, spare = (
        real_number(saved[name], name, low=0) for name in ("weight", "weight_without_chains")
    )
    rank = (
        None if saved["rank"] is None else whole_number(saved["rank"], "rank", low=1, high=MAX_RANK)
    )
    if len(saved["fits"]) not in (BAGS, BAGS + 1) and (saved["fits"] or weight or spare):
        raise InputError(f"a member with weight must have {BAGS} fits")
    fits: list[Any] = []
    for fit in saved["fits"]:
        if saved["is_chain"]:
            fits.append(float_array(fit, "fits", ndim=1, nonnegative=True))
            check_rows(fits[-1][:-1], n, rank)
        else:
            fits.append(classes_from_payload(fit, width))
    held_out = real_number(saved["held_out"], "held_out")
    return Member(str(saved["name"]), weight, spare, held_out, fits, rank, bool(saved["is_chain"]))
