"""`overchoice simulate`."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from overchoice._arrays import Bools, random_generator, whole_number
from overchoice._messages import say
from overchoice.cli import console, options, store
from overchoice.cli.groups import Group
from overchoice.cli.options import Json, check_destination, given, products
from overchoice.cli.shelf import CatalogSource, Shelf
from overchoice.cli.tables import check_table_format, csv_text, write_table
from overchoice.data import read_catalog
from overchoice.data.columns import column_key
from overchoice.errors import InputError
from overchoice.models import ChoiceModel

EXAMPLES = (
    "simulate --output visits.csv --catalog-output catalog.csv",
    "simulate fit.json --catalog catalog.csv --visits 50000 --max-products 8 -o more.csv",
)

MAX_ROWS = 20_000_000
_USUAL_MOST = 30


@dataclass(frozen=True)
class Shown:
    offered: Annotated[list[str] | None, products("Show every visit this assortment.")] = None
    min_products: Annotated[
        int | None, Option(metavar="N", help="Or random sets, of at least this size; 1 by default.")
    ] = None
    max_products: Annotated[
        int | None, Option(metavar="N", help=f"And at most this size; {_USUAL_MOST} by default.")
    ] = None

    def batches(
        self, truth: ChoiceModel, shelf: Shelf, visits: int, random: np.random.Generator
    ) -> Iterator[Bools]:
        total = truth.n_products
        room = total if truth.visibility is None else min(total, len(truth.visibility))
        if self.offered:
            if given(self, but=["offered"]):
                raise InputError(say("pass `offered=`, or else `min_products` and `max_products`"))
            mask = truth.mask(shelf.named(self.offered, "--offered"))
            if not mask.any():
                raise InputError(say("`offered` names no product, so the log would have no rows"))
            if mask.sum() > room:
                raise InputError(say("`offered` names more products than the {:,} slots", room))
            _check_rows(visits * int(mask.sum()))
            return store.same_assortment(mask, visits)
        least = 1 if self.min_products is None else self.min_products
        least = whole_number(least, "min_products", low=1, high=room)
        most = max(least, _USUAL_MOST) if self.max_products is None else self.max_products
        most = min(whole_number(most, "max_products", low=least), room)
        _check_rows(visits * (least + most) // 2)
        sizes = random.integers(least, most, visits, endpoint=True)
        return store.random_assortments(total, sizes, random)


@dataclass(frozen=True)
class Shop:
    overload: Annotated[
        float | None,
        Option(metavar="GAMMA", help=f"Its customers' overload; {store.OVERLOAD} by default."),
    ] = None
    catalog_output: Annotated[
        str | None, Option(metavar="FILE", help="Write its catalog here.")
    ] = None


def simulate(
    *,
    model: Annotated[
        str | None,
        Argument(metavar="[MODEL]", help="A saved fit or model. By default, the demo's jam shop."),
    ] = None,
    output: Annotated[
        str | None, options.output("A .csv, .csv.gz or .parquet; by default standard output.")
    ] = None,
    position: Annotated[
        str | None,
        options.column("Rank each visit's products at random, and write their slots here."),
    ] = None,
    visits: Annotated[int, Option(metavar="N", help="The visits to simulate.")] = 10_000,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same log.")] = 0,
    json: Json = False,
    source: Annotated[CatalogSource, Group()],
    shown: Annotated[Shown, Group("What each visit is shown")],
    shop: Annotated[Shop, Group("The jam shop")],
) -> None:
    """Write a simulated log, with the catalog's columns, that the other commands can read."""
    for path, other in ((output, None), (shop.catalog_output, output)):
        check_destination(path, other, model, source.catalog)
        check_table_format(path)
    if json and output is None:
        raise InputError("--json describes the log, so it needs --output for the log itself")
    visits, random = whole_number(visits, "visits", low=1), random_generator(seed)
    truth, shelf = _truth(model, source, shop)
    if position is not None and truth.visibility is None:
        if model is not None:
            raise InputError(say("`position` needs a model with slots, or their `visibility`"))
        truth = truth.with_visibility(store.VISIBILITY)
    position = position or getattr(shelf.made_from.get("fit"), "position", None) or "slot"
    with console.working("Simulating"):
        table = _log(truth, shelf, shown.batches(truth, shelf, visits, random), random, position)
        if output is not None:
            write_table(output, table)
        if shop.catalog_output is not None:
            write_table(shop.catalog_output, shelf.rows.to_dict(as_series=False))
    rate = sum(table["chosen"]) / visits
    account = f"simulated {visits:,} visits to {truth.n_products:,} products; {rate:.1%} bought"
    if output is None:
        sys.stdout.buffer.write(csv_text(table).encode())
        console.tell("Note", account)
    elif json:
        counts = {"n_visits": visits, "n_products": truth.n_products, "n_rows": len(table["visit"])}
        print(console.json_text({"simulated": True, **counts, "purchase_rate": rate}))
    else:
        console.show(f"Wrote {output}: {account}")


def _truth(model: str | None, source: CatalogSource, shop: Shop) -> tuple[ChoiceModel, Shelf]:
    if model is not None:
        if unused := given(shop):
            raise InputError(
                say("`{}=` is for the jam shop, not for a saved model", next(iter(unused)))
            )
        return source.open(model)
    if unused := given(source, but=["format", "visibility"]) | given(source.format):
        raise InputError(say("`{}=` is for a saved fit or model; name one too", next(iter(unused))))
    invented = store.Store.invented(**given(shop, but=["catalog_output"]))
    return source.seen(invented.truth), Shelf(invented.truth.labels, read_catalog(invented.catalog))


def _check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(
            say(
                "that is about {:,} rows, past the limit of {:,}; lower `visits=`, and write "
                "several files with different seeds",
                count,
                MAX_ROWS,
            )
        )


def _log(
    truth: ChoiceModel,
    shelf: Shelf,
    batches: Iterator[Bools],
    random: np.random.Generator,
    name: str,
) -> dict[str, list[Any]]:
    visit, position, chosen, *slots = store.simulated_rows(truth, batches, random)

    def by_offer(by_product: Any) -> list[Any]:
        return list(np.fromiter(by_product, dtype=object)[position])

    table = {
        "visit": visit.tolist(),
        "product": by_offer(truth.products),
        "chosen": chosen.tolist(),
        "simulated": ["yes"] * len(visit),
    }
    if slots:
        if column_key(name) in table:
            raise InputError(say("`position` must name a new column, not {!r}", name))
        table[name] = slots[0].tolist()
    taken = {*map(column_key, table)}
    for column in () if shelf.catalog is None else shelf.rows:
        if column_key(column.name) not in taken and not column.dtype.is_nested():
            table[column.name] = by_offer(column)
    return table
