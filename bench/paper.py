"""Draw the figures of Goutam, Goyal and Soret into bench/output: `python -m bench.paper`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import overchoice as oc
from bench import logs
from bench.harness import OUTPUT, REAL_DATA
from overchoice.assessment import compare
from overchoice.report import plot_roc


def new_figure(title: str, width: float = 7.0, height: float = 4.4) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title)
    return figure


def no_purchase_by_size(n: int = 15) -> Figure:
    figure = new_figure(f"Homogeneous graph of {n} products (computed exactly)")
    axes, sizes = figure.subplots(), np.arange(1, n + 1)
    for alpha in (1, 2, 10):
        model = oc.GeneralizedMNL.from_attractions(np.full(n, 1 / (n + 1)), alpha)
        leaving = model.no_purchase_probability(np.tri(n, dtype=bool))
        best = leaving.argmin()
        label = f"α = {alpha}: least at {sizes[best]} products, {leaving[best]:.3f}"
        (line,) = axes.plot(sizes, leaving, label=label)
        axes.plot(sizes[best], leaving[best], "o", color=line.get_color())
    axes.set(xlabel="Products offered", ylabel="Probability of no purchase", xticks=sizes)
    axes.set_ylim(0, 1.02)
    axes.legend(frameon=False, loc="center right", bbox_to_anchor=(1, 0.62))
    return figure


def star_graph(n: int = 10, center_price: float = 0.8) -> Figure:
    transitions = np.zeros((n, n))
    transitions[0, 1:], transitions[1:, 0] = 1 / n, 1 / 2
    prices, alphas = np.append(center_price, np.ones(n - 1)), np.linspace(0, 12, 49)
    models = [oc.GeneralizedMarkovChain(np.full(n, 1 / n), transitions, a) for a in alphas]
    best = [oc.optimize(model, prices, method="exact") for model in models]

    title = f"Star graph of {n} products, center priced at {center_price} of a leaf"
    figure = new_figure(f"{title} (computed exactly)", width=10)
    sketch, axes = figure.subplots(1, 2, width_ratios=[1, 2])
    for leaf in np.exp(2j * np.pi * np.arange(n - 1) / (n - 1)):
        sketch.plot([0, leaf.real], [0, leaf.imag], "-o", color="C1", markersize=14)
    sketch.plot(0, 0, "o", color="C0", markersize=24)
    sketch.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    sketch.axis("off")

    revenues = [found.revenue for found in best]
    axes.plot(alphas, revenues, color="0.85", linewidth=7, label="Best assortment (proven)")
    sets = {"Center alone": [0], "Leaves alone": range(1, n), "Everything": range(n)}
    for label, offered in sets.items():
        axes.plot(alphas, [model.revenue(offered, prices) for model in models], label=label)
    since = alphas[max(k for k, found in enumerate(best) if tuple(found.products) != (0,)) + 1]
    axes.axvline(
        since, color="0.4", linestyle=":", label=f"Center alone is best from α = {since:g}"
    )
    axes.set(xlabel="α", ylabel="Revenue from a customer (log scale)", yscale="log")
    axes.legend(loc="lower left", edgecolor="none", framealpha=1)
    return figure


def alpha_by_iteration(n: int = 10, width: int = 4, visits: int = 20_000) -> Figure:
    rng, names = np.random.default_rng(0), [f"x{k}" for k in range(width)]
    features = rng.normal(size=(n, width))
    truth = oc.GeneralizedMNL(np.exp(features @ rng.normal(0, 0.5, width)), overload=0.2)
    masks = rng.random((visits, n)).argsort(axis=1) < rng.integers(1, n + 1, (visits, 1))
    catalog = pl.DataFrame(features, schema=names).with_columns(product=np.arange(n))
    log = oc.read_log(truth.simulate(masks, seed=0).to_frame().join(catalog, on="product"))
    formula = " + ".join(["0", *names])
    rounds = oc.fit(log, "gmnl", formula=formula, method="alternating").history

    figure = new_figure(f"Algorithm 1 at d = {width}, n = {n} ({visits:,} simulated visits)")
    axes = figure.subplots()
    axes.plot([r.iteration for r in rounds], [r.alpha for r in rounds], "-o", label="Alternating")
    joint = oc.fit(log, "gmnl", formula=formula).alpha
    axes.axhline(joint, color="C1", linestyle="--", label=f"Joint maximum, {joint:.3f}")
    axes.axhline(truth.alpha, color="0.4", linestyle=":", label=f"Truth, {truth.alpha:.3f}")
    axes.set(xlabel="Iteration (0 is the MNL fit)", ylabel="Estimate of α")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def roc_logs() -> Iterator[tuple[str, oc.ChoiceLog, str | None]]:
    """Each log's title, the log and its formula."""
    table = logs.simulate_log(
        100_000, most_offered=15, products=1_000_000, intercept=-4.0, overload=8.0, seed=0
    )
    shape = f"sets of 1 to 15, 8 features, {table['chosen'].mean():.1%} of rows clicked"
    title = f"SIMULATED in RARD's shape, from a generalized MNL\n{shape}"
    yield title, oc.read_log(table), logs.FORMULA
    if not REAL_DATA.is_dir():
        print("The real logs are not in ../shared/data, so only the simulated one is drawn.")
        return
    credit = "Aguiar, Boccardi, Kashaev and Kim"
    yield f"Real: lotteries\n{credit}", oc.read_log(REAL_DATA / "lotteries.csv"), None
    trips = oc.read_log(
        REAL_DATA / "mode_canada.csv", visit="case", product="alt", chosen="choice", outside="car"
    )
    yield "Real: ModeCanada\nKoppelman et al. (1993)", trips, "alt + cost + ivt + ovt + freq"
    for hotel in (1, 4, 5):
        title = f"Real bookings, constructed no-purchases: hotel {hotel}"
        log = oc.read_log(REAL_DATA / f"hotel_{hotel}.json")
        yield f"{title}\nBerbeglia, Garassino and Vulcano", log, None


def roc_curves() -> Figure:
    panels = list(roc_logs())
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure = new_figure("ROC on held-out visits; none of this is RARD", 4.6 * columns, 4.6 * rows)
    for place, (title, log, formula) in enumerate(panels, 1):
        axes = plot_roc(compare(log, formula=formula), figure.add_subplot(rows, columns, place))
        axes.set_title(title, fontsize=10)
        axes.legend(loc="lower right", frameon=False)
    return figure


def main() -> None:
    OUTPUT.mkdir(exist_ok=True)
    for draw in (no_purchase_by_size, star_graph, alpha_by_iteration, roc_curves):
        path = OUTPUT / f"{draw.__name__}.png"
        draw().savefig(path, dpi=110)
        print(path)


if __name__ == "__main__":
    main()
