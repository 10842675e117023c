"""The options that constrain and steer a search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from overchoice._labels import first_few
from overchoice.cli.groups import Group
from overchoice.cli.options import Threads, given, pair, products
from overchoice.cli.shelf import Shelf
from overchoice.errors import InputError
from overchoice.optimization import group_quotas, shelf_space

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

_QUOTA = "COLUMN[:GROUP]=N"


@dataclass(frozen=True)
class Constraints:
    max_products: Annotated[int | None, Option(metavar="N", help="The most to offer.")] = None
    min_products: Annotated[int | None, Option(metavar="N", help="The fewest to offer.")] = None
    include: Annotated[list[str] | None, products("What must be offered.")] = None
    exclude: Annotated[list[str] | None, products("What must not be offered.")] = None
    shelf_space: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=LIMIT",
            help="A limit on the total of a catalog column: width=120, or width=100..120.",
        ),
    ] = None
    at_most: Annotated[
        list[str] | None,
        Option(metavar=_QUOTA, help="A quota for every group (brand=2) or one (brand:Acme=1)."),
    ] = None
    at_least: Annotated[
        list[str] | None, Option(metavar=_QUOTA, help="The same, for a lower limit.")
    ] = None
    pinned: Annotated[
        list[str] | None,
        Option(
            "--pinned",
            "--pin",
            metavar="PRODUCT=SLOT",
            help="In a ranked list, hold a product in a slot, from 1.",
        ),
    ] = None

    def keywords(self, shelf: Shelf) -> dict[str, Any]:
        return {
            "max_products": self.max_products,
            "min_products": self.min_products,
            "include": shelf.named(self.include, "--include"),
            "exclude": shelf.named(self.exclude, "--exclude"),
            "constraints": list(self._rows(shelf)),
            "pinned": self._pins(),
        }

    def _pins(self) -> dict[str, int]:
        pins: dict[str, int] = {}
        for product, slot in (pair(text, "--pinned", "jam=1") for text in self.pinned or ()):
            if (
                not slot.isdecimal()
                or len(slot) > 15
                or pins.setdefault(product, int(slot)) != int(slot)
            ):
                raise InputError(f"--pinned needs one slot, from 1, for {product!r}, not {slot!r}")
        return pins

    def _rows(self, shelf: Shelf) -> "Iterator[LinearConstraint]":
        yield from (_space(text, shelf) for text in self.shelf_space or ())
        yield from (_quota(text, "at_most", shelf) for text in self.at_most or ())
        yield from (_quota(text, "at_least", shelf) for text in self.at_least or ())


@dataclass(frozen=True)
class Effort:
    method: Annotated[
        str, Option(metavar="NAME", help="auto, exact, fptas or local. Each proves a bound.")
    ] = "auto"
    epsilon: Annotated[
        float | None, Option(metavar="GAP", help="The relative gap to stop at, such as 0.01.")
    ] = None
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Stop with the best set so far; 30 under auto."),
    ] = None
    memory_limit: Annotated[
        int | None, Option(metavar="BYTES", help="Memory for the search; 1 GiB by default.")
    ] = None
    threads: Threads = None


@dataclass(frozen=True)
class Search:
    constraints: Annotated[Constraints, Group("Constraints")]
    effort: Annotated[Effort, Group("Search")]

    def keywords(self, shelf: Shelf) -> dict[str, Any]:
        """The keyword arguments of `optimize`."""
        return self.constraints.keywords(shelf) | given(self.effort)


def _space(text: str, shelf: Shelf) -> "LinearConstraint":
    name, limits = pair(text, "--shelf-space", "width=120")
    least, dots, most = limits.rpartition("..")
    try:
        capacity, at_least = float(most), float(least) if dots else 0.0
    except ValueError:
        capacity = at_least = math.nan
    if not 0 <= at_least <= capacity < math.inf:
        raise InputError(
            f"--shelf-space needs a limit such as 120, or a range such as 100..120, not {limits!r}"
        )
    values = shelf.column(name, "--shelf-space")

    from overchoice.data.numbers import as_floats

    sizes = shelf.by_product(as_floats(values))
    if odd := [label for label, size in sizes.items() if size is None or not 0 <= size < math.inf]:
        raise InputError(
            f"--shelf-space needs a number of at least 0 in {values.name!r} for {first_few(odd)}"
        )
    return shelf_space(sizes, capacity, at_least=at_least or None)


def _quota(text: str, side: str, shelf: Shelf) -> "LinearConstraint":
    option = "--" + side.replace("_", "-")
    target, count = pair(text, option, "brand=2")
    if not count.isdecimal() or len(count) > 15:
        raise InputError(f"{option} needs a whole number of products, not {count!r}")
    name, colon, group = target.partition(":")
    groups = shelf.by_product(shelf.column(name, option))
    return group_quotas(groups, **{side: {group: int(count)} if colon else int(count)})
