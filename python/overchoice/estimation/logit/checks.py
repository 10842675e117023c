"""Why a log cannot give a fit, in words that name the terms or products at fault."""

from __future__ import annotations

from itertools import compress

import numpy as np
from scipy import linalg

from overchoice._arrays import Floats
from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.log import SALES_ALONE
from overchoice.errors import (
    ConvergenceWarning,
    InputError,
    RareLevelError,
    UnidentifiedError,
    warn,
)
from overchoice.estimation.layout import Layout
from overchoice.estimation.logit.likelihood import NEVER_BUY, OVERLOAD
from overchoice.estimation.newton import Free, Maximum
from overchoice.formula.columns import in_order
from overchoice.formula.encoding import Encoding
from overchoice.formula.learn import Survey
from overchoice.formula.offers import names_product
from overchoice.formula.tally import Tally
from overchoice.formula.terms import MAX_COLUMNS, too_wide

# A column is collinear if the others explain all of its sum of squares but this share.
_COLLINEAR = 1e-12


def _shape_names(free: Free) -> str:
    return "the overload γ" if OVERLOAD in free.bounded else "the never_buy share"


def check_outcomes(tally: Tally, free: Free, *, is_sales_alone: bool) -> None:
    if is_sales_alone and free.bounded:
        raise InputError(say('{}. Fit `model="mnl"`, without `never_buy`', SALES_ALONE))
    if not tally.n_purchases:
        raise InputError(
            say(
                "no visit of the log chose a product, so there is nothing to fit; check `chosen=` "
                "and `outside=`"
            )
        )
    if not tally.n_no_purchases and free.bounded:
        raise InputError(
            say(
                'the log has no no-purchases, so {} is not identified. Fit "mnl" without '
                "`never_buy`, add the visits that bought nothing, or name the outside option with "
                "`outside=`. For sales alone, give `market_share=`",
                _shape_names(free),
            )
        )


def check_names(encoding: Encoding) -> None:
    if not encoding.width:
        raise InputError(
            "the formula leaves nothing to fit: with no no-purchases there is no intercept. Add a "
            "term that differs between the products of a visit"
        )
    if clashes := {OVERLOAD.name, NEVER_BUY.name}.intersection(encoding.names):
        raise InputError(f"{first_few(clashes)} names a parameter of the model; rename the column")


