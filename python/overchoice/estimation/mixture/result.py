"""Fitted latent classes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from overchoice._arrays import Floats, Ints, float_array, real_number, thread_count
from overchoice._messages import say
from overchoice._storage import Payload
from overchoice._tables import SHOWN_ROWS
from overchoice.data.log import ChoiceLog, gather_ranges
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError
from overchoice.estimation.layout import Bounded
from overchoice.estimation.logit.elasticities import own_elasticities
from overchoice.estimation.logit.result import LogitFit, shown_terms
from overchoice.estimation.mixture.likelihood import Classes, Part, flattened, unflattened
from overchoice.estimation.quiet import collected
from overchoice.estimation.result import Context, Fit, ends
from overchoice.estimation.saved_errors import Errors
from overchoice.estimation.scoring import Scoring
from overchoice.formula.encoding import Encoding
from overchoice.formula.slots import Slots
from overchoice.models import GeneralizedMNL, Mixture, ObservedRange
from overchoice.models.base import ChoiceModel

if TYPE_CHECKING:
    import polars as pl


def named_positions(
    encoding: Encoding, count: int, *, overload: bool, never_buy: bool
) -> dict[str, int]:
    """The name of each free parameter, and its place in a flattened vector."""
    named, width = {}, encoding.width
    own = dict(zip(encoding.names, encoding.positions.tolist(), strict=True))
    shared = {term: own.pop(term) for term in encoding.names_at(encoding.slot_positions)}
    for k in range(count):
        named[f"share[{k + 1}]"] = count * width + k
        named |= {f"class{k + 1}[{term}]": k * width + at for term, at in own.items()}
        if overload:
            named[f"class{k + 1}[overload]"] = count * (width + 1) + k
    return named | shared | ({"never_buy": count * (width + 2)} if never_buy else {})


def class_models(
    base: LogitFit, groups: Sequence[Classes], catalog: object, context: Context
) -> list[list[GeneralizedMNL]]:
    """For each of `groups`, a model for each class. They have the columns of `base`."""
    parameters = np.vstack([classes.parameters for classes in groups])
    products, weights = base._weights_of(parameters[:, :-1], catalog, context)
    first = GeneralizedMNL(weights[0], products=products)
    models = map(first._with, weights, parameters[:, -1].tolist())
    return [list(itertools.islice(models, len(classes.parameters))) for classes in groups]


def observed_sizes(base: LogitFit) -> ObservedRange:
    seen = base._findings.observed()
    return ObservedRange(seen.min_size, seen.max_size)


def class_predictions(base: LogitFit, classes: Classes, log: ChoiceLog) -> tuple[Floats, Floats]:
    """The probability of each offer of `log`, and of no purchase in each visit."""
    part = Part.of(log, base._encoding)[0]
    cells = part.detail(classes, thread_count())
    if not np.isfinite(cells.sum()):
        raise InputError("the utilities overflow: this log's features dwarf those of the fit")
    sets, owners = log.assortments()
    offers = (
        cells[: part.n_offers] if sets is log else cells[gather_ranges(sets.offsets, owners)[0]]
    )
    return offers, cells[part.n_offers :][owners]


def classes_from_payload(payload: Payload, width: int) -> Classes:
    parameters = float_array(payload["parameters"], "parameters", ndim=2)
    shares = float_array(payload["shares"], "shares", ndim=1, nonnegative=True)
    if parameters.shape != (len(shares) - 1, width + 1) or not len(parameters):
        raise InputError(
            "each class must have a share, a coefficient for each column, and an overload"
        )
    if (parameters[:, -1] < 0).any() or abs(shares.sum() - 1) > 1e-9 or not shares[:-1].any():
        raise InputError("the overloads must be at least 0, and the shares must sum to 1")
    return Classes(parameters, shares)


def base_from_payload(payload: Payload) -> LogitFit:
    if payload["base"]["model"] != "mnl":
        raise InputError('base must be a fit of "mnl"')
    return LogitFit._from_payload(payload["base"], may_lack_errors=True)


class MixtureFit(Fit):
    """A fit of "mixture". The classes are numbered from 1, the largest first.

    `params` has `share[1]`, `class1[term]`, `class1[overload]` and so on, the terms of any slots,
    which all classes share, and `never_buy`.

    Attributes:
        customer: The column of customers, each of whom keeps one class, or None.
        penalty: The precision of the prior on each class's distance from their mean.
    """

    def __init__(
        self,
        *,
        base: LogitFit,
        classes: Classes,
        free: tuple[bool, bool],
        customer: str | None,
        penalty: float,
        parts: Parts[Part] | None = None,
        refit: Callable[[int], Classes] | None = None,
        **common: Any,
    ) -> None:
        """`free` says whether the overloads, and the never-buy share, were fitted."""
        self.customer, self.penalty, self._refit = customer, penalty, refit
        self._base, self._classes, self._free, self._parts = base, classes, free, parts
        named = named_positions(base._encoding, self.n_classes, overload=free[0], never_buy=free[1])
        self._positions = np.array([*named.values()])
        super().__init__(
            params=dict(zip(named, flattened(*classes)[self._positions], strict=True)), **common
        )
        first, sizes = (
            self.n_classes * base._encoding.width,
            self.n_classes * (base._encoding.width + 1),
        )
        self._bounded = tuple(
            Bounded(name, math.inf if at >= sizes and name != "never_buy" else 1.0)
            for name, at in named.items()
            if at >= first
        )

    @property
    def _slots(self) -> Slots | None:
        return self._base._slots

    def _scoring(self) -> Scoring:
        return self._base._scoring_of(self._classes.parameters, self.shares, self)

    @property
    def n_classes(self) -> int:
        return len(self._classes.parameters)

    @property
    def shares(self) -> Floats:
        """Of each class. What they lack of 1 is `never_buy`."""
        return self._classes.shares[:-1].copy()

    @property
    def never_buy(self) -> float:
        return float(self._classes.shares[-1])

    @property
    def overloads(self) -> Floats:
        """Each class's γ."""
        return self._classes.parameters[:, -1].copy()

    @property
    def has_overload(self) -> bool:
        return bool(self.overloads.any())

    @property
    def catalog(self) -> dict[str, list[Any]] | None:
        return self._base.catalog

    def predict(self, log: ChoiceLog) -> Floats:
        """As for any fit, so for a customer whose class is unknown."""
        log = self._base._comparable(log)
        return log.by_row(*class_predictions(self._base, self._classes, log))

    def class_probabilities(self, log: ChoiceLog | None = None) -> pl.DataFrame:
        """For each customer, the chance of each class given their choices, and of never buying.

        Args:
            log: By default the one that was fitted. Without `customer`, each visit is one.
        """
        import polars as pl

        name, parts = self.customer, self._parts
        if log is not None:
            log = self._base._comparable(log)
            if log.chosen_column is None:
                raise InputError(
                    say("a class is told by choices; name their column with `chosen=`")
                )
            if name is None:
                name, log = (
                    log.visit_column,
                    log.changed(table=log.to_frame(), weights=None, sampling_weights=None),
                )
            parts = Parts.of([Part.of(log, self._base._encoding, name)[0].by_customer()])
        if parts is None:
            raise InputError("this fit holds no customers; pass the log")
        labels, rows = [], []
        for part in parts.map(lambda part: part):
            labels += part.customers[part.customer_starts].tolist()
            rows.append(part.detail(self._classes, thread_count())[:, 1:])
        names = [*(f"class{k + 1}" for k in range(self.n_classes)), *["never_buy"] * self._free[1]]
        return pl.DataFrame({str(name): labels} | dict(zip(names, np.vstack(rows).T, strict=False)))

    def elasticities(self, log: ChoiceLog, column: str) -> Floats:
        """As for a logit: each class's own, weighted by its part of the row's probability."""
        log, (parameters, shares) = self._base._comparable(log), self._classes
        moved, whole = (
            np.zeros(log.n_rows),
            log.by_row(np.zeros(log.n_offers), np.full(log.n_visits, shares[-1])),
        )
        with collected():
            for row, share in zip(parameters, shares, strict=False):
                alone = Classes(row[None], np.array([1.0, 0.0]))
                sales = share * log.by_row(*class_predictions(self._base, alone, log))
                own = own_elasticities(
                    log,
                    column,
                    self._base._encoding,
                    row[:-1],
                    overload=row[-1],
                    never_buy=0,
                    level=None,
                )
                moved, whole = moved + sales * log.by_row(*own), whole + sales
        return np.asarray(moved / whole.clip(min=1e-300))

    def model(self, catalog: object = None, *, context: Context = None) -> Mixture:
        """The classes on a catalog, ready for `optimize`. The arguments are as for a logit's."""
        return self._mixtures([self._classes], catalog, context)[0]

    def _mixtures(self, groups: list[Classes], catalog: object, context: Context) -> list[Mixture]:
        observed, models = (
            observed_sizes(self._base),
            class_models(self._base, groups, catalog, context),
        )
        pairs = zip(models, groups, strict=True)
        return [
            Mixture(own, classes.shares[:-1], observed=observed).with_visibility(
                self._base._encoding.visibility(classes.parameters[0])
            )
            for own, classes in pairs
        ]

    def _draws(
        self,
        count: int,
        random: np.random.Generator,
        cluster: Any,
        catalog: object,
        context: Context,
    ) -> Sequence[ChoiceModel]:
        """Refits to bootstraps where the log allows, since the estimates are far from normal."""
        if self._refit is None or not (
            cluster is None or (isinstance(cluster, str) and cluster == self.customer)
        ):
            return super()._draws(count, random, cluster, catalog, context)
        return self._mixtures(
            [*map(self._refit, random.integers(2**63, size=count).tolist())], catalog, context
        )

    def _models(self, values: Floats, catalog: object, context: Context) -> list[Mixture]:
        vectors = np.tile(flattened(*self._classes), (len(values), 1))
        vectors[:, self._positions] = values
        vectors[:, -2 * self.n_classes - 1 : -self.n_classes - 1] += 1e-12
        return self._mixtures(
            [
                unflattened(row, self.n_classes, self._base._encoding.slot_positions)
                for row in vectors
            ],
            catalog,
            context,
        )

    def _errors_for(self, kind: str) -> Errors:
        if self._errors is None:
            raise InputError(
                f"a mixture of {len(self._params):,} parameters is too large for standard errors"
            )
        return super()._errors_for(kind)

    def _shown(self) -> Ints:
        encoding, total = self._base._encoding, len(self._params)
        if total <= SHOWN_ROWS:
            return np.arange(total)
        shared = len(encoding.slot_positions)  # They are the formula's last terms.
        size = (total - self._free[1] - shared) // self.n_classes
        terms = shown_terms(encoding, size - 1 + shared, room=0)
        own = np.append(
            0,
            1
            + np.append(
                terms[terms < encoding.width - shared], terms[terms >= encoding.width] - shared
            ),
        )
        at = np.append(
            np.add.outer(size * np.arange(self.n_classes), own),
            np.arange(size * self.n_classes, total),
        )
        return at[ends(len(at))]

    def _details(self) -> list[tuple[str, str]]:
        kept = "" if self.customer is None else f", one for all the visits of each {self.customer}"
        details = [("Classes", f"{self.n_classes}{kept}")]
        return details + ([("Penalty", f"{self.penalty:g}")] if self.penalty else [])

    def to_dict(self) -> dict[str, Any]:
        shape = {"shares": self.shares.tolist(), "overloads": self.overloads.tolist()}
        return (
            super().to_dict()
            | shape
            | {"never_buy": self.never_buy, "customer": self.customer, "penalty": self.penalty}
        )

    def _payload(self) -> Payload:
        own = {"free": list(self._free), "customer": self.customer, "penalty": self.penalty}
        return {"base": self._base._saved_form(), **self._classes._asdict(), **own}

    @classmethod
    def _from_payload(cls, payload: Payload, *, may_lack_errors: bool = True) -> Self:
        return super()._from_payload(payload, may_lack_errors=may_lack_errors)

    @classmethod
    def _restored(cls, payload: Payload, **common: Any) -> Self:
        params, base, customer = (
            common.pop("params"),
            base_from_payload(payload),
            payload["customer"],
        )
        overload, never_buy = payload["free"]
        fit = cls(
            base=base,
            classes=classes_from_payload(payload, base._encoding.width),
            free=(bool(overload), bool(never_buy)),
            customer=None if customer is None else str(customer),
            penalty=real_number(payload["penalty"], "penalty", low=0),
            **common,
        )
        if fit.params != params:
            raise InputError("params and parameters disagree")
        return fit
