"""The commands that read a log: fit, diagnose, compare and report."""

import io
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from overchoice.assessment import compare, diagnose
from tests.estimation.logs import shop

FORMULA = "price + rating"
FIT = f"fit visits.csv --formula '{FORMULA}'"


def with_customers():
    frame = pl.read_csv("visits.csv").with_columns(customer=pl.col("visit") % 40)
    frame.write_csv("visits.csv")


def test_fit_prints_and_saves_what_python_finds(run):
    expected = oc.fit("visits.csv", formula=FORMULA)
    found = run(f"{FIT} --json --output again.json").json
    assert found["params"] == expected.params == oc.load("again.json").params
    assert found["std_errors"] == expected.std_errors()
    assert found["log_likelihood"] == expected.log_likelihood
    assert found["converged"] is True
    assert run(FIT) == (0, expected.summary() + "\n", "")


@pytest.mark.parametrize(
    ("options", "asked"),
    [("--kind robust", {"kind": "robust"}), ("--cluster customer", {"cluster": "customer"})],
)
def test_fit_shows_the_errors_asked_for(run, options, asked):
    with_customers()
    errors = oc.fit("visits.csv", formula=FORMULA).std_errors(**asked)
    assert run(f"{FIT} {options} --json").json["std_errors"] == errors
    assert f"{errors['price']:.5g}" in run(f"{FIT} {options}").out


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--model mnl --never-buy --ridge 2", {"model": "mnl", "never_buy": True, "ridge": 2}),
        ("--method alternating", {"method": "alternating"}),
        (
            "--model low_rank --rank 1 --alpha 0 --penalty 1 --starts 1 --seed 4",
            {"model": "low_rank", "rank": 1, "alpha": 0, "penalty": 1, "starts": 1, "seed": 4},
        ),
    ],
)
def test_fit_passes_its_options_on(run, options, keywords):
    oc.GeneralizedMNL([0.5, 1, 2], 0.3).save("model.json")
    run("simulate model.json --visits 1000 -o small.csv")
    expected = oc.fit("small.csv", **keywords)
    assert run(f"fit small.csv {options} --json").json["params"] == expected.params


def test_a_fit_that_stops_early_warns_in_plain_words(run):
    outcome = run(f"{FIT} --max-iterations 1 --json")
    assert outcome.json["converged"] is False
    assert outcome.err.startswith("Warning: ")
    assert "--max-iterations" in outcome.err
    assert ".py" not in outcome.err


def test_a_messy_log_and_catalog_give_the_same_fit(run):
    log = pl.read_csv("visits.csv").select(Session="visit", Artikel="product", Kauf="chosen")
    Path("log.txt").write_bytes(("Export\n" + log.write_csv(separator=";")).encode("utf-16"))
    catalog = pl.read_csv("catalog.csv").rename({"product": "Artikel"})
    catalog.write_csv("articles.txt", separator="\t", decimal_comma=True)
    found = run(
        f"fit log.txt --formula '{FORMULA}' --visit session --product artikel --chosen kauf "
        "--encoding utf-16 --separator ';' --header-row 2 --catalog articles.txt "
        "--catalog-separator tab --catalog-decimal , --json"
    )
    assert found.json["params"] == pytest.approx(oc.load("fit.json").params)


@pytest.mark.parametrize(
    ("columns", "available"),
    [("av_a,av_b", "'av_*'"), ("a,b", "a,b"), ("x,y", "a=x --available b=y")],
)
def test_a_wide_log(run, columns, available):
    rows = ["1,0,a", "1,0,", "0,1,b", "0,1,", "0,1,", "1,1,a", "1,1,b", "1,1,"]
    Path("wide.csv").write_text("\n".join([f"{columns},chosen", *rows]))
    by_product = dict(zip("ab", columns.split(","), strict=True))
    expected = oc.fit(oc.read_log("wide.csv", available=by_product), "mnl")
    found = run(f"fit wide.csv --model mnl --json --available {available}").json
    assert found["params"] == expected.params


def test_a_log_on_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("visits.csv").read_bytes())))
    assert run(f"fit - --formula '{FORMULA}' --json").json["params"] == oc.load("fit.json").params