def check_width(encoding: Encoding, tally: Tally) -> None:
    """Any number of products may have a constant. Other columns must have rows to learn from."""
    formula, count = encoding.formula, 0
    for block in encoding.blocks:
        factors = [formula.factors[text] for text, _ in block.coding]
        if len(factors) != 1 or not any(names_product(formula, c) for c in factors[0].columns[:1]):
            count += block.width
        if count > max(MAX_COLUMNS, tally.n_offers // 2):
            term = ":".join(factor.text for factor in factors)
            raise too_wide(f"{term} alone makes {block.width:,}, on {tally.n_offers:,} offers")


def check_categories(encoding: Encoding, found: Survey) -> None:
    """A level with a constant of its own must be both chosen and passed over."""
    for text, counts in found.counts.items():
        if (text,) not in encoding.formula.terms or encoding.outside.get(text) == "own":
            continue
        is_product = names_product(encoding.formula, encoding.formula.factors[text].columns[0])
        kind = "product" if is_product else f"level of {text}"
        never, always = (
            in_order(compress(counts.labels, marked)) if marked.any() else ()
            for marked in (
                counts.chosen == 0,
                (counts.chosen > 0) & (counts.chosen == counts.offered),
            )
        )
        faults = [
            f"a {kind} that is {how}: {first_few(culprits)}"
            for how, culprits in (("never chosen", never), ("always chosen when offered", always))
            if culprits
        ]
        if faults:
            fault = f"there is no finite constant for {'; nor for '.join(faults)}"
            raise RareLevelError(fault, [*never, *always])


def cholesky(information: Floats, sizes: Floats) -> tuple[Floats, int | None]:
    """Factor `information` in units of `sizes`; also the first column that adds nothing."""
    scale = np.where(sizes > 0, sizes, 1)
    factor, failed = linalg.lapack.dpotrf(information / scale / scale[:, None], lower=True)
    done = failed - 1 if failed else len(sizes)
    weak = np.flatnonzero(np.diag(factor)[:done] ** 2 < _COLLINEAR)
    return factor, int(weak[0]) if len(weak) else done if failed else None


def collinear(encoding: Encoding, information: Floats, sizes: Floats, column: int) -> InputError:
    (name,) = encoding.names_at(np.array([column]))
    if information[column, column] <= _COLLINEAR * sizes[column] ** 2:
        if encoding.intercept or not sizes[column]:
            cause = "is zero for every offer"
            cause += ", relative to the outside option" * encoding.has_outside_features
        else:
            cause = (
                "does not vary within any visit, and the log has no no-purchases for it to explain"
            )
        return InputError(
            f"collinear terms: {name!r} {cause}. Drop it from the formula, or interact it with a "
            "term that does vary"
        )
    before = sizes[:column]
    mix = linalg.lstsq(
        information[:column, :column] / before / before[:, None],
        information[:column, column] / before / sizes[column],
    )[0]
    others = encoding.names_at(np.flatnonzero(np.abs(mix) > 1e-4 * np.abs(mix).max()))
    return combination(name, others)


def combination(name: str, others: list[str]) -> InputError:
    return UnidentifiedError(
        f"collinear terms: {name!r} is a linear combination of {first_few(others, limit=10)}, so "
        "their effects cannot be told apart. Drop one of them from the formula",
        [name, *others],
    )


def check_magnitudes(encoding: Encoding, sums: Floats) -> None:
    if len(bad := np.flatnonzero(~np.isfinite(sums))):
        raise InputError(
            f"the squares of {first_few(encoding.names_at(bad))} overflow; divide the column by a "
            "constant"
        )


def _loose_names(layout: Layout, peak: Maximum) -> list[str]:
    """The bounded parameters first."""
    bounded, names = peak.loose >= len(layout.terms), layout.names
    return [names[k] for k in (*np.sort(peak.loose[bounded]), *peak.loose[~bounded])]


def check_separation(encoding: Encoding, layout: Layout, mnl: Maximum) -> None:
    """The MNL likelihood is concave, so only separation leaves it without a maximum."""
    if mnl.status == "unbounded":
        terms = _loose_names(layout, mnl)
        # A feature that separates drags the constants along, but a level moves no feature.
        features = {*layout.terms[: encoding.dense_width]} - {"Intercept"}
        if not encoding.pooled and encoding.levels and not features.intersection(terms):
            fault = f"perfect separation: there is no finite value for {first_few(terms)}"
            raise RareLevelError(fault, terms)
        raise UnidentifiedError(
            f"perfect separation: {first_few(terms)} predicts some choices "
            "exactly, so the likelihood rises without end as the coefficients grow. Drop such a "
            "term (is it known only after the choice?)",
            terms,
        )


def check_assortments(mnl: Maximum, free: Free) -> None:
    if np.ptp(mnl.last.span) < 1e-9:
        raise InputError(
            say(
                "the log has a single assortment, or sets that the formula cannot tell apart, so "
                '{} is not identified. Fit "mnl" without `never_buy`, or add visits with other '
                "sets",
                _shape_names(free),
            )
        )


def warn_unless_maximum(layout: Layout, best: Maximum, limit: int, method: str) -> None:
    if best.status == "unfinished":
        other = say(', use `method="joint"`') if method == "alternating" else ""
        warn(
            say(
                "the fit did not converge in {:,} iterations. Raise `max_iterations`{}, simplify "
                "the formula, or pass a small ridge, such as `ridge=1`",
                limit,
                other,
            ),
            ConvergenceWarning,
        )
    elif best.status == "unbounded":
        warn(
            f"the log does not identify {first_few(_loose_names(layout, best))}: other values fit "
            "it as well. The log-likelihood holds, but do not read these estimates. Add visits "
            "with other sets, or fit a simpler model"
        )
