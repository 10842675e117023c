"""A fitted MNL or generalized MNL."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from overchoice._arrays import Floats, Ints, float_array, one_of, real_number, thread_count
from overchoice._messages import say
from overchoice._storage import Payload
from overchoice._tables import SHOWN_ROWS
from overchoice.data.log import ChoiceLog
from overchoice.data.options import checked_share
from overchoice.errors import InputError
from overchoice.estimation.logit.elasticities import own_elasticities
from overchoice.estimation.logit.evidence import Findings, OutsideUtility
from overchoice.estimation.logit.likelihood import (
    NEVER_BUY,
    OVERLOAD,
    LogitDesign,
    free_parameters,
    logit_layout,
)
from overchoice.estimation.logit.pooling import pooled_blocks
from overchoice.estimation.logit.sales import SalesAlone
from overchoice.estimation.logit.weights import LARGEST_UTILITY, catalog_weights
from overchoice.estimation.logit.willingness import WillingnessToPay, price_term, willingness_to_pay
from overchoice.estimation.result import Context, Fit, ends
from overchoice.estimation.scoring import Scoring
from overchoice.formula.catalog import KnownProducts
from overchoice.formula.columns import Table
from overchoice.formula.encoding import Encoding
from overchoice.formula.offers import Offers
from overchoice.formula.slots import Slots
from overchoice.models.base import ObservedRange
from overchoice.models.mnl import GeneralizedMNL, paper_alpha

METHODS = ("joint", "alternating")

_OVERFLOW = "the utilities overflow: this log's features dwarf those of the fit"
_SHOWN_LEVELS = 5


def shown_terms(encoding: Encoding, count: int, room: int = SHOWN_ROWS) -> Ints:
    """Of `count` parameters, all if there is room; or else a few levels of each category."""
    if count <= room:
        return np.arange(count)
    kept, start = [np.arange(encoding.width, count)], 0
    for block in encoding.blocks:
        kept.append(
            start + np.arange(min(block.width, _SHOWN_LEVELS if block.is_sparse else count))
        )
        start += block.width
    positions = np.sort(np.concatenate(kept))
    return positions[ends(len(positions))]


@dataclass(frozen=True)
class Iteration:
    """The state of `method="alternating"` after a round. Round 0 is the MNL fit."""

    iteration: int
    log_likelihood: float
    overload: float
    alpha: float | None
    """None where `LogitFit.alpha` is."""
    params: dict[str, float]


class LogitFit(Fit):
    """A fit of "mnl" or "gmnl". `params` has the formula's terms, "overload" and "never_buy".

    It holds on to its log, and computes errors from it when they are first asked for. A saved or
    pickled fit keeps the Hessian and robust errors, with their covariances if it has at most 100
    parameters, but no log to cluster.

    Attributes:
        method: "joint" or "alternating".
        ridge: The strength of the penalty on the coefficients.
        spreads: Under `shrink`, the standard deviation that was learned for each term's constants.
    """

    _bounded = (OVERLOAD, NEVER_BUY)

    def __init__(
        self,
        *,
        encoding: Encoding,
        findings: Findings,
        method: str,
        ridge: float,
        path: list[tuple[float, Floats]],
        spreads: dict[str, float],
        evidence: float | None = None,
        **common: Any,
    ) -> None:
        super().__init__(**common)
        self.method, self.ridge, self.spreads = method, ridge, spreads
        self._evidence = self.log_likelihood if evidence is None else evidence
        self._encoding, self._findings, self._path = encoding, findings, path
        self._layout = logit_layout(encoding)
        self._parameters = self._spread(self._params)

    def _spread(self, params: dict[str, float]) -> Floats:
        """As the kernel takes them."""
        parameters, positions = self._layout.vector(), self._encoding.positions
        parameters[positions] = np.fromiter(params.values(), float, len(positions))
        for bounded in self._layout.bounded:
            parameters[self._layout.at(bounded)] = params.get(bounded.name, 0.0)
        return parameters

    def _shown(self) -> Ints:
        return shown_terms(self._encoding, len(self._params))

    @property
    def _slots(self) -> Slots | None:
        return self._encoding.formula.slots

    def _scoring(self) -> Scoring:
        return self._scoring_of(self._parameters[None, :-1], np.array([1 - self.never_buy]), self)

    def _scoring_of(self, parameters: Floats, shares: Floats, fit: Fit) -> Scoring:
        """For `fit`, whose classes have this one's columns. Each row of `parameters` ends in γ."""
        coefficients, findings = parameters[:, :-1], self._findings
        levels = np.full(len(shares), 0.0 if findings.sales is None else findings.sales.level)
        return Scoring(
            self._encoding,
            coefficients,
            parameters[:, -1],
            shares,
            fit.visibility,
            levels if self._encoding.intercept or findings.sales is not None else None,
            findings.outside_utility.under(coefficients, self._parameters[:-2]),
            self.outside,
            findings.outside_utility.varies,
        )

    @property
    def shrink(self) -> bool:
        """Whether the constants are pooled."""
        return self._encoding.pooled

    @property
    def market_share(self) -> float | None:
        """For a log of sales alone, the share that was assumed. The next two rest on it."""
        return None if self._findings.sales is None else self._findings.sales.share

    @property
    def customers(self) -> float | None:
        """How many customers came, whether or not they bought."""
        return None if self._findings.sales is None else self._findings.sales.customers

    @property
    def lost_sales(self) -> float | None:
        """How many more would have bought, had everything always been on offer."""
        return None if self._findings.sales is None else self._findings.sales.lost_sales

    def with_market_share(self, share: float) -> LogitFit:
        """This fit to sales alone, under another share. Nothing needs to be fitted again."""
        if (sales := self._findings.sales) is None:
            raise InputError(say("this fit's log was not read with `market_share=`"))
        other = object.__new__(type(self))
        findings = replace(self._findings, sales=replace(sales, share=checked_share(share)))
        vars(other).update(vars(self), _findings=findings)
        return other

    @property
    def description(self) -> str:
        share = ", with a share who never buy" * (NEVER_BUY.name in self._params)
        return super().description + share

    @property
    def has_overload(self) -> bool:
        return self.overload > 0

    @property
    def catalog(self) -> dict[str, list[Any]] | None:
        return self._findings.known.as_columns(self.product_column)

    @property
    def overload(self) -> float:
        """γ. The purchase probability peaks where the weight on offer is 1/γ."""
        return float(self._parameters[self._layout.at(OVERLOAD)])

    @property
    def never_buy(self) -> float:
        """The share of customers who buy nothing, whatever is shown."""
        return float(self._parameters[self._layout.at(NEVER_BUY)])

    @cached_property
    def alpha(self) -> float | None:
        """The paper's α for the log's products, or None if the log leaves their features open.

        Unlike γ it depends on the catalog: `model(catalog).alpha` gives it for any other.
        """
        return self._alpha_at(self._parameters)

    def _alpha_at(self, parameters: Floats) -> float | None:
        if not parameters[self._layout.at(OVERLOAD)]:
            return 0.0
        known, formula = self._findings.known, self._encoding.formula
        if not known.labels or known.varying(formula) or self._findings.outside_utility.varies:
            return None
        utilities = self._utilities(known.table(formula), parameters)
        utilities -= self._findings.outside_utility.mean
        total = float(np.exp(utilities.clip(max=LARGEST_UTILITY)).sum())
        return paper_alpha(float(parameters[self._layout.at(OVERLOAD)]), total)

    @cached_property
    def history(self) -> tuple[Iteration, ...]:
        """Each round of `method="alternating"`; empty for a joint fit."""
        rounds = []
        for index, (log_likelihood, values) in enumerate(self._path):
            at = self._spread(params := self._by_name(values))
            overload, alpha = float(at[self._layout.at(OVERLOAD)]), self._alpha_at(at)
            rounds.append(Iteration(index, log_likelihood, overload, alpha, params))
        return tuple(rounds)

    def predict(self, log: ChoiceLog) -> Floats:
        log = self._comparable(log)
        design = self._design(log)
        if self._findings.sales is not None and log.market_share is None:
            design = design.with_level(self._findings.sales.level)
        offers, leaving = design.probabilities(self._parameters, thread_count())
        if not np.isfinite(offers.sum()):
            raise InputError(_OVERFLOW)
        return self._by_row(log, offers, leaving)

    def elasticities(self, log: ChoiceLog, column: str) -> Floats:
        """For each row of `log.to_frame()`, the percent by which its probability changes when its
        own value of `column` rises by one percent. It is 0 on an unavailable row.
        """
        offers, outside = own_elasticities(
            log := self._comparable(log),
            column,
            self._encoding,
            self._parameters[self._layout.coefficients],
            overload=self.overload,
            never_buy=self.never_buy,
            level=None if self._findings.sales is None else self._findings.sales.level,
        )
        if not np.isfinite(offers.sum() + outside.sum()):
            raise InputError(_OVERFLOW)
        return log.by_row(offers, outside)

    def willingness_to_pay(
        self, price: str = "price", *, kind: str = "hessian", cluster: Any = None
    ) -> WillingnessToPay:
        """What one more unit of each term is worth, in units of the term `price`.

        `kind` and `cluster` are as for `std_errors`.
        """
        term = price_term(self._encoding, price)
        names = self._asked(None, self._errors_for(kind).usual)[0]
        terms = [name for name in names if name not in (OVERLOAD.name, NEVER_BUY.name)]
        coefficients = {name: self._params[name] for name in terms}
        return willingness_to_pay(term, coefficients, self.covariance(kind, cluster, terms=terms))

    def _comparable(self, log: object) -> ChoiceLog:
        log = self._checked(log)
        if self._encoding.has_outside_features and log.outside is None:
            raise InputError(
                say(
                    "the fit compares products with the features of {!r}; read this log with "
                    "`outside={!r}` too",
                    self.outside,
                    self.outside,
                )
            )
        return log

    def _utilities(self, table: Table, parameters: Floats) -> Floats:
        return self._encoding.features(table).utilities(parameters[self._layout.coefficients])

    def model(
        self, catalog: object = None, *, context: Mapping[str, object] | None = None
    ) -> GeneralizedMNL:
        """The fitted model for a catalog, ready for `optimize`.

        Args:
            catalog: One row a product, as `read_catalog` takes it, with the formula's columns. The
                products may be new. A row for the outside option gives its features, and is not a
                product of the model. None takes the log's products, if the log determines their
                features.
            context: Values of columns that describe the visit, such as `{"device": "phone"}`.
        """
        return self._models(np.array([[*self._params.values()]]), catalog, context)[0]

    def _models(self, values: Floats, catalog: object, context: Context) -> list[GeneralizedMNL]:
        rows = np.array([self._spread(dict(zip(self._params, row, strict=True))) for row in values])
        for span in map(self._encoding.span_of, pooled_blocks(self._encoding)):
            # The fit has the logs of mean weights, which the draws' weights must average to.
            rows[:, span] -= np.square(rows[:, span] - self._parameters[span]).mean(axis=0) / 2
        products, weights = self._weights_of(rows[:, self._layout.coefficients], catalog, context)
        shared: dict[str, Any] = {"products": products, "observed": self._findings.observed()}
        return [
            GeneralizedMNL(
                own, row[-2], never_buy=min(row[-1], 1 - 1e-9), **shared
            ).with_visibility(self._encoding.visibility(row))
            for own, row in zip(weights, rows, strict=True)
        ]

    @property
    def _unpooled(self) -> float:
        return 0.0 if self.spreads else 1.0

    def _weights_of(
        self, coefficients: Floats, catalog: object, context: Context
    ) -> tuple[Any, Floats]:
        """A catalog's products, and their weights under each row of `coefficients`."""
        self._check_context(context)
        own = self._parameters[self._layout.coefficients]
        return catalog_weights(
            self._encoding, self._findings, self.outside, own, coefficients, catalog, context
        )

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "overload": self.overload,
            "never_buy": self.never_buy,
            "alpha": self.alpha,
            "method": self.method,
            "ridge": self.ridge,
            "spreads": self.spreads,
            "market_share": self.market_share,
            "customers": self.customers,
            "lost_sales": self.lost_sales,
        }

    def _details(self) -> list[tuple[str, str]]:
        details = [("Ridge", f"{self.ridge:g}")] if self.ridge else []
        if self.spreads:
            spreads = ", ".join(f"{term} {spread:.3g}" for term, spread in self.spreads.items())
            details.append(("Pooled, spread", spreads))
        if (sales := self._findings.sales) is not None:
            details += sales.facts()
        elif not self._encoding.intercept:
            details.append(("No-purchases", "none, so the fit is of which product, not whether"))
        if self.overload:
            seen = self._findings.observed()
            peak = f"at weight {1 / self.overload:.4g}"
            peak += f"; visits offered {seen.min_weight:.4g} to {seen.max_weight:.4g}"
            alpha = "depends on the catalog" if self.alpha is None else f"{self.alpha:.5g}"
            details += [
                ("Purchase peak", peak),
                ("Paper's α", alpha),
                ("Note", "γ > 0 alone does not show overload; diagnose tests for it"),
            ]
        return details

    def _offered_weights(self, log: ChoiceLog, threads: int) -> Floats:
        """Each visit's W, which is its odds of a purchase once γ and the share are set to zero."""
        plain = self._layout.vector(self._parameters[self._layout.coefficients])
        offers, leaving = self._design(log).probabilities(plain, threads)
        visits = np.repeat(np.arange(log.n_visits), log.sizes)
        return np.asarray(np.bincount(visits, offers, log.n_visits) / leaving.clip(min=1e-150))

    def _design(self, log: ChoiceLog) -> LogitDesign:
        return LogitDesign.of(Offers.of(log, self._encoding.formula), self._encoding)

    def _payload(self) -> Payload:
        return {
            **self._encoding.payload(),
            "method": self.method,
            "ridge": self.ridge,
            "spreads": self.spreads,
            "sales_alone": self._findings.sales and asdict(self._findings.sales),
            "history": self._path,
            "observed": asdict(self._findings.observed()),
            "products": self._findings.known.payload(),
            "outside_utility": asdict(self._findings.outside_utility),
        }

    @classmethod
    def _restored(cls, payload: Payload, **common: Any) -> Self:
        encoding, params = Encoding.from_payload(payload), common.pop("params")
        free = free_parameters(common["name"], never_buy=NEVER_BUY.name in params)
        names = [*encoding.names, *(parameter.name for parameter in free)]
        if params.keys() != set(names):
            raise InputError("the names in params are not those that the formula gives")
        path = [
            (real_number(value, "history"), float_array(values, "history", ndim=1))
            for value, values in payload["history"]
        ]
        params = {name: params[name] for name in names}
        for values in (np.array([*params.values()]), *(values for _, values in path)):
            if len(values) != len(names):
                raise InputError("history must have one number for each of params")
            if np.abs(values).max(initial=0) > 1e250:
                raise InputError("params and history have a number too large for an estimate")
            named = dict(zip(names, values, strict=True))
            if not all(0 <= named[parameter.name] < parameter.high for parameter in free):
                raise InputError("overload must be at least 0, and never_buy from 0 to under 1")
        observed, utility = ObservedRange(**payload["observed"]), payload["outside_utility"]
        if encoding.intercept and None in (observed.min_weight, observed.max_weight):
            raise InputError("the observed range of weights is missing")
        if free and not encoding.intercept:
            raise InputError(
                "a fit with no no-purchases cannot have an overload or a never_buy share"
            )
        sales, spreads = payload.get("sales_alone"), dict(payload.get("spreads", {}))
        findings = Findings(
            partial(replace, observed),
            KnownProducts.from_payload(payload["products"]),
            OutsideUtility.from_payload(utility, encoding.width),
            None if sales is None else SalesAlone.from_payload(sales),
        )
        return cls(
            params=params,
            encoding=encoding,
            findings=findings,
            method=one_of(payload["method"], "method", METHODS),
            ridge=real_number(payload["ridge"], "ridge", low=0),
            path=path,
            spreads={term: real_number(x, "spreads", low=0) for term, x in spreads.items()},
            **common,
        )
