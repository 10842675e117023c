"""The factors of a formula, such as `price`, `np.log(price)` or `C(brand)`.

A factor is never run as Python. It is translated, node by node, into the few kinds of expression
below, and whatever has no translation is refused. So a formula is as safe from a file as it is
from a keyboard.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._labels import LabelIndex
from overchoice.errors import InputError
from overchoice.formula.columns import Categories, Column, Numbers, Table, as_categories
from overchoice.formula.slots import SlotTerm
from overchoice.formula.transforms import TRANSFORMS, Transform

States = Mapping[str, Floats]
"""What each transform learned, by its text."""

_UNARY = (
    "abs absolute arctan cbrt ceil cos exp exp2 expm1 floor log log10 log1p log2 round sign sin "
    "sqrt square tan tanh"
)
_ARITIES = dict.fromkeys(_UNARY.split(), 1) | {
    "maximum": 2,
    "minimum": 2,
    "power": 2,
    "clip": 3,
    "where": 3,
}
_CONSTANTS = {"np.pi": np.pi, "np.e": np.e, "np.inf": np.inf}
_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "mod",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.BitAnd: "logical_and",
    ast.BitOr: "logical_or",
    ast.Invert: "logical_not",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}
# These make a yes or a no even of a blank.
_TESTS = {name for name in _OPERATORS.values() if re.search("equal|less|greater|logical", name)}
_MAX_DEPTH = 50
BLANK_LEVEL = "(missing)"


@dataclass(frozen=True)
class Lookup:
    column: str

    def read(self, table: Table) -> Column:
        return table.columns[self.column]


@dataclass(frozen=True)
class Filled(Lookup):
    """A column with `mean` for each blank number, or else a 1 for each blank and a 0 otherwise."""

    mean: float | None
    on_outside: bool
    """False leaves the outside option blank, since the column does not apply to it."""

    def read(self, table: Table) -> Column:
        column = table.columns[self.column]
        if isinstance(column, Categories) and column.labels:
            return column
        if isinstance(column, Categories) or (table.is_outside and not self.on_outside):
            column = Numbers([np.full(table.height, np.nan)])
        if table.is_outside and not self.on_outside:
            return column
        blank = np.isnan(values := column.floats())
        return Numbers([blank * 1.0 if self.mean is None else np.where(blank, self.mean, values)])


@dataclass(frozen=True)
class Apply:
    """An elementwise NumPy function."""

    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Learned:
    text: str
    transform: Transform
    argument: Expression


Expression = Lookup | SlotTerm | Apply | Learned | float | str


@dataclass(frozen=True)
class Factor:
    text: str
    expression: Expression
    columns: tuple[str, ...]
    learned: tuple[Learned, ...] = ()
    """Its transforms, inner ones first."""
    as_category: bool = False
    """Whether it is written `C(...)`, which may give the reference level and the levels."""
    reference: Hashable = None
    levels: tuple[Hashable, ...] | None = None
    is_offset: bool = False
    """Whether it is written `offset(...)`, and so is added to the utility as it is."""
    has_blank_level: bool = False
    """Whether, as a category, it makes a level of its blanks."""

    @classmethod
    def lookup(cls, column: str) -> Factor:
        return cls(column, Lookup(column), (column,))

    @classmethod
    def parse(cls, text: str) -> Factor:
        try:
            return _Translator(text).factor()
        except (SyntaxError, ValueError, TypeError, OverflowError) as error:
            raise InputError(f"the formula cannot use {text}: {error}") from None

    @property
    def width(self) -> int:
        """The number of columns that it makes, if it is numeric."""
        return self.expression.transform.width if isinstance(self.expression, Learned) else 1

    def required_columns(self, *, in_interaction: bool) -> set[str]:
        """The columns that may not be blank, since nothing could leave their blanks out."""
        return set(self.columns) if self.as_category else _required(self.expression, in_interaction)

    def numbers(self, table: Table, states: States) -> list[Numbers]:
        """Its columns. One that is a plain column of the table is not copied."""
        if isinstance(self.expression, Learned):
            return [Numbers([x]) for x in _transformed(self.expression, table, states)]
        return [_numbers(self.expression, table, states)]

    def categories(self, table: Table, states: States) -> Categories:
        found = as_categories(_evaluate(self.expression, table, states))
        if not self.has_blank_level or table.is_outside or found.codes.min(initial=0) >= 0:
            return found
        codes = np.where(found.codes < 0, np.int32(len(found.labels)), found.codes)
        return Categories(codes, [*found.labels, BLANK_LEVEL])

    def filling(self, fills: Mapping[str, Filled]) -> Factor:
        """With these in place of its columns."""
        if not fills.keys() & self.columns:
            return self
        swap = partial(_swapped, fills={} if self.as_category else fills)
        learned = tuple(map(swap, self.learned))
        return replace(
            self, expression=swap(self.expression), learned=learned, has_blank_level=True
        )


def _swapped(node: Any, fills: Mapping[str, Filled]) -> Any:
    match node:
        case Lookup(name):
            return fills.get(name, node)
        case Learned():
            return replace(node, argument=_swapped(node.argument, fills))
        case Apply(function, arguments):
            return Apply(function, tuple(_swapped(x, fills) for x in arguments))
    return node


class _Translator:
    def __init__(self, text: str) -> None:
        self.text = text
        self.columns: dict[str, None] = {}
        self.learned: list[Learned] = []

    def factor(self) -> Factor:
        source = re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", self.text)
        node = ast.parse(source.strip(), mode="eval").body
        coding: dict[str, Any] = {}
        if isinstance(node, ast.Call) and _name(node.func) == "C" and node.args:
            named = {str(keyword.arg): keyword.value for keyword in node.keywords}
            coding = _bind("C", _coding, node.args[1:], named)
            node = node.args[0]
        elif isinstance(node, ast.Call) and _name(node.func) == "offset":
            if node.keywords or len(node.args) != 1:
                raise InputError("offset() takes one unnamed argument")
            coding, node = {"is_offset": True}, node.args[0]
        expression = self.translate(node, depth=int(bool(coding)))
        if not self.columns:
            raise InputError("it names no column")
        return Factor(self.text, expression, tuple(self.columns), tuple(self.learned), **coding)

    def translate(self, node: ast.expr, depth: int) -> Expression:
        if depth > _MAX_DEPTH:
            raise InputError(f"it is nested more than {_MAX_DEPTH} deep")
        match node:
            case ast.Name(id=column):
                return self.lookup(column)
            case ast.Constant(value=str() as text):
                return text
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Attribute() if _name(node) in _CONSTANTS:
                return _CONSTANTS[_name(node)]
            case ast.Attribute(value=ast.Name(id=first), attr=last) if (
                first not in ("np", "numpy") and last[0] != "_"
            ):
                return self.lookup(_name(node))  # A name with a dot, as R gives them.
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return self.apply(_OPERATORS[type(sign)], [operand], depth)
            case (
                ast.BinOp(left=left, op=operator, right=right)
                | ast.Compare(left=left, ops=[operator], comparators=[right])
            ) if type(operator) in _OPERATORS:
                return self.apply(_OPERATORS[type(operator)], [left, right], depth)
            case ast.Call():
                return self.call(node, depth)
        raise InputError(
            "only columns, numbers, arithmetic, comparisons and transforms are allowed"
        )

    def lookup(self, column: str) -> Lookup:
        self.columns[column] = None
        return Lookup(column)

    def apply(self, function: str, arguments: list[ast.expr], depth: int) -> Apply:
        return Apply(function, tuple(self.translate(node, depth + 1) for node in arguments))

    def call(self, node: ast.Call, depth: int) -> Expression:
        name = _name(node.func)
        function = name.removeprefix("np.").removeprefix("numpy.")
        match name, node.args, node.keywords:
            case "I", [inner], []:
                return self.translate(inner, depth + 1)
            case "Q", [ast.Constant(value=str() as column)], []:
                return self.lookup(column)
            case "offset", _, _:
                raise InputError("offset() must be a term on its own")
            case _, [inner, *rest], keywords if name in TRANSFORMS:
                values = [_literal(value) for value in rest]
                named = {str(keyword.arg): _literal(keyword.value) for keyword in keywords}
                transform = _bind(name, TRANSFORMS[name], values, named)
                if transform.width > 1 and depth > 0:
                    raise InputError(f"{name}() makes several columns, so it must stand alone")
                argument = self.translate(inner, depth + 1)
                self.learned.append(Learned(ast.unparse(node), transform, argument))
                return self.learned[-1]
            case _, arguments, keywords if function in _ARITIES:
                if keywords or len(arguments) != _ARITIES[function]:
                    raise InputError(f"{name}() takes {_ARITIES[function]} unnamed argument(s)")
                return self.apply(function, arguments, depth)
        allowed = ["C", "I", "Q", "offset", *TRANSFORMS, *(f"np.{known}" for known in _ARITIES)]
        raise InputError(
            f"this is not a use of a safe transform ({', '.join(allowed)}). Compute it as a "
            "column of the log"
        )


def _name(node: ast.expr) -> str:
    """The text of `name` or `module.name`, and "" for anything else."""
    match node:
        case ast.Name(id=name):
            return name
        case ast.Attribute(value=ast.Name(id=module), attr=name):
            return f"{module}.{name}"
    return ""


def _literal(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except ValueError:
        raise InputError("a transform's options must be plain numbers, text or lists") from None


def _bind(name: str, make: Callable[..., Any], values: list[Any], named: dict[str, Any]) -> Any:
    try:
        return make(*values, **named)
    except TypeError:
        raise InputError(f"{name}() does not take these options") from None


def _coding(contrasts: ast.expr | None = None, *, levels: ast.expr | None = None) -> dict[str, Any]:
    """The fields of a `Factor` that `C(column, ...)` sets."""
    coding: dict[str, Any] = {"as_category": True}
    treatments = ("Treatment", "contr.treatment")
    match contrasts:
        case (
            ast.Call(func=function, args=[base], keywords=[])
            | ast.Call(func=function, args=[], keywords=[ast.keyword("base" | "reference", base)])
        ) if _name(function) in treatments:
            coding["reference"] = _literal(base)
            hash(coding["reference"])
        case ast.expr() if _name(contrasts) not in treatments:
            raise InputError("the only contrast is Treatment(reference)")
    if levels is not None:
        coding["levels"] = tuple(LabelIndex.distinct(_literal(levels), "levels").labels)
    return coding


def _required(node: Expression, masked: bool | None) -> set[str]:
    """`masked` says that a blank here may be left out further up; None that it would go unseen."""
    match node:
        case Lookup(name):
            return set() if masked else {name}
        case Learned():
            return _required(node.argument, masked)
        case Apply(function, arguments):
            unseen = masked is None or function in _TESTS
            inner = [None if unseen else masked or function in ("where", "multiply")] * len(
                arguments
            )
            if function == "where":
                inner[0] = None
            return set().union(*map(_required, arguments, inner))
    return set()


def multiplied(columns: Sequence[Floats]) -> Floats:
    """Their product, in which zero times a blank is zero: the feature does not apply."""
    with np.errstate(all="ignore"):
        product: Floats = reduce(np.multiply, columns)
        if np.isnan(product.sum()):
            product = np.where(reduce(np.logical_or, [x == 0 for x in columns]), 0.0, product)
    return product


def transform_argument(node: Learned, table: Table, states: States) -> Floats:
    return _numbers(node.argument, table, states).floats()


def _transformed(node: Learned, table: Table, states: States) -> list[Floats]:
    with np.errstate(all="ignore"):
        return node.transform.apply(transform_argument(node, table, states), states[node.text])


def _numbers(node: Expression, table: Table, states: States) -> Numbers:
    column = _evaluate(node, table, states)
    if isinstance(column, Numbers):
        return column
    if not column.labels:
        return Numbers([np.full(table.height, np.nan)])
    what = f"column {node.column!r}" if isinstance(node, Lookup) else "a constant"
    raise InputError(
        f"the formula needs numbers where {what} has labels, such as {column.labels[0]!r}"
    )


def _evaluate(node: Expression, table: Table, states: States) -> Column:
    match node:
        case Lookup() | SlotTerm():
            return node.read(table)
        case Learned():
            return Numbers(_transformed(node, table, states))
        case Apply("equal" | "not_equal" as test, (Lookup(name), str() | float() as label)) if (
            isinstance(label, str) or isinstance(table.columns[name], Categories)
        ):
            column = as_categories(table.columns[name])
            wanted = int(label) if isinstance(label, float) and label.is_integer() else label
            matches = LabelIndex([wanted]).find(column.labels) == 0
            return Numbers([column.spread(matches == (test == "equal"), test != "equal")])
        case Apply("multiply", arguments):
            return Numbers([multiplied([_numbers(x, table, states).floats() for x in arguments])])
        case Apply(function, arguments):
            values = [_numbers(argument, table, states).floats() for argument in arguments]
            with np.errstate(all="ignore"):
                return Numbers([getattr(np, function)(*values)])
        case str():
            return Categories(np.zeros(table.height, dtype=np.int32), [node])
        case _:
            return Numbers([np.broadcast_to(node, table.height)])
