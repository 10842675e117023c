"""The commands that start from a model: demo, optimize, evaluate and simulate."""

import csv
import itertools
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import overchoice as oc

SHOP = "fit.json --catalog catalog.csv --price price"
NAMES = ["007", "7", "NA", "a,b", "e", "f"]
TABLE = {
    "product": NAMES,
    "margin": [4.0, 9.0, 7.0, 8.0, -1.0, 6.0],
    "width": [1, 5, 2, 4, 1, 2],
    "brand": ["x", "x", "y", "x", "z", "y"],
    "must": ["yes", "no", "no", "no", "no", "no"],
}
MODEL = oc.GeneralizedMNL([0.9, 0.3, 0.5, 0.4, 0.8, 0.2], 0.4, products=NAMES)
SMALL = "model.json --catalog small.csv --price margin"


@pytest.fixture(autouse=True)
def small_files(run):
    MODEL.save("model.json")
    pl.DataFrame(TABLE).reverse().write_csv("small.csv")


def total(products, column):
    return sum(TABLE[column][NAMES.index(product)] for product in products)


def brands(products):
    return [TABLE["brand"][NAMES.index(product)] for product in products]


def test_the_demo_scores_both_assortments_under_the_truth(run):
    found = run("demo --visits 4000 --json").json
    assert found["simulated"] is True
    assert found["gmnl"]["params"]["overload"] == pytest.approx(found["true_overload"], rel=0.15)
    assert 1.2 * found["mnl"]["true_revenue"] < found["gmnl"]["true_revenue"]
    assert found["gmnl"]["true_revenue"] <= found["best_true_revenue"] * (1 + 1e-12)
    text = run("demo --visits 4000").out
    assert "The log is simulated" in text
    for name in ("mnl", "gmnl", "auto"):
        assert f"{found[name]['true_revenue']:.3f}" in text


@pytest.mark.parametrize(
    ("options", "allowed"),
    [
        ("", lambda s: True),
        ("--max-products 2", lambda s: len(s) <= 2),
        ("--min-products 6", lambda s: len(s) == 6),
        ("--include e,007", lambda s: {"e", "007"} <= set(s)),
        ("--include must", lambda s: "007" in s),
        ("--exclude a,b --exclude 7", lambda s: not {"a,b", "7"} & set(s)),
        ("--shelf-space width=6", lambda s: total(s, "width") <= 6),
        ("--shelf-space Width=14..15", lambda s: 14 <= total(s, "width") <= 15),
        ("--at-most brand=1", lambda s: len(set(brands(s))) == len(s)),
        ("--at-most brand:y=0", lambda s: "y" not in brands(s)),
        ("--at-least brand=1 --max-products 3", lambda s: sorted(brands(s)) == ["x", "y", "z"]),
    ],
)
def test_optimize_matches_enumeration(run, options, allowed):
    sets = (s for size in range(7) for s in itertools.combinations(NAMES, size) if allowed(s))
    best = max(sets, key=lambda s: MODEL.revenue(list(s), TABLE["margin"]))
    found = run(f"optimize {SMALL} {options} --json").json
    assert found["products"] == list(best)
    assert found["revenue"] == pytest.approx(MODEL.revenue(list(best), TABLE["margin"]))
    assert found["upper_bound"] >= found["revenue"]
    assert (found["status"], found["method"]) == ("optimal", "exact")


def test_optimize_passes_the_search_options_on(run):
    expected = oc.optimize(MODEL, TABLE["margin"], method="fptas", epsilon=0.3)
    options = "--method fptas --epsilon 0.3 --time-limit 20 --threads 1 --memory-limit 99999999"
    assert run(f"optimize {SMALL} {options} --json").json == expected.to_dict()


def test_without_prices_every_purchase_counts_as_one_and_that_is_said(run):
    outcome = run("optimize fit.json --catalog catalog.csv --json")
    assert outcome.json["revenue"] == pytest.approx(1 - outcome.json["no_purchase_probability"])
    assert "--price 'price'" in outcome.err


def test_a_catalog_must_cover_a_model_and_is_told_if_it_has_more(run):
    pl.DataFrame(TABLE).head(5).write_csv("small.csv")
    assert "lacks products of the model: 'f'" in run(f"optimize {SMALL}").err
    pl.DataFrame({"product": [*NAMES, "new"], "margin": 1}).write_csv("small.csv")
    outcome = run(f"optimize {SMALL}")
    assert (outcome.status, outcome.err) == (
        0,
        "Warning: the model does not know, and ignores, 'new'\n",
    )


def test_a_fit_knows_the_prices_of_its_log(run):
    found = run("optimize fit.json --price price --json").json
    assert found["revenue"] == pytest.approx(run(f"optimize {SHOP} --json").json["revenue"])


def test_the_catalog_names_its_products_as_the_log_did_unless_told(run):
    for name in ("visits.csv", "catalog.csv"):
        pl.read_csv(name).rename({"product": "sku"}).write_csv(f"sku_{name}")
    run("fit sku_visits.csv --product sku --formula 'price + rating' -o sku.json")
    expected = run(f"optimize {SHOP} --json").json
    for catalog in ("sku_catalog.csv", "catalog.csv --product product"):
        assert run(f"optimize sku.json --catalog {catalog} --price price --json").json == expected


def test_context_sets_a_column_of_the_visit(run):
    frame = pl.read_csv("visits.csv").with_columns(hour=pl.col("visit") % 24)
    device = pl.when(pl.col("visit") % 5 < 2).then(pl.lit("phone")).otherwise(pl.lit("desk"))
    frame.with_columns(device=device).write_csv("visits.csv")
    run("fit visits.csv --formula 'rating + hour + device' -o fit.json")
    model = oc.load("fit.json").model(context={"hour": 9, "device": "phone"})
    found = run("evaluate fit.json --context hour=9 --context device=phone --json").json
    assert found["revenue"] == pytest.approx(model.revenue(model.products))


