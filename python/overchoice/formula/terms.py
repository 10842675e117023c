"""From a formula's text to its terms, within limits that are checked before it is expanded."""

from __future__ import annotations

import contextlib
import itertools
import keyword
import math
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from overchoice._messages import say
from overchoice.errors import InputError
from overchoice.formula.expressions import Factor, Filled, Lookup
from overchoice.formula.slots import Slots, SlotTerm

MAX_COLUMNS = 10_000
"""The terms, and the columns without a category. A fit holds a few square matrices of this side."""
MAX_LEVELS = 20_000_000
"""All the columns that a formula may expand to."""
MAX_FORMULA_LENGTH = 20_000
_MAX_CATEGORIES_IN_TERM = 6

_NAMES = "|".join(word for word in keyword.kwlist if word not in ("True", "False", "None"))
_KEYWORD = re.compile(rf"""`({_NAMES})`|`[^`]*`|'[^']*'|"[^"]*"|(?<![\w.%])({_NAMES})(?![\w.%])""")
_STAND_IN = "keyword__"

Term = tuple[str, ...]
"""The texts of the factors that are multiplied. The intercept has none."""
Coding = tuple[tuple[str, bool], ...]
"""A group of columns: its factors, each marked if it is a category without its first level."""


def too_wide(cause: str, limit: int = MAX_COLUMNS) -> InputError:
    return InputError(
        f"the formula expands to more than the limit of {limit:,} columns: {cause}. Use "
        "fewer interactions or categories, or describe the products by features"
    )


@dataclass(frozen=True)
class Formula:
    text: str | None
    """As the user wrote it. None gives each product a constant."""
    product_column: str
    factors: dict[str, Factor]
    terms: tuple[Term, ...]
    fills: tuple[Filled, ...] = ()
    """What `filling` was given."""
    slots: Slots | None = None

    @classmethod
    def parse(cls, text: object, product_column: str, outcome: str | None = None) -> Formula:
        """`text` may begin with "`outcome` ~"."""
        if text is None:
            factors = {product_column: Factor.lookup(product_column)}
            return cls(None, product_column, factors, ((product_column,),))
        if not isinstance(text, str) or not text.strip():
            raise InputError(say('`formula` must be text such as "price + rating", not {!r}', text))
        if len(text) > MAX_FORMULA_LENGTH:
            raise InputError(f"the formula is longer than {MAX_FORMULA_LENGTH:,} characters")
        text = re.sub(rf"^\s*({re.escape(outcome or '')})?\s*~\s*", "", text)
        factors, terms = {}, []
        for term in _expand(text):
            found = {
                _with_keywords(factor.expr, "" if _is_name(factor) else "`"): _is_name(factor)
                for factor in term.factors
                if factor.expr != "1" or _is_name(factor)
            }
            for name, is_name in found.items():
                if name not in factors:
                    factors[name] = (Factor.lookup if is_name else Factor.parse)(name)
            if not any(factors[name].is_offset for name in found):
                terms.append(tuple(found))
            elif len(found) > 1:
                raise InputError(f"offset() must be a term on its own, not in {':'.join(found)}")
        if not terms:
            raise InputError(f"the formula {text!r} has no terms")
        return cls(text, product_column, factors, tuple(sorted(terms, key=len)))

    def filling(self, fills: Sequence[Filled]) -> Formula:
        """With the means among `fills` for the blanks, and a term for each that marks them."""
        means = {fill.column: fill for fill in fills if fill.mean is not None}
        factors = {text: factor.filling(means) for text, factor in self.factors.items()}
        marks = [Factor(_mark(f.column), f, (f.column,)) for f in fills if f.mean is None]
        terms = sorted([*self.terms, *((mark.text,) for mark in marks)], key=len)
        factors |= {mark.text: mark for mark in marks}
        return replace(self, factors=factors, terms=tuple(terms), fills=tuple(fills))

    def placing(self, slots: Slots) -> Formula:
        """With terms for the slots. Their column is not among `columns`, for no catalog has it."""
        own = {text: Factor(text, SlotTerm(slots, k), ()) for k, text in enumerate(slots.terms)}
        if clashes := own.keys() & self.factors.keys():
            raise InputError(f"{min(clashes)!r} names the term of a slot; rename that column")
        terms = (*self.terms, *((text,) for text in own))
        return replace(self, factors=self.factors | own, terms=terms, slots=slots)

    @property
    def blank_marks(self) -> list[str]:
        return [_mark(fill.column) for fill in self.fills if fill.mean is None]

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads."""
        names = (column for factor in self.factors.values() for column in factor.columns)
        return tuple(dict.fromkeys(names))

    @cached_property
    def offsets(self) -> list[str]:
        """The factors whose coefficient is held at 1. They are in none of `terms`."""
        return [text for text, factor in self.factors.items() if factor.is_offset]

    @cached_property
    def interacting(self) -> set[str]:
        """The factors that are in no term on their own."""
        alone = (term[0] for term in self.terms if len(term) == 1)
        return self.factors.keys() - {*alone, *self.offsets}

    @cached_property
    def required_columns(self) -> list[str]:
        """The columns that must be filled in. Others may be blank where they do not apply."""
        required = set().union(
            *(
                f.required_columns(in_interaction=text in self.interacting)
                for text, f in self.factors.items()
            )
        )
        required -= {fill.column for fill in self.fills}
        return [column for column in self.columns if column in required]

    @property
    def category_columns(self) -> set[str]:
        """The columns that it reads inside `C()`."""
        marked = (factor for factor in self.factors.values() if factor.as_category)
        return {column for factor in marked for column in factor.columns}

    @property
    def plain_columns(self) -> set[str]:
        """The columns that are factors as they stand."""
        bare = (f for f in self.factors.values() if type(f.expression) is Lookup)
        return {
            factor.columns[0] for factor in bare if not (factor.as_category or factor.is_offset)
        }

    def codings(
        self, categorical: Collection[str], *, intercept: bool, steady: Collection[str] = ()
    ) -> list[Coding]:
        """Groups of columns that span every term, and nothing twice.

        A category spans the intercept and its own contrasts, so a term spans one piece for each
        subset of its categories. Without `intercept`, that piece counts as spanned from the start,
        and so does one made only of `steady` factors.
        """
        spanned: set[frozenset[str]] = set() if intercept else {frozenset()}
        codings = []
        for term in self.terms:
            labels = [factor for factor in term if factor in categorical]
            if len(labels) > _MAX_CATEGORIES_IN_TERM:
                raise too_wide(f"{':'.join(term)} crosses {len(labels)} categories")
            numeric = frozenset(term) - set(labels)
            pieces = []
            for count in range(len(labels) + 1):
                for subset in itertools.combinations(labels, count):
                    whole = numeric.union(subset)
                    if whole not in spanned and not (whole and whole.issubset(steady)):
                        spanned.add(whole)
                        pieces.append(dict.fromkeys(numeric, False) | dict.fromkeys(subset, True))
            for piece in _merged(pieces):
                codings.append(tuple((factor, piece[factor]) for factor in term if factor in piece))
            if len(codings) > MAX_COLUMNS:
                raise too_wide("it has too many interactions")
        return codings

    def pooled_codings(
        self, categorical: Collection[str], *, intercept: bool, steady: Collection[str] = ()
    ) -> list[Coding]:
        """Each term with all its levels, after the column that they share and deviate from."""
        codings: dict[frozenset[str], Coding] = {}
        for term in self.terms:
            for part in (tuple(factor for factor in term if factor not in categorical), term):
                if not {*part} <= {*steady} if part else intercept:
                    codings.setdefault(frozenset(part), tuple((factor, False) for factor in part))
        return list(codings.values())


def _mark(column: str) -> str:
    return f"missing({column})"


def _merged(pieces: list[dict[str, bool]]) -> list[dict[str, bool]]:
    """Join each piece with the same one times a category's contrasts, as its full coding."""
    for large, small in itertools.permutations(pieces, 2):
        extra = large.keys() - small.keys()
        if len(extra) == 1 and large == small | dict.fromkeys(extra, True):
            joined = small | dict.fromkeys(extra, False)
            return _merged([joined if p is large else p for p in pieces if p is not small])
    return pieces


