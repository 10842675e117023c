"""Ranked lists, and a list for each request."""

import os

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import overchoice as oc

SHELF = "--catalog catalog.csv --price price"
EACH = "optimize ranked.json --each candidates.csv --price price --max-products 3"


@pytest.fixture
def ranked(run):
    assert (
        run(
            "simulate --visits 3000 --visibility 1,0.5,0.3,0.4 --position rank -o ranked.csv"
        ).status
        == 0
    )
    assert (
        run("fit ranked.csv --formula 'price + rating' --position rank -o ranked.json").status == 0
    )
    table = pl.read_csv("visits.csv").head(3000).drop("chosen")
    table.with_columns(note=pl.lit("=1+1")).write_csv("candidates.csv")
    return oc.load("ranked.json")


def test_from_a_ranked_log_to_an_order(run, ranked):
    assert ranked.visibility == pytest.approx([1, 0.5, 0.3, 0.4], abs=0.12)
    best = run(
        f"optimize ranked.json {SHELF} --pin 'Alder fig=2' --at-most brand=2 -o best.csv --json"
    ).json
    written = pl.read_csv("best.csv")
    assert best["products"][1] == "Alder fig"
    assert written.select("slot", "product").rows() == list(enumerate(best["products"], 1))
    written.reverse().write_csv("best.csv")
    assert run(f"evaluate ranked.json {SHELF} --current best.csv --json").json[
        "revenue"
    ] == pytest.approx(best["revenue"])
    assert "in this order" in run(f"optimize fit.json {SHELF} --visibility 1,0.5").out
    assert "slot before" in run("recommend ranked.csv --fit ranked.json --price price").out
    assert "rank" in run("simulate ranked.json --visits 5").out.partition("\n")[0]
    for command in ("diagnose", "compare"):
        assert run(f"{command} ranked.csv --formula price --position rank").status == 0
        assert "--position" in run(f"{command} ranked.csv --position place").err


@pytest.mark.parametrize("name", ["slates.parquet", "slates.csv", "slates.tsv.gz"])
def test_each_streams_a_file(run, ranked, name):
    totals = run(f"{EACH} --partition-rows 700 --output {name} --json").json
    expected = oc.optimize_each(ranked, "candidates.csv", prices="price", max_products=3)
    found = oc.read_log(name, chosen=None).to_frame()
    assert_frame_equal(found.sort("visit", "slot"), expected.sort("visit", "slot"))
    assert (totals["requests"], totals["shown"]) == (expected["visit"].n_unique(), expected.height)
    if name.endswith(".csv"):
        assert pl.read_csv(name)["note"][0] == "'=1+1"


def test_each_runs_on_a_scheduler(run, ranked, client):
    options = f"--partition-rows 700 -o far.parquet --scheduler {client.scheduler.address} --json"
    assert run(f"{EACH} {options}").json == pytest.approx(
        run(f"{EACH} -o near.parquet --json").json
    )


def test_a_late_bad_request_leaves_the_old_output(run, ranked):
    table = pl.read_csv("candidates.csv")
    table[-1, "rating"] = None
    table.write_csv("candidates.csv")
    with open("slates.csv", "w") as file:
        file.write("old")
    before = sorted(os.listdir())
    outcome = run(f"{EACH} --partition-rows 700 -o slates.csv")
    assert outcome.status == 2
    assert f"'{table[-1, 'visit']}'" in outcome.err
    assert (sorted(os.listdir()), os.path.getsize("slates.csv")) == (before, 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimize fit.json --each visits.csv", "needs --output"),
        ("optimize fit.json --each visits.csv -o visits.csv", "already uses"),
        (
            "optimize fit.json --each visits.csv -o out.csv --include A",
            "--include does not go with --each",
        ),
        ("optimize fit.json --partition-rows 5", "--partition-rows is for --each"),
        ("optimize fit.json --visibility 1,high", "one number a slot"),
        ("optimize fit.json --visibility 1,1 --pin A=top", "needs one slot"),
        ("evaluate fit.json --visibility 1,1", "--current"),
        ("simulate fit.json --position rank", "--position needs a model with slots"),
    ],
)
def test_misuse_is_named(run, line, message):
    outcome = run(line)
    assert (outcome.status, message in outcome.err) == (2, True)