def test_an_extrapolation_is_a_warning_that_names_options(run):
    run("simulate --max-products 3 --visits 3000 --overload 0 -o few.csv")
    run("fit few.csv --model mnl --formula rating -o few.json")
    outcome = run("optimize few.json --json")
    assert len(outcome.json["products"]) == 30
    assert "Warning: the best assortment" in outcome.err
    assert "--max-products" in outcome.err
    assert "extrapolation" in run("evaluate few.json").err


def test_by_size(run):
    expected = oc.revenue_by_size(MODEL, TABLE["margin"], max_products=5)
    found = run(f"optimize {SMALL} --by-size --max-products 5 --json").json
    assert found["sizes"] == [1, 2, 3, 4, 5]
    assert found["revenues"] == expected.revenues.tolist()
    assert found["products"] == list(expected.best.products)
    assert expected.summary() in run(f"optimize {SMALL} --by-size --max-products 5").out


@pytest.mark.parametrize("name", ["b.csv", "b.tsv", "b.csv.gz", "b.parquet", "b.json"])
def test_evaluate_reads_the_assortment_that_optimize_wrote(run, name):
    best = run(f"optimize {SMALL} --include 007 --json --output {name}").json
    found = run(f"evaluate {SMALL} --current must --proposed {name} --json").json
    assert found["current"]["products"] == ["007"]
    assert found["proposed"]["products"] == best["products"]
    assert found["proposed"]["revenue"] == pytest.approx(best["revenue"])


def test_evaluate_writes_its_table(run):
    found = run(f"evaluate {SMALL} --current 7,NA --proposed NA,f --json -o changes.csv").json
    assert (found["added"], found["kept"], found["dropped"]) == (["f"], ["NA"], ["7"])
    assert found["substitution"]["sources"] == ["7"]
    assert oc.read_catalog("changes.csv").to_dicts() == found["changes"]


def test_evaluate_scores_one_assortment(run):
    found = run(f"evaluate {SMALL} --offered 7,f --json").json
    assert found["revenue"] == pytest.approx(MODEL.revenue(["7", "f"], TABLE["margin"]))
    assert found["probabilities"] == MODEL.probabilities(["7", "f"])[[1, 5]].tolist()


def test_a_simulated_log_says_so_and_gives_its_model_back(run):
    outcome = run("simulate model.json --catalog small.csv --visits 20000 -o log.parquet --json")
    assert (outcome.json["simulated"], outcome.json["n_visits"]) == (True, 20000)
    frame = pl.read_parquet("log.parquet")
    assert frame["simulated"].unique().to_list() == ["yes"]
    assert frame.filter(product="007")["margin"].unique().to_list() == [4.0]
    run("fit log.parquet -o back.json")
    back = oc.load("back.json").model({"product": NAMES})
    assert back.overload == pytest.approx(MODEL.overload, rel=0.1)
    np.testing.assert_allclose(back.weights, MODEL.weights, rtol=0.15)


def test_simulate_shows_what_it_is_told_to_and_follows_its_seed(run):
    line = "simulate model.json --visits 200 --min-products 2 --max-products 3"
    first = run(line)
    assert "simulated" in first.err
    assert first.out == run(line).out != run(f"{line} --seed 1").out
    Path("log.csv").write_text(first.out)
    assert set(oc.read_log("log.csv").sizes) == {2, 3}
    run("simulate model.json --visits 50 --offered 7,NA -o log.csv")
    log = oc.read_log("log.csv")
    assert (set(log.products), set(log.sizes), log.n_visits) == ({"7", "NA"}, {2}, 50)


def test_visits_are_numbered_across_batches(run, monkeypatch):
    monkeypatch.setattr("overchoice.cli.store._CELLS_AT_ONCE", 42)
    run("simulate model.json --visits 100 -o log.csv")
    assert oc.read_log("log.csv").visit_ids.to_list() == [str(k) for k in range(1, 101)]


def test_no_name_is_a_formula_in_a_csv_and_each_reads_back(run):
    names = ["=1+1", "+x", "-y", "@SUM(A1)", "'=quoted", "-5", "it's", 'say "hi"', "two\nlines"]
    oc.GeneralizedMNL(np.ones(len(names)), products=names).save("odd.json")
    run("optimize odd.json -o best.csv")
    run("evaluate odd.json --proposed best.csv -o changes.csv")
    run("simulate odd.json --visits 100 -o log.csv")
    for file in ("best.csv", "changes.csv", "log.csv"):
        with open(file, newline="", encoding="utf-8") as lines:
            written = {row["product"] for row in csv.DictReader(lines)}
        assert [name for name in written if name[0] in "=+-@"] == ["-5"]
    assert oc.read_catalog("best.csv")["product"].to_list() == names
    assert set(oc.read_log("log.csv").products) == set(names)


def test_no_name_can_drive_the_terminal(run):
    names = ["[bold]a[/]", "b\x1b[2J", "c\x9b1m", "d\u202e", "max_products"]
    oc.GeneralizedMNL(np.ones(5), products=names).save("odd.json")
    run("simulate odd.json --visits 300 -o log.csv")
    for line in ("optimize odd.json", "evaluate odd.json --proposed max_products", "fit log.csv"):
        text = run(line).out
        assert "[bold]a[/]" in text
        assert "max_products" in text
        assert text.replace("\n", "").isprintable()
    assert run("optimize odd.json --json").json["products"] == names