def _without_keywords(text: str) -> str:
    """Formulaic reads a call as Python, in which a column named `class` is a syntax error."""
    return _KEYWORD.sub(lambda m: f"{_STAND_IN}{word}" if (word := m[1] or m[2]) else m[0], text)


def _with_keywords(text: str, quote: str) -> str:
    return re.sub(rf"{_STAND_IN}(\w+)", rf"{quote}\1{quote}", text)


def _is_name(factor: Any) -> bool:
    return bool(factor.eval_method.value == "lookup")


def _expand(text: str) -> Any:
    """Formulaic's terms. It only parses: factors come back as text."""
    from formulaic.parser import DefaultFormulaParser  # type: ignore[import-untyped]

    parser = DefaultFormulaParser()
    try:
        with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
            if re.search(r"[~|.*^:]", text):  # A plain sum needs no second parse.
                _bound_expansion(parser.get_ast(text))
            return parser.get_terms(text).root
    except InputError:
        raise
    except Exception as error:  # On malformed text the parser raises all kinds.
        if (plain := _without_keywords(text)) != text:
            with contextlib.suppress(InputError):
                return _expand(plain)
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"the formula {text!r} cannot be read: {reason} (put a column name with spaces or "
            "signs between backticks)"
        ) from None


def _bound_expansion(root: Any) -> None:
    """Refuse a formula whose operators would make too many terms, before they do."""
    nodes = [root]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    counts: dict[int, int] = {}
    work = 0
    for node in reversed(nodes):
        symbol = node.operator.symbol if hasattr(node, "operator") else None
        sizes = [counts[id(argument)] for argument in getattr(node, "args", ())]
        if symbol in ("~", "|", "."):
            raise InputError(f'a formula has no "{symbol}": list its terms, as in "price + rating"')
        if symbol in ("**", "^"):
            power = str(node.args[1])
            if not power.isdecimal() or not 1 <= int(power) <= 20:
                raise InputError(
                    "the power of a group of terms must be from 1 to 20; write I(x ** 0.5) for the "
                    "power of a column"
                )
            count = sizes[0] ** int(power)
        elif symbol in (":", "*"):
            count = math.prod(sizes) + (sum(sizes) if symbol == "*" else 0)
        else:
            count = sum(sizes) or 1
        counts[id(node)] = count
        work += count
        if count > MAX_COLUMNS or work > 200 * MAX_COLUMNS:
            raise too_wide("it has too many interactions")