def test_streaming_gives_the_same_fit(run):
    found = run(f"{FIT} --streaming --partition-rows 12000 --json").json
    assert found["params"] == pytest.approx(oc.load("fit.json").params, rel=1e-8)


def test_a_scheduler_gives_the_same_fit(run):
    distributed = pytest.importorskip("distributed")
    with_customers()
    errors = oc.fit("visits.csv", formula=FORMULA).std_errors(cluster="customer")
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=1, dashboard_address=None, **settings) as cluster:
        options = "--partition-rows 12000 --cluster customer --json -o far.json --scheduler"
        found = run(f"{FIT} {options} {cluster.scheduler_address}").json
    assert oc.load("far.json").params == pytest.approx(oc.load("fit.json").params, rel=1e-8)
    assert found["std_errors"] == pytest.approx(errors, rel=1e-6)


def test_a_scheduler_without_dask_names_the_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = run(f"{FIT} --scheduler unused")
    assert outcome.status == 2
    assert "overchoice[dask]" in outcome.err


def test_diagnose(run):
    expected = diagnose("visits.csv", formula=FORMULA)
    found = run(f"diagnose visits.csv --formula '{FORMULA}' --json").json
    assert found == expected.to_dict()
    assert found["verdict"] == "overload"


def test_the_reasons_of_a_diagnosis_name_options(run):
    Path("all.csv").write_text("visit,product,chosen\n1,a,1\n1,b,0\n2,b,1\n")
    text = run("diagnose all.csv").out
    assert text.startswith("Inconclusive")
    assert "--outside" in text


def test_compare(run):
    with_customers()
    models = {"gmnl": {"ridge": 1}, "mnl": {"ridge": 1}}
    expected = compare("visits.csv", models, formula=FORMULA, folds=2, seed=3, cluster="customer")
    options = "--models gmnl,mnl --ridge 1 --folds 2 --seed 3 --cluster customer --json"
    found = run(f"compare visits.csv --formula '{FORMULA}' {options}").json
    assert found == expected.to_dict()
    assert found["best"] == "gmnl"


def test_report_recommends_what_recommend_does(run):
    options = "--catalog catalog.csv --price price --at-most brand=3 --json"
    best = run(
        f"recommend visits.csv --formula '{FORMULA}' --current on_shelf {options} -o best.csv"
    ).json
    assert pl.read_csv("best.csv")["product"].to_list() == best["products"]
    assert best["lift"]["low"] > 0
    outcome = run(f"report visits.csv --formula '{FORMULA}' --current on_shelf {options}")
    found = outcome.json
    assert found["assortment"]["products"] == best["products"]
    assert len(found["evaluation"]["current"]["products"]) == 20
    assert (found["verdict"], found["simulated"]) == ("overload", True)
    assert f"Show {len(best['products'])} of the 30" in Path("report.html").read_text(
        encoding="utf-8"
    )


def test_report_takes_prices_from_the_log(run, no_charts):
    best = run("optimize fit.json --catalog catalog.csv --price price --json").json
    found = run("report visits.csv --fit fit.json --price price --json -o page.html").json
    assert found["assortment"]["revenue"] == pytest.approx(best["revenue"])

    frame = pl.read_csv("visits.csv")
    frame.with_columns(margin=np.arange(len(frame))).write_csv("visits.csv")
    outcome = run("report visits.csv --fit fit.json --price margin --json")
    means = frame.with_row_index().group_by("product").agg(pl.col("index").mean())
    best = oc.optimize(oc.load("fit.json").model(), dict(means.iter_rows()))
    assert outcome.json["assortment"]["revenue"] == pytest.approx(best.revenue)
    assert "each product's mean 'margin'" in outcome.err
    assert "--price" in run("report visits.csv --fit fit.json --price profit").err


def test_report_on_trips_whose_fares_vary(run, real_data, no_charts):
    roles = "--visit case --product alt --chosen choice --outside car"
    line = f"report {roles} --formula 'alt + cost + ivt + freq' --price cost --json"
    trips = real_data / "mode_canada.csv"
    pl.read_csv(trips).group_by("alt").agg(pl.col("cost", "ivt", "freq").mean()).write_csv("c.csv")
    found, given = run(line, trips), run(f"{line} --catalog c.csv", trips)
    assert found.json["assortment"]["revenue"] == pytest.approx(given.json["assortment"]["revenue"])
    assert "mean 'cost', 'ivt', 'freq'" in found.err


