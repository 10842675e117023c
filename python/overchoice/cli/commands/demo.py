"""`overchoice demo`."""

import sys
from typing import Annotated, Any

from typer import Option

from overchoice._arrays import random_generator
from overchoice.cli import console, store
from overchoice.cli.options import Json
from overchoice.data import read_log
from overchoice.estimation import fit
from overchoice.optimization import optimize
from overchoice.registry import family_named

EXAMPLES = ("demo", "demo --visits 50000 --seed 3")

_MODELS = ("mnl", "gmnl")


def demo(
    visits: Annotated[
        int, Option(metavar="N", min=500, max=10**7, help="The visits to simulate.")
    ] = 20_000,
    seed: Annotated[int, Option(metavar="N", min=0, help="The seed of the simulation.")] = 0,
    json: Json = False,
) -> None:
    """See what ignoring choice overload costs, in a simulated store.

    Simulates a log, fits MNL and GMNL, optimizes under each, and scores both assortments under the
    true model. It needs no file or network.
    """
    with console.working("Simulating, fitting and optimizing"):
        found = _experiment(visits, seed)
    if json:
        print(console.json_text(found))
    else:
        _show(found)


def _experiment(visits: int, seed: int) -> dict[str, Any]:
    shop, random = store.Store.invented(), random_generator(seed)
    truth = shop.truth
    sizes = random.integers(1, truth.n_products, visits, endpoint=True)
    shown = store.random_assortments(truth.n_products, sizes, random)
    visit, position, chosen = store.simulated_rows(truth, shown, random)
    product = [truth.products[j] for j in position]
    log = read_log({"visit": visit, "product": product, "chosen": chosen}, catalog=shop.catalog)
    found: dict[str, Any] = {
        "simulated": True,
        "n_visits": visits,
        "n_products": truth.n_products,
        "true_overload": truth.overload,
        "best_true_revenue": optimize(truth, shop.prices).revenue,
    }
    for name in _MODELS:
        fitted = fit(log, name, formula=store.FORMULA)
        best = optimize(fitted.model(shop.catalog), shop.prices)
        found[name] = best.to_dict() | {
            "true_revenue": truth.revenue(best.mask, shop.prices),
            "true_purchase_probability": truth.revenue(best.mask),
            "params": fitted.params,
            "log_likelihood": fitted.log_likelihood,
        }
    return found


def _show(found: dict[str, Any]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    results = [found[name] for name in _MODELS]
    titles = [family_named(name).short_title for name in _MODELS]
    table = Table("", *titles, box=box.SIMPLE_HEAD)
    for heading, cell in (
        ("Log-likelihood", lambda r: f"{r['log_likelihood']:.1f}"),
        ("Overload found", lambda r: f"{r['params'].get('overload', 0):.3g}"),
        ("Products to show", lambda r: str(len(r["products"]))),
        ("Revenue a visit, predicted", lambda r: f"{r['revenue']:.3f}"),
        ("Revenue a visit, true model", lambda r: f"{r['true_revenue']:.3f}"),
        ("Visits that buy, true model", lambda r: f"{r['true_purchase_probability']:.1%}"),
    ):
        table.add_row(heading, *map(cell, results))
    for numbers in table.columns[1:]:
        numbers.justify = "right"

    page = Console(file=sys.stdout, markup=False, highlight=False)
    page.print("A simulated jam shop", style="bold")
    page.print(
        f"The log is simulated: {found['n_visits']:,} visits, each shown a random set of the "
        f"{found['n_products']} jams. Its customers buy less when shown too much (true overload "
        f"{found['true_overload']:g}). The usual model, MNL, cannot represent that; the "
        "generalized one, GMNL, can. Both were fitted to the log, and each picked an assortment."
    )
    page.print(table)
    for title, result in zip(titles, results, strict=True):
        page.print(f"{title} shows: {', '.join(result['products'])}\n")
    usual, ours = (result["true_revenue"] for result in results)
    page.print(
        f"Under the true model, GMNL's assortment earns {ours / usual - 1:+.0%} against MNL's, and "
        f"{ours / found['best_true_revenue']:.1%} of the best possible.",
        style="bold",
    )
    page.print("\nNext, with a log of your own: overchoice fit --help")
