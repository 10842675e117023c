"""`overchoice demo`."""

import sys
from typing import Annotated, Any

from typer import Option

from overchoice._arrays import random_generator
from overchoice.cli import console, store
from overchoice.cli.options import Json
from overchoice.data import read_log
from overchoice.decisions import recommend
from overchoice.optimization import optimize
from overchoice.registry import family_named

EXAMPLES = ("demo", "demo --visits 50000 --seed 3")

_MODELS = ("mnl", "gmnl", "auto")


def demo(
    visits: Annotated[
        int, Option(metavar="N", min=500, max=10**7, help="The visits to simulate.")
    ] = 20_000,
    seed: Annotated[int, Option(metavar="N", min=0, help="The seed of the simulation.")] = 0,
    json: Json = False,
) -> None:
    """See what ignoring choice overload costs, in a simulated store.

    Simulates a log, recommends an assortment, sets it beside those of the MNL and the GMNL, and
    scores all three under the true model. It needs no file or network.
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
    advice = recommend(
        log, shop.prices, catalog=shop.catalog, formula=store.FORMULA, randomized=True
    )
    assert advice.diagnosis is not None
    found["recommendation"] = advice.to_dict() | {"outlook": advice.outlook}
    for name in _MODELS:
        fitted = advice.diagnosis.fits.get(name, advice.fit)
        best = (
            advice.assortment
            if fitted is advice.fit
            else optimize(fitted.model(shop.catalog), shop.prices)
        )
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
    titles = [*(family_named(name).short_title for name in _MODELS[:-1]), "Recommended"]
    table = Table("", *titles, box=box.SIMPLE_HEAD)
    for heading, cell in (
        ("Log-likelihood", lambda r: f"{r['log_likelihood']:.1f}"),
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
        "generalized one, GMNL, can. The recommendation is not told which to trust: it averages "
        "these and others by how well they predict."
    )
    page.print(table)
    page.print(f"Recommended: {', '.join(results[-1]['products'])}\n")
    page.print(found["recommendation"]["outlook"] + "\n")
    usual, _, ours = (result["true_revenue"] for result in results)
    page.print(
        f"Under the true model, the recommendation earns {ours / usual - 1:+.0%} against MNL's, "
        f"and {ours / found['best_true_revenue']:.1%} of the best possible.",
        style="bold",
    )
    page.print("\nNext, with a log of your own: overchoice recommend --help")