def test_fit_adds_what_analysts_ask(run):
    line = f"{FIT} --willingness-to-pay price --elasticities price --covariance --kind robust"
    found, frame = run(f"{line} --json").json, pl.read_csv("visits.csv")
    fit = oc.fit(frame, formula=FORMULA)
    np.testing.assert_allclose(found["covariance"], fit.covariance("robust"))
    worth = found["willingness_to_pay"]["estimates"]["rating"]
    assert worth["low"] == pytest.approx(fit.willingness_to_pay(kind="robust")["rating"].low)
    is_fig = (frame["product"] == "Alder fig").to_numpy()
    before, after = (
        fit.predict(oc.read_log(frame.with_columns(frame["price"] * (1 + h * is_fig))))[
            is_fig
        ].sum()
        for h in (0, 1e-6)
    )
    assert found["elasticities"]["Alder fig"] == pytest.approx(
        (after / before - 1) / 1e-6, rel=1e-4
    )
    assert {"Willingness to pay", "Own elasticities", "Covariance"} <= {*run(line).out.split("\n")}
    assert (
        "is for mnl, gmnl and mixture"
        in run("fit visits.csv --model chain --elasticities price").err
    )
    assert "in memory" in run(f"{FIT} --streaming --elasticities price").err


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        (FIT, "a.png", b"\x89PNG"),
        (f"diagnose visits.csv --formula '{FORMULA}'", "a.svg", b"<?xml"),
        (f"compare visits.csv --formula '{FORMULA}' --folds 2", "a.PDF", b"%PDF"),
        ("optimize fit.json --by-size", "a.svg", b"<?xml"),
        ("evaluate fit.json --proposed 'Alder fig,Birch fig'", "a.svg", b"<?xml"),
    ],
)
def test_plot_writes_the_format_of_its_name(run, line, name, start):
    pytest.importorskip("matplotlib")
    assert run(line, "--plot", name).status == 0
    assert Path(name).read_bytes().startswith(start)


def test_without_matplotlib(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    refused = run(f"{FIT} --plot a.png")
    assert (refused.status, refused.out) == (2, "")
    assert "overchoice[plot]" in refused.err
    written = run("report visits.csv --fit fit.json")
    assert written.status == 0
    assert "no charts" in written.err
    assert "no charts" in Path("report.html").read_text(encoding="utf-8")


def test_a_log_with_blanks_several_clicks_and_a_product_nobody_bought(run, no_charts):
    frame = shop(800).with_columns(
        chosen=((pl.col("chosen") == 1) | (pl.col("price") < 1.1)) & (pl.col("product") != "p0"),
        price=pl.when(pl.int_range(pl.len()) % 50 > 0).then("price"),
    )
    frame.write_csv("shop.csv")
    log = "shop.csv --formula 'product + price' --multiple-choices split --missing indicator"
    outcome = run(f"fit {log} --json -o shop.json")
    assert "pooled" in outcome.err
    assert {"missing(price)", "product[(unseen)]"} <= outcome.json["params"].keys()
    assert "--shrink" in run(f"fit {log} --no-shrink").err
    assert "each product's mean 'price'" in run("optimize shop.json --price price").err
    for command in ("diagnose", "compare --folds 2", "report --price price"):
        assert run(f"{command} {log} --shrink --json").json


def test_sales_alone_and_a_table_of_sizes(run):
    Path("sales.csv").write_text("week,product,sold\n1,a,50\n1,b,30\n2,a,58\n")
    run("fit sales.csv --visit week --count sold --market-share 0.4 --model mnl -o sales.json")
    assert "Overload cannot be seen" in run("optimize sales.json").out
    assert len(run("optimize sales.json --json").json["by_market_share"]["cases"]) == 5
    Path("jams.csv").write_text("jams,stopped,bought\n6,104,31\n24,145,4\n")
    found = run("diagnose jams.csv --size jams --weight stopped --count bought --json").json
    assert found["by_size"]["size"] == [6, 24]
