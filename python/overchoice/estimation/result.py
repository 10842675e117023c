"""What every fitted model offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any, NamedTuple, Self, SupportsIndex, TypeVar

import numpy as np

from overchoice._arrays import Floats, Ints, one_of, random_generator, real_number, whole_number
from overchoice._labels import LabelIndex, first_few, label_list
from overchoice._messages import Mention, Message, say
from overchoice._storage import FilePath, Payload, decode_labels, pickled, save_document
from overchoice._tables import SHOWN_ROWS, html_table, label_text, text_table
from overchoice.data.log import ChoiceLog, warn_of_fractional_counts
from overchoice.errors import InputError
from overchoice.estimation.covariance import KINDS
from overchoice.estimation.layout import Bounded
from overchoice.estimation.old_pickles import payload_of_old_pickle
from overchoice.estimation.saved_errors import (
    Errors,
    SavedErrors,
    deviations,
    errors_payload,
    finite_or_none,
)
from overchoice.estimation.scoring import Scoring
from overchoice.formula.slots import Slots
from overchoice.models.base import ChoiceModel
from overchoice.registry import Family, family_named, family_names, registered

T = TypeVar("T")
Context = Mapping[str, object] | None

_MOST_DRAWS = 1_000_000


class Usual(NamedTuple):
    columns: dict[str, list[Any]]
    origin: str
    """A sentence on where they come from."""


class _Expanding(dict[str, T]):
    """A dict that works out an entry when it is first looked up."""

    def __init__(self, known: dict[str, T], more: Callable[[str], dict[str, T]]) -> None:
        super().__init__(known)
        self._more = more

    def __missing__(self, term: str) -> T:
        self[term] = self._more(term)[term]
        return self[term]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _reach(level: float) -> float:
    """Half the width of an interval, in standard errors."""
    if not 0 < real_number(level, "level") < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    return -NormalDist().inv_cdf((1 - level) / 2)


def ends(count: int) -> Ints:
    """The first and last positions, as many as a summary shows."""
    positions = np.arange(count)
    return positions[(positions < SHOWN_ROWS // 2) | (positions >= count - SHOWN_ROWS // 2)]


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
        visit_column: Its column or columns of visit ids, which `optimize_each` looks for.
        outside: The label of the log's outside option, or None.
        usual_catalog: For a fit that the command line saved, each product's latest or mean values.
    """

    product_column: str
    visit_column: str | Sequence[str] = "visit"
    outside: Hashable
    usual_catalog: Usual | None = None
    _bounded: tuple[Bounded, ...] = ()
    _draws_freedom, _draws_shortfall = math.inf, 1.0
    """The degrees of freedom in the variance of very many draws, and its share of the true one."""

    @property
    def _unpooled(self) -> float:
        """The share of the forecasts that a search can flatter. It cannot a posterior mean."""
        return 1.0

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
        product_column: str = "product",
        outside: Hashable = None,
        errors: Errors | None = None,
        has_fractional_counts: bool = False,
    ) -> None:
        """`errors` are in the order of `params`."""
        self.product_column, self.outside, self._errors = product_column, outside, errors
        self._has_fractional_counts = has_fractional_counts
        self.name = name
        self.formula = formula
        self._params = dict(zip(params, map(float, params.values()), strict=True))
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
    def family(self) -> Family:
        return family_named(self.name)

    @property
    def description(self) -> str:
        """What kind of model this is, for the middle of a sentence."""
        return self.family.description

    @property
    def has_overload(self) -> bool:
        """Whether showing more can lower the purchase rate under this fit."""
        return False

    @property
    def catalog(self) -> dict[str, list[Any]] | None:
        """The log's products, with each column of the formula that has one value a product.

        None if the fit keeps no such table.
        """
        return None

    @property
    def _slots(self) -> Slots | None:
        return None

    @property
    def position(self) -> str | None:
        """The log's column of slots, if the fit has positions."""
        return None if self._slots is None else self._slots.column

    @property
    def visibility(self) -> Floats | None:
        """What each slot multiplies a product's weight by, if there are slots. The first is 1."""
        slots = self._slots
        if slots is None:
            return None
        return slots.visibility(np.array([self._params[term] for term in slots.terms]))

    def visibility_intervals(
        self, level: float = 0.95, *, kind: str = "hessian", cluster: Any = None
    ) -> Floats:
        """A row for each slot, with the ends of its interval. See `intervals`."""
        if (slots := self._slots) is None:
            raise InputError(say("this fit has no slots; fit it with `position=`"))
        covariance = self.covariance(kind, cluster, terms=slots.terms).clip(max=1e100)
        errors = np.sqrt((covariance @ slots.basis * slots.basis).sum(axis=0).clip(0))
        reach = np.outer(_reach(level) * errors, [-1, 1]).clip(-200, 200)
        return np.asarray(np.exp(reach) * np.asarray(self.visibility)[:, None])

    def _scoring(self) -> Scoring:
        raise InputError(
            f"only logits weigh each request's candidates, and this is a fit of {self.name!r}; fit "
            f"one of {first_few(family_names(lambda family: family.takes('position')))}"
        )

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
                say(
                    "the log must be a ChoiceLog, not {}; make one with read_log, passing "
                    "`chosen=None` if there are no outcomes",
                    type(log).__name__,
                )
            )
        return log

    @staticmethod
    def _by_row(log: ChoiceLog, offers: Floats, leaving: Floats) -> Floats:
        """The answer of `predict`, from the probability of each offer and of each no-purchase."""
        if log.forced is not None:
            visits = np.repeat(np.arange(log.n_visits), log.sizes)
            buying = np.bincount(visits, offers, log.n_visits).clip(min=1e-300)
            offers = offers / np.where(log.forced, buying, 1)[visits]
        return log.by_row(offers, leaving)

    @abstractmethod
    def model(
        self, catalog: object = None, *, context: Mapping[str, object] | None = None
    ) -> ChoiceModel:
        """The choice model for the products of `catalog`, in its order, or for those of the log.

        `context` has the values of the formula's columns that describe the visit.
        """

    def draws(
        self,
        count: int,
        catalog: object = None,
        seed: Any = 0,
        *,
        context: Context = None,
        cluster: Any = None,
    ) -> list[ChoiceModel]:
        """Models that the log could as well have come from. Their spread is the fit's uncertainty.

        `catalog` and `context` are as for `model`, and `cluster` as for `std_errors`.
        """
        count = whole_number(count, "count", low=1, high=_MOST_DRAWS)
        return list(self._draws(count, random_generator(seed), cluster, catalog, context))

    def _draws(
        self,
        count: int,
        random: np.random.Generator,
        cluster: Any,
        catalog: object,
        context: Context,
    ) -> Sequence[ChoiceModel]:
        """By default, from the normal law of the estimates."""
        errors, values = self._errors_for("hessian"), np.array([*self._params.values()])
        values = values + deviations(errors, cluster, len(values), count, random)
        for bounded in (p for p in self._bounded if p.name in self._params):
            column = values[:, self._asked([bounded.name], None)[1][0]]
            column.clip(0, bounded.high, out=column)
        return self._models(values, catalog, context)

    def _models(self, values: Floats, catalog: object, context: Context) -> Sequence[ChoiceModel]:
        """The model for each row of `values`, taken as `params`."""
        other, models = object.__new__(type(self)), []
        for row in values:
            vars(other).update(vars(self), _params=self._by_name(row))
            models.append(other.model(catalog, context=context))
        return models

    def _plainest(self, catalog: object, context: Context) -> ChoiceModel | None:
        """The simple model that this one is shrunk toward, if that is allowed for in its doubt."""
        return None

    def _check_context(self, context: Mapping[str, object] | None) -> None:
        if context and self.formula is None:
            raise InputError(say("`context=` is for a fit with a formula, and this one has none"))

    def _payload(self) -> Payload:
        """The subclass's own fields of a saved file."""
        return {}

    @classmethod
    def _restored(cls, payload: Payload, **common: Any) -> Self:
        """The fit in a saved file, none of which is trusted. `common` is for `Fit.__init__`."""
        return cls(**common)

    def std_errors(
        self, kind: str = "hessian", cluster: Any = None, *, terms: Iterable[str] | None = None
    ) -> dict[str, float]:
        """The standard error of each of `params`; infinite for one that the log says nothing of.

        With thousands of constants it lists the terms of `summary()`, and works out any other when
        that is looked up.

        Args:
            kind: "hessian" trusts the model, and "robust" only that visits are independent.
            cluster: A column, or one label a visit. Visits with the same label, such as those of
                one customer, may then depend on each other. It implies "robust".
            terms: Those of `params` that are wanted.
        """
        errors = self._errors_for(kind)
        names, at = self._asked(terms, errors.usual)
        found = dict(zip(names, errors.errors(kind, cluster, at).tolist(), strict=True))
        if terms is not None or errors.usual is None:
            return found
        return self._expanding(found, partial(self.std_errors, kind, cluster))

    def _expanding(self, found: dict[str, T], more: Callable[..., dict[str, T]]) -> dict[str, T]:
        return _Expanding(found, lambda term: more(terms=[term]) if term in self._params else {})

    def _asked(self, terms: Iterable[str] | None, usual: Ints | None) -> tuple[list[str], Ints]:
        """The names and positions of `terms`, or else of the `usual` ones, or else of all."""
        names = list(self._params)
        if terms is None:
            at = np.arange(len(names)) if usual is None else usual
        else:
            wanted = label_list(terms, "terms")
            if unknown := [term for term in wanted if term not in self._params]:
                raise InputError(
                    say("`terms` has {}, but the fit has {}", first_few(unknown), first_few(names))
                )
            if not wanted:
                raise InputError(say("`terms` is empty; leave it out"))
            at = self._places.find(wanted)
        return [names[k] for k in at.tolist()], at

    @cached_property
    def _places(self) -> LabelIndex:
        return LabelIndex(list(self._params))

    def covariance(
        self, kind: str = "hessian", cluster: Any = None, *, terms: Iterable[str] | None = None
    ) -> Floats:
        """The covariance of the estimates, in the order of `params` or `terms`. See `std_errors`.

        A parameter that the log says nothing of has an infinite variance, and covariances of 0.
        """
        errors = self._errors_for(kind)
        if terms is None and errors.usual is not None:
            count = len(self._params)
            raise InputError(say("the fit has {:,} parameters; name some with `terms=`", count))
        return errors.covariance(kind, cluster, self._asked(terms, None)[1])

    def _errors_for(self, kind: str) -> Errors:
        if self._errors is None:
            raise InputError(
                Message(
                    f"standard errors are for {first_few(family_names(lambda f: f.has_errors))}; ",
                    f"the parameters of {self.name!r} are not identified one by one. Judge it by ",
                    Mention("compare()", "compare()"),
                )
            )
        one_of(kind, "kind", KINDS)
        if self._has_fractional_counts:
            warn_of_fractional_counts()
        return self._errors

    def _by_name(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._params, values.tolist(), strict=True))

    def intervals(
        self,
        level: float = 0.95,
        *,
        kind: str = "hessian",
        cluster: Any = None,
        terms: Iterable[str] | None = None,
    ) -> dict[str, tuple[float, float]]:
        """Wald intervals from `std_errors`, cut to the range that each parameter can take."""
        reach = _reach(level)
        found = self._intervals(errors := self.std_errors(kind, cluster, terms=terms), reach)
        more = partial(self.intervals, level, kind=kind, cluster=cluster)
        return self._expanding(found, more) if isinstance(errors, _Expanding) else found

    def _intervals(self, errors: dict[str, float], reach: float) -> dict[str, tuple[float, float]]:
        bounds = {parameter.name: (0.0, parameter.high) for parameter in self._bounded}
        intervals = {}
        for term, error in errors.items():
            value, (low, high) = self._params[term], bounds.get(term, (-math.inf, math.inf))
            intervals[term] = max(value - reach * error, low), min(value + reach * error, high)
        return intervals

    def save(self, path: FilePath) -> None:
        """Write the fit as JSON, for `load`. The log's visits are not in the file."""
        save_document(path, "fit", self._saved_form())

    def _saved_form(self) -> Payload:
        errors = {} if self._errors is None else errors_payload(self._errors, len(self._params))
        log: Payload = {"product_column": self.product_column, "outside": self.outside}
        log["visit_column"] = self.visit_column
        log["has_fractional_counts"] = self._has_fractional_counts
        if self.usual_catalog is not None:
            log["usual_catalog"] = self.usual_catalog._asdict()
        return self._shared_fields() | log | errors | self._payload()

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if self.name not in registered() or registered()[self.name].result is not type(self):
            return super().__reduce_ex__(protocol)
        return pickled(type(self), self._saved_form(), self._public(vars(self)))

    def _public(self, state: Payload) -> Payload:
        """The attributes that are neither private nor cached, which the user's own are among."""
        return {k: v for k, v in state.items() if k[0] != "_" and not hasattr(type(self), k)}

    def __setstate__(self, state: Payload) -> None:
        if "_errors" not in state:
            state = vars(self._from_payload(payload_of_old_pickle(state))) | self._public(state)
        vars(self).update(state)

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

    @classmethod
    def _from_payload(cls, payload: Payload, *, may_lack_errors: bool = False) -> Self:
        formula, converged = payload["formula"], payload["converged"]
        if not isinstance(formula, str | None) or not isinstance(converged, bool):
            raise InputError("formula must be text or null, and converged true or false")
        if not isinstance(product_column := payload["product_column"], str):
            raise InputError("product_column must be text")
        counts = ("iterations", "n_visits", "n_parameters")
        has_errors = family_named(payload["model"]).has_errors
        has_errors &= "hessian_errors" in payload or not may_lack_errors
        fit = cls._restored(
            payload,
            name=payload["model"],
            formula=formula,
            params={term: real_number(x, term) for term, x in payload["params"].items()},
            log_likelihood=real_number(payload["log_likelihood"], "log_likelihood"),
            converged=converged,
            total_weight=real_number(payload["total_weight"], "total_weight", low=1e-300),
            **{name: whole_number(payload[name], name, high=2**63) for name in counts},
            product_column=product_column,
            outside=decode_labels([payload["outside"]])[0],
            errors=SavedErrors.from_payload(payload) if has_errors else None,
            has_fractional_counts=bool(payload.get("has_fractional_counts")),
        )
        visit = payload.get("visit_column", "visit")
        fit.visit_column = visit if isinstance(visit, str) else tuple(map(str, visit))
        if (usual := payload.get("usual_catalog")) is not None:
            fit.usual_catalog = Usual(dict(usual["columns"]), str(usual["origin"]))
        return fit

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values that `json.dumps` takes."""
        found = self._shared_fields() | {"aic": self.aic, "bic": self.bic}
        if (visibility := self.visibility) is not None:
            found |= {"position": self.position, "visibility": visibility.tolist()}
        if self._errors is not None:
            errors = self.std_errors()
            values = finite_or_none(np.array([*errors.values()]))
            found["std_errors"] = dict(zip(errors, values, strict=True))
        return found

    def _details(self) -> list[tuple[str, str]]:
        """Further labelled lines of the summary."""
        return []

    def _shown(self) -> Ints:
        """The positions in `params` of those that a summary has room for."""
        return ends(len(self._params))

    def _estimates(self, kind: str = "hessian", cluster: Any = None) -> list[list[str]]:
        """The summary's table, header first."""
        terms, at = self._asked(None, self._shown())
        header, cells = ["term", "estimate"], [[self._params[term]] for term in terms]
        if self._errors is not None or kind != "hessian" or cluster is not None:
            errors = self.std_errors(kind, cluster, terms=terms)
            intervals = self._intervals(errors, _reach(0.95))
            which = "clustered" if cluster is not None else "robust" if kind == "robust" else "std."
            header += [f"{which} error", "95% low", "95% high"]
            cells = [[self._params[term], errors[term], *intervals[term]] for term in terms]
        rows = [header]
        for term, row, gap in zip(
            terms, cells, np.diff(at, append=len(self._params)) - 1, strict=True
        ):
            rows.append([term, *(f"{x:.5g}" for x in row)])
            if gap:
                rows.append([f"({gap:,} more in params)", *[""] * len(row)])
        return rows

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
            *self._slot_facts(),
        ]

    def _slot_facts(self) -> list[tuple[str, str]]:
        if (slots := self._slots) is None or (visibility := self.visibility) is None:
            return []
        listed = ", ".join(f"{slots.first + k - 1}: {visibility[k - 1]:.3g}" for k in slots.knots)
        between = "; smooth in between" * (len(slots.knots) < len(visibility))
        return [("Visibility", f"by {slots.column}, {listed}{between}")]

    def _display(self, table: list[list[str]]) -> tuple[list[str], list[str], list[list[str]]]:
        """The lines above the table, its header, and its rows."""
        facts, (header, *rows) = self._facts(), table
        margin = max(len(label) for label, _ in facts)
        notes = [f"{label + ':':<{margin + 1}} {label_text(text)}" for label, text in facts]
        return notes, header, [[label_text(term), *cells] for term, *cells in rows]

    def summary(self, kind: str = "hessian", cluster: Any = None) -> str:
        """The fit and its estimates as text, with errors as `std_errors` takes these arguments."""
        notes, header, rows = self._display(self._estimates(kind, cluster))
        return "\n".join([self.family.title, *notes, "", text_table(header, rows)])

    def _repr_html_(self) -> str:
        return html_table(self.family.title, *self._display(self._estimates()))

    def __repr__(self) -> str:
        return (
            f"Fit({self.name!r}, {self.n_parameters:,} parameters, {self.n_visits:,} visits, "
            f"log_likelihood={self.log_likelihood:.3f}, converged={self.converged})"
        )
