"""What every fitted model offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._arrays import Floats, real_number, whole_number
from overchoice._storage import FilePath, Payload, save_document
from overchoice._tables import html_table, label_text, text_table
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError

if TYPE_CHECKING:
    from overchoice.models.base import ChoiceModel

_TITLES = {
    "mnl": "Multinomial logit",
    "gmnl": "Generalized MNL",
    "feature_chain": "Markov chain on features",
    "low_rank": "Low-rank Markov chain",
    "chain": "Markov chain",
}
_SHOWN_ROWS = 60


class Fit(ABC):
    """A model fitted to a log, as `fit` returns it.

    Attributes:
        name: The kind of model, such as "gmnl".
        formula: The formula, or None for a constant for each product.
        log_likelihood: The sum over visits, without any penalty.
        converged: Whether the search ended at a maximum.
        iterations: The steps that the last search took.
        n_visits: The visits in the log, and `total_weight` the number that they stand for.
        n_parameters: The free parameters, as AIC and BIC count them.
        product_column: The log's column of product ids, which a catalog must have too.
        outside: The label of the log's outside option, or None.
    """

    product_column: str
    outside: Hashable

    def __init__(
        self,
        *,
        name: str,
        formula: str | None,
        params: dict[str, float],
        log_likelihood: float,
        converged: bool,
        iterations: int,
        n_visits: int,
        total_weight: float,
        n_parameters: int,
    ) -> None:
        self.name = name
        self.formula = formula
        self._params = {term: float(value) for term, value in params.items()}
        self.log_likelihood = float(log_likelihood)
        self.converged = bool(converged)
        self.iterations = int(iterations)
        self.n_visits = int(n_visits)
        self.total_weight = float(total_weight)
        self.n_parameters = int(n_parameters)

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name, as a new dict."""
        return dict(self._params)

    @property
    def catalog(self) -> dict[str, list[Any]] | None:
        """The log's products, with each column of the formula that has one value a product.

        None if the fit keeps no such table.
        """
        return None

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of two fits to one log, the lower is the better."""
        return 2 * self.n_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with `total_weight` as the sample size."""
        return self.n_parameters * math.log(self.total_weight) - 2 * self.log_likelihood

    @abstractmethod
    def predict(self, log: ChoiceLog) -> Floats:
        """One probability for each row of `log.to_frame()`. The log needs no outcomes.

        A row of the outside option gets the probability of no purchase, and an unavailable row 0.
        """

    @staticmethod
    def _checked(log: object) -> ChoiceLog:
        if not isinstance(log, ChoiceLog):
            raise InputError(
                f"predict takes a ChoiceLog, not {type(log).__name__}; make one with read_log, "
                "passing chosen=None if there are no outcomes"
            )
        return log

    @staticmethod
    def _by_row(log: ChoiceLog, offers: Floats, leaving: Floats) -> Floats:
        """The answer of `predict`, from the probability of each offer and of each no-purchase."""
        if log.offer_rows is None:
            return offers
        rows = np.zeros(log.n_rows)
        rows[log.offer_rows] = offers
        if log.outside_rows is not None:
            listed = log.outside_rows >= 0
            rows[log.outside_rows[listed]] = leaving[listed]
        return rows

    @abstractmethod
    def model(self, catalog: object = None) -> ChoiceModel:
        """The choice model for the products of `catalog`, in its order, or for those of the log."""

    @abstractmethod
    def _payload(self) -> Payload:
        """The subclass's own fields of a saved file."""

    def std_errors(self, kind: str = "hessian", cluster: Any = None) -> dict[str, float]:
        """The standard error of each of `params`, for the models that have them."""
        raise InputError(
            f'standard errors are for "mnl" and "gmnl"; the parameters of {self.name!r} are not '
            "identified one by one. Judge it by compare()"
        )

    def save(self, path: FilePath) -> None:
        """Write the fit as JSON, for `load`. The log's visits are not in the file."""
        save_document(path, "fit", self._shared_fields() | self._payload())

    def _shared_fields(self) -> Payload:
        return {
            "model": self.name,
            "formula": self.formula,
            "params": self.params,
            "log_likelihood": self.log_likelihood,
            "converged": self.converged,
            "iterations": self.iterations,
            "n_visits": self.n_visits,
            "total_weight": self.total_weight,
            "n_parameters": self.n_parameters,
        }

    @staticmethod
    def _common(payload: Payload) -> dict[str, Any]:
        """The arguments of `Fit.__init__` in a saved file, checked."""
        formula, converged = payload["formula"], payload["converged"]
        if not isinstance(formula, str | None) or not isinstance(converged, bool):
            raise InputError("formula must be text or null, and converged true or false")
        counts = ("iterations", "n_visits", "n_parameters")
        return {
            "name": payload["model"],
            "formula": formula,
            "params": {term: real_number(x, term) for term, x in payload["params"].items()},
            "log_likelihood": real_number(payload["log_likelihood"], "log_likelihood"),
            "converged": converged,
            "total_weight": real_number(payload["total_weight"], "total_weight", low=1e-300),
            **{name: whole_number(payload[name], name, high=2**63) for name in counts},
        }

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values that `json.dumps` takes."""
        return self._shared_fields() | {"aic": self.aic, "bic": self.bic}

    def _details(self) -> list[tuple[str, str]]:
        """Further labelled lines of the summary."""
        return []

    def _estimates(self) -> list[list[str]]:
        """The summary's table, header first."""
        return [["term", "estimate"], *([term, f"{x:.5g}"] for term, x in self._params.items())]

    def _facts(self) -> list[tuple[str, str]]:
        visits = f"{self.n_visits:,}"
        if self.total_weight != self.n_visits:
            visits += f" (total weight {self.total_weight:,.10g})"
        return [
            ("Formula", self.formula or "a constant for each product"),
            ("Visits", visits),
            ("Log-likelihood", f"{self.log_likelihood:.3f}"),
            ("AIC, BIC", f"{self.aic:.1f}, {self.bic:.1f}"),
            ("Converged", "yes" if self.converged else "NO"),
            *self._details(),
        ]

    def _layout(self, table: list[list[str]]) -> tuple[list[str], list[str], list[list[str]]]:
        """The lines above the table, its header, and as many of its rows as are worth showing."""
        facts, (header, *rows) = self._facts(), table
        margin = max(len(label) for label, _ in facts)
        if len(rows) > _SHOWN_ROWS:
            gap = [f"({len(rows) - _SHOWN_ROWS:,} more in params)", *[""] * (len(header) - 1)]
            rows = [*rows[: _SHOWN_ROWS // 2], gap, *rows[-_SHOWN_ROWS // 2 :]]
        notes = [f"{label + ':':<{margin + 1}} {label_text(text)}" for label, text in facts]
        return notes, header, [[label_text(term), *cells] for term, *cells in rows]

    def _text(self, table: list[list[str]]) -> str:
        notes, header, rows = self._layout(table)
        return "\n".join([_TITLES[self.name], *notes, "", text_table(header, rows)])

    def summary(self) -> str:
        """The fit and its estimates, as text to print."""
        return self._text(self._estimates())

    def _repr_html_(self) -> str:
        return html_table(_TITLES[self.name], *self._layout(self._estimates()))

    def __repr__(self) -> str:
        return (
            f"Fit({self.name!r}, {self.n_parameters:,} parameters, {self.n_visits:,} visits, "
            f"log_likelihood={self.log_likelihood:.3f}, converged={self.converged})"
        )
