"""What a unit of each feature is worth in price: a ratio of two coefficients."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from overchoice._arrays import Floats
from overchoice._estimate import Z95, Estimate
from overchoice._labels import first_few
from overchoice._messages import say
from overchoice._tables import SHOWN_ROWS, html_table, label_text, text_table
from overchoice.data.columns import match_column
from overchoice.errors import InputError, warn
from overchoice.formula.encoding import Encoding

_TITLE = "Willingness to pay"


@dataclass(frozen=True)
class WillingnessToPay:
    """For each term, the rise in price that one more unit of it would just make up for.

    Index it by term, as in `found["rating"].value`.
    """

    price: str
    """The term whose units these are."""
    estimates: dict[str, Estimate]

    def __getitem__(self, term: str) -> Estimate:
        return self.estimates[term]

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `json.dumps` takes. None stands for an infinite one."""
        estimates = {
            term: {name: x if math.isfinite(x) else None for name, x in asdict(found).items()}
            for term, found in self.estimates.items()
        }
        return {"price": self.price, "estimates": estimates}

    def _display(self) -> tuple[list[str], list[str], list[list[str]]]:
        notes = [f"In units of {label_text(self.price)}, for one more unit of each term."]
        if (more := len(self.estimates) - SHOWN_ROWS) > 0:
            notes.append(f"{more:,} more are in estimates.")
        rows = [
            [label_text(term), *(f"{x:.5g}" for x in asdict(found).values())]
            for term, found in list(self.estimates.items())[:SHOWN_ROWS]
        ]
        return notes, ["term", "worth", "error", "95% low", "95% high"], rows

    def summary(self) -> str:
        notes, header, rows = self._display()
        return "\n".join([_TITLE, *notes, "", text_table(header, rows)])

    def _repr_html_(self) -> str:
        return html_table(_TITLE, *self._display())


def price_term(encoding: Encoding, price: object) -> str:
    """The term that `price` names, provided that it alone says what a unit of price costs."""
    formula = encoding.formula
    plain = [name for name in encoding.names if name in formula.factors]
    term = match_column(plain, price) if isinstance(price, str) else None
    if term is None:
        known = first_few(plain) or "none"
        raise InputError(
            say(
                "{!r} is not a numeric term of the fit, which has {}, so it is no price",
                price,
                known,
            )
        )
    columns = set(formula.factors[term].columns)
    others = [
        ":".join(factors)
        for factors in (*formula.terms, *zip(formula.offsets))
        if factors != (term,) and any(columns & {*formula.factors[f].columns} for f in factors)
    ]
    if others:
        raise InputError(
            f"the effect of {term!r} is also in {first_few(others)}, so there is no one rate at "
            "which features trade against it. Fit a formula that has it in one term"
        )
    return term


def willingness_to_pay(
    price: str, coefficients: dict[str, float], covariance: Floats
) -> WillingnessToPay:
    """`covariance` begins with the rows and columns of `coefficients`."""
    at = list(coefficients).index(price)
    cost, cost_variance = -coefficients[price], float(covariance[at, at])
    if not cost:
        raise InputError(f"the coefficient of {price!r} is 0, so nothing can be valued in it")
    if cost <= Z95 * math.sqrt(max(cost_variance, 0)):
        warn(
            f"the log does not show that a higher {price!r} puts customers off, so the willingness "
            "to pay means little"
        )
    estimates = {
        term: _ratio(gain, cost, float(covariance[k, k]), cost_variance, -float(covariance[k, at]))
        for k, (term, gain) in enumerate(coefficients.items())
        if k != at
    }
    return WillingnessToPay(price, estimates)


def _ratio(top: float, bottom: float, of_top: float, of_bottom: float, shared: float) -> Estimate:
    """From the two variances and the covariance: the delta method's error, Fieller's interval."""
    value = top / bottom
    if math.isinf(of_top + of_bottom):
        return Estimate(value, math.inf, -math.inf, math.inf)
    spread = max(of_top - 2 * value * shared + value * value * of_bottom, 0)
    error = math.sqrt(spread) / abs(bottom)
    # The interval holds each value + d for which top - (value + d) * bottom could be zero.
    square = bottom * bottom - Z95**2 * of_bottom
    if square <= 0:
        return Estimate(value, error, -math.inf, math.inf)
    shift = Z95**2 * (value * of_bottom - shared) / square
    reach = math.sqrt(shift * shift + Z95**2 * spread / square)
    return Estimate(value, error, value + shift - reach, value + shift + reach)
