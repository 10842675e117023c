"""A fitted MNL or generalized MNL."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from overchoice._arrays import Floats, Ints, one_of, real_number, thread_count
from overchoice._storage import Payload, encode_labels
from overchoice.data.log import ChoiceLog
from overchoice.errors import DataWarning, InputError
from overchoice.estimation.logit.evidence import Evidence, Findings
from overchoice.estimation.objective import NEVER_BUY, OVERLOAD
from overchoice.estimation.result import Fit
from overchoice.formula.catalog import split_catalog
from overchoice.formula.columns import Table
from overchoice.formula.encoding import Encoding
from overchoice.formula.offers import Offers
from overchoice.models.mnl import GeneralizedMNL, paper_alpha

_LARGEST_UTILITY = 680.0
# With no outside option, the lightest product is given this utility, so that a customer all but
# surely buys.
_SURE_UTILITY = 35.0


@dataclass(frozen=True)
class Iteration:
    """The state of `method="alternating"` after a round. Round 0 is the MNL fit."""

    iteration: int
    log_likelihood: float
    overload: float
    alpha: float | None
    """None where `LogitFit.alpha` is."""
    params: dict[str, float]


def reported_parameters(encoding: Encoding, *, overload: bool, never_buy: bool) -> dict[str, int]:
    """The name of each of a fit's `params`, and its position among the kernel's parameters."""
    width = len(encoding.names)
    shapes = {"overload": width} if overload else {}
    shapes |= {"never_buy": width + 1} if never_buy else {}
    return dict(zip(encoding.names, encoding.positions.tolist(), strict=True)) | shapes


class LogitFit(Fit):
    """A fit of "mnl" or "gmnl". `params` has the formula's terms, "overload" and "never_buy".

    It holds on to its log, and computes errors from it when they are first asked for. A saved or
    pickled fit keeps the Hessian and robust errors, but no log to cluster.

    Attributes:
        method: "joint" or "alternating".
        ridge: The strength of the penalty on the coefficients.
    """

    def __init__(
        self,
        *,
        encoding: Encoding,
        findings: Findings | Evidence,
        method: str,
        ridge: float,
        outside: Hashable,
        path: list[tuple[float, Floats]],
        **common: Any,
    ) -> None:
        super().__init__(**common)
        self.method, self.ridge, self.outside = method, ridge, outside
        self.product_column = encoding.formula.product_column
        self._encoding, self._findings, self._path = encoding, findings, path
        reported = reported_parameters(
            encoding, overload=self.name == "gmnl", never_buy="never_buy" in self._params
        )
        if reported.keys() != self._params.keys():
            raise InputError("the names in params are not those that the formula gives")
        self._params = {term: self._params[term] for term in reported}
        self._positions: Ints = np.array(list(reported.values()))
        self._parameters = self._spread(np.array(list(self._params.values())))

    def _spread(self, values: Floats) -> Floats:
        """From the order of `params` to the kernel's."""
        parameters = np.zeros(len(self._encoding.names) + 2)
        parameters[self._positions] = values
        return parameters

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._params, values.tolist(), strict=True))

    def _kept_findings(self) -> Findings:
        found = self._findings
        return found.findings() if isinstance(found, Evidence) else found

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_findings": self._kept_findings()}

    @property
    def catalog(self) -> dict[str, list[Any]] | None:
        return self._findings.known.as_columns(self.product_column)

    @property
    def overload(self) -> float:
        """γ. The purchase probability peaks where the weight on offer is 1/γ."""
        return float(self._parameters[OVERLOAD])

    @property
    def never_buy(self) -> float:
        """The share of customers who buy nothing, whatever is shown."""
        return float(self._parameters[NEVER_BUY])

    @cached_property
    def alpha(self) -> float | None:
        """The paper's α for the log's products, or None if the log leaves their features open.

        Unlike γ it depends on the catalog: `model(catalog).alpha` gives it for any other.
        """
        return self._alpha_at(self._parameters)

    def _alpha_at(self, parameters: Floats) -> float | None:
        if not parameters[OVERLOAD]:
            return 0.0
        known, formula = self._findings.known, self._encoding.formula
        if not known.labels or known.varying(formula) or self._findings.outside_utility.varies:
            return None
        utilities = self._utilities(known.table(formula), parameters)
        utilities -= self._findings.outside_utility.mean
        total = float(np.exp(utilities.clip(max=_LARGEST_UTILITY)).sum())
        return paper_alpha(float(parameters[OVERLOAD]), total)

    @cached_property
    def history(self) -> tuple[Iteration, ...]:
        """Each round of `method="alternating"`; empty for a joint fit."""
        rounds = []
        for index, (log_likelihood, values) in enumerate(self._path):
            at = self._spread(values)
            overload, alpha = float(at[OVERLOAD]), self._alpha_at(at)
            rounds.append(Iteration(index, log_likelihood, overload, alpha, self._named(values)))
        return tuple(rounds)

    def std_errors(self, kind: str = "hessian", cluster: Any = None) -> dict[str, float]:
        """The standard error of each of `params`; infinite for one that the log says nothing of.

        Args:
            kind: "hessian" trusts the model, and "robust" only that visits are independent.
            cluster: A column, or one label a visit. Visits with the same label, such as those of
                one customer, may then depend on each other. It implies "robust".
        """
        one_of(kind, "kind", ("hessian", "robust"))
        found = self._findings
        if cluster is None:
            return self._named(found.robust_errors if kind == "robust" else found.hessian_errors)
        if not isinstance(found, Evidence):
            raise InputError("clustered errors need the log, which a saved fit lacks; fit it again")
        return self._named(found.clustered_errors(cluster))

    def intervals(
        self, level: float = 0.95, *, kind: str = "hessian", cluster: Any = None
    ) -> dict[str, tuple[float, float]]:
        """Wald intervals from `std_errors`, cut to the range that γ and the share can take."""
        if not 0 < real_number(level, "level") < 1:
            raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
        return self._intervals(self.std_errors(kind, cluster), level)

    def _intervals(self, errors: dict[str, float], level: float) -> dict[str, tuple[float, float]]:
        reach = -NormalDist().inv_cdf((1 - level) / 2)
        bounds = {"overload": (0.0, math.inf), "never_buy": (0.0, 1.0)}
        intervals = {}
        for term, error in errors.items():
            value, (low, high) = self._params[term], bounds.get(term, (-math.inf, math.inf))
            intervals[term] = max(value - reach * error, low), min(value + reach * error, high)
        return intervals

    def predict(self, log: ChoiceLog) -> Floats:
        log = self._checked(log)
        if self._encoding.has_outside_features and log.outside_rows is None:
            raise InputError(
                f"the fit compares products with the features of {self.outside!r}; read this log "
                f"with outside={self.outside!r} too"
            )
        design = self._encoding.design(Offers.of(log, self._encoding.formula))
        offers, leaving = design.likelihood.probabilities(self._parameters, thread_count())
        if not np.isfinite(offers.sum()):
            raise InputError("the utilities overflow: this log's features dwarf those of the fit")
        return self._by_row(log, offers, leaving)

    def _utilities(self, table: Table, parameters: Floats) -> Floats:
        return np.asarray(self._encoding.features(table).matrix() @ parameters[:OVERLOAD])

    def _outside_utility(self, row: Table | None) -> float:
        if row is not None:
            features = self._encoding.outside_features(row)
            return float((features.matrix() @ self._parameters[:OVERLOAD])[0])
        usual = self._findings.outside_utility
        if usual.varies:
            warnings.warn(
                f"the features of the outside option {self.outside!r} vary in the log, and the "
                "catalog has no row for it, so the model uses their average",
                DataWarning,
                stacklevel=3,
            )
        return usual.mean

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
        formula, outside_row = self._encoding.formula, None
        if catalog is None:
            table = self._findings.known.table(formula, context)
        else:
            table, outside_row = split_catalog(catalog, formula, self.outside, context)
        with np.errstate(all="ignore"):
            utilities = self._utilities(table, self._parameters) - self._outside_utility(
                outside_row
            )
            if not self._encoding.intercept:
                utilities += min(
                    _SURE_UTILITY - utilities.min(), _LARGEST_UTILITY - 1 - utilities.max()
                )
        if len(huge := np.flatnonzero(~(utilities <= _LARGEST_UTILITY))):
            raise InputError(
                f"the weight overflows for {table.name_rows(huge)}. Check that the catalog has the "
                "units of the log"
            )
        if not self._encoding.intercept:
            warnings.warn(
                "the log had no no-purchases, so this model assumes that every customer buys, and "
                "its best assortment is the dearest product alone",
                DataWarning,
                stacklevel=2,
            )
        return GeneralizedMNL(
            np.exp(utilities),
            self.overload,
            never_buy=self.never_buy,
            products=table.ids,
            observed=self._findings.observed,
        )

    def to_dict(self) -> dict[str, Any]:
        errors = dict(
            zip(self._params, _finite_or_none(self._findings.hessian_errors), strict=True)
        )
        return super().to_dict() | {
            "std_errors": errors,
            "overload": self.overload,
            "never_buy": self.never_buy,
            "alpha": self.alpha,
            "method": self.method,
            "ridge": self.ridge,
        }

    def _details(self) -> list[tuple[str, str]]:
        details = [("Ridge", f"{self.ridge:g}")] if self.ridge else []
        if not self._encoding.intercept:
            details.append(("No-purchases", "none, so the fit is of which product, not whether"))
        if self.overload:
            seen = self._findings.observed
            peak = f"at weight {1 / self.overload:.4g}"
            peak += f"; visits offered {seen.min_weight:.4g} to {seen.max_weight:.4g}"
            alpha = "depends on the catalog" if self.alpha is None else f"{self.alpha:.5g}"
            details += [
                ("Purchase peak", peak),
                ("Paper's α", alpha),
                ("Note", "γ > 0 alone does not show overload; diagnose tests for it"),
            ]
        return details

    def summary(self, kind: str = "hessian", cluster: Any = None) -> str:
        """The fit and its estimates as text, with errors as `std_errors` takes these arguments."""
        return self._text(self._estimates(kind, cluster))

    def _estimates(self, kind: str = "hessian", cluster: Any = None) -> list[list[str]]:
        errors = self.std_errors(kind, cluster)
        intervals = self._intervals(errors, 0.95)
        which = "clustered" if cluster is not None else "robust" if kind == "robust" else "std."
        rows = [["term", "estimate", f"{which} error", "95% low", "95% high"]]
        for term, value in self._params.items():
            rows.append([term, *(f"{x:.5g}" for x in (value, errors[term], *intervals[term]))])
        return rows

    def _payload(self) -> Payload:
        found = self._kept_findings()
        return {
            **self._encoding.payload(),
            "method": self.method,
            "ridge": self.ridge,
            "outside": encode_labels([self.outside])[0],
            "history": self._path,
            "hessian_errors": _finite_or_none(found.hessian_errors),
            "robust_errors": _finite_or_none(found.robust_errors),
            "observed": asdict(found.observed),
            "products": found.known.payload(),
            "outside_utility": asdict(found.outside_utility),
        }


def _finite_or_none(errors: Floats) -> list[float | None]:
    return [error if math.isfinite(error) else None for error in errors.tolist()]
