"""Telling, from the names of a wide table's columns, its products and what each column is of."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.columns import column_key, column_list, find_column, match_column
from overchoice.data.ids import clean_ids
from overchoice.data.options import Availability
from overchoice.data.roles import Roles
from overchoice.errors import InputError, warn

_USUAL_PATTERNS = ("available_*", "avail_*", "av_*", "*_available", "*_avail", "*_av")
_JOINERS = "_.-: "


@dataclass(frozen=True)
class WideColumns:
    flags: dict[str, str | None]
    """Each product's availability column; None if it is always available."""
    features: dict[str, dict[str, str]]
    """For each feature, its column for each product that has one."""


def wide_columns(
    table: pl.DataFrame, available: Availability | None, roles: Roles
) -> WideColumns | None:
    """None if `available` is, and nothing shows that the table is wide."""
    taken = {column_key(name) for name in roles.columns.values() if name}
    columns = [name for name in table.columns if column_key(name) not in taken]
    choices, outside = _choices(table, roles), [str(roles.outside)] * (roles.outside is not None)
    flags, aliases = _availability(columns, available, choices)
    flags = dict(zip(_spelled_as_chosen(list(flags), choices), flags.values(), strict=True))
    free = [name for name in columns if name not in flags.values()]
    spellings = aliases | {label: label for label in (*choices, *outside, *flags)}
    features = _product_columns(free, spellings)
    described = {label for by_product in features.values() for label in by_product}
    if isinstance(available, Mapping | list):
        for name, label in aliases.items():
            if flags.get(label) is None and label not in described:
                find_column(table.columns, name, "available")
    elif unflagged := [label for label in choices if label in described and label not in flags]:
        never = _never_chosen(free, features, [*flags, *unflagged], spellings)
        if never:
            warn(
                say(
                    "no visit chose {}, which the names of columns make a product. If it is not "
                    "one, list the products with `available=`",
                    first_few(never),
                )
            )
            features = _product_columns(free, spellings | {label: label for label in never})
    # In the order of the columns, a product with no column of availability is always available.
    ordered = (label for by_product in features.values() for label in by_product)
    flags |= {label: None for label in ordered if label not in flags}
    return WideColumns(flags, features) if flags else None


def _choices(table: pl.DataFrame, roles: Roles) -> list[str]:
    name = roles.chosen and match_column(table.columns, roles.chosen)
    if not name or table[name].dtype.is_nested():
        return []
    return clean_ids(table[name]).cast(pl.String).drop_nulls().unique(maintain_order=True).to_list()


def _availability(
    columns: Sequence[str], available: Availability | None, choices: Sequence[str]
) -> tuple[dict[str, str | None], dict[str, str]]:
    """Each product's column, and the product of each other spelling that columns may use."""
    if available is None or isinstance(available, str):
        return dict(_matching(columns, available, choices)), {}
    given = list(available.values()) if isinstance(available, Mapping) else list(available)
    found = [match_column(columns, name) for name in column_list(given, "available")]
    stems = iter(_stems([name for name in found if name is not None]))
    spellings = [
        name if column is None else next(stems) for name, column in zip(given, found, strict=True)
    ]
    if isinstance(available, Mapping):
        labels = [str(label) for label in available]
    else:
        keys = set(map(column_key, choices))
        by_stem = len(keys & set(map(column_key, spellings))) > len(
            keys & set(map(column_key, given))
        )
        labels = spellings if by_stem else given
    labels = _spelled_as_chosen(labels, choices)
    return dict(zip(labels, found, strict=True)), dict(zip(spellings, labels, strict=True))


def _stems(names: Sequence[str]) -> list[str]:
    """What tells apart names such as "bus_av" and "car_av"."""
    for pattern in _USUAL_PATTERNS:
        if len(found := _matches(names, pattern)) == len(names):
            return list(found)
    words = [re.findall(r"[^\W\d_]+|\d+", name) for name in names]
    common = set.intersection(*map(set, words))
    return [
        "_".join(w for w in own if w not in common) or name
        for own, name in zip(words, names, strict=True)
    ]


def _matches(columns: Sequence[str], pattern: str) -> dict[str, str]:
    """The columns that fit, by what stands for the star. Digits need no joiner before them."""
    joiner = r"(?:[ _.-]|(?=\\d+$))"
    before, after = (re.sub(r"_|\\[ .\-]", joiner, re.escape(end)) for end in pattern.split("*", 1))
    matches = (re.fullmatch(f"{before}(.+){after}", name, re.IGNORECASE) for name in columns)
    return {match[1]: match[0] for match in matches if match}


def _matching(
    columns: Sequence[str], pattern: str | None, choices: Sequence[str]
) -> dict[str, str]:
    if pattern is not None:
        if found := _matches(columns, pattern):
            return found
        raise InputError(
            say(
                "`available={!r}` matches none of the columns {}",
                pattern,
                first_few(columns, limit=20),
            )
        )
    for found in (_matches(columns, usual) for usual in _USUAL_PATTERNS):
        if len(found) > 1 or set(map(column_key, found)) & set(map(column_key, choices)):
            return found
    return {}


def _spelled_as_chosen(labels: list[str], choices: Sequence[str]) -> list[str]:
    """Labels come from headers, whose case is not to be trusted; the choices have the true one."""
    others = [choice for choice in choices if choice not in labels]
    return [label if label in choices else match_column(others, label) or label for label in labels]


def _splits(name: str) -> Iterator[tuple[str, str]]:
    """The ways in which a name could be a product and a feature."""
    for i in range(1, len(name)):
        if name[i] in _JOINERS and i + 1 < len(name):
            yield from ((name[i + 1 :], name[:i]), (name[:i], name[i + 1 :]))
        elif name[i - 1].islower() and name[i].isupper():
            yield from ((name[i:], name[:i]), (name[:i], name[i:]))
        elif name[i:].isdecimal() and name[i - 1] not in _JOINERS:
            yield name[i:], name[:i]


def _product_columns(
    columns: Sequence[str], spellings: Mapping[str, str]
) -> dict[str, dict[str, str]]:
    """For each feature, its column for each product. The longest spelling that fits a name wins."""
    by_key = {column_key(spelling): label for spelling, label in spellings.items()}
    features: dict[str, dict[str, str]] = {}
    for name in columns:
        if splits := [pair for pair in _splits(name) if column_key(pair[0]) in by_key]:
            spelling, stub = max(splits, key=lambda pair: len(pair[0]))
            label = spellings.get(spelling, by_key[column_key(spelling)])
            features.setdefault(match_column(list(features), stub) or stub, {})[label] = name
    # One product's column alone, such as `plan_a`, is more likely a name than a pattern.
    return {stub: found for stub, found in features.items() if len(found) > 1}


def _never_chosen(
    columns: Sequence[str],
    features: Mapping[str, Mapping[str, str]],
    products: Sequence[str],
    known: Collection[str],
) -> list[str]:
    """Other names that have a column of each feature that all the `products` have."""
    melted = {name for by_product in features.values() for name in by_product.values()}
    splits = [pair for name in columns if name not in melted for pair in _splits(name)]
    shared = [column_key(stub) for stub, found in features.items() if found.keys() >= set(products)]
    coded = all(label.isdecimal() for label in products)
    return [
        label
        for label in dict.fromkeys(label for label, _ in splits)
        if shared
        and label not in known
        and (label.isdecimal() or not coded)
        and set(shared) <= {column_key(stub) for other, stub in splits if other == label}
    ]
