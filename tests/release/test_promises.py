"""Programs written for a release keep working, and what it saved keeps opening."""

import json
import pickle
import pickletools
from pathlib import Path

import pytest

import overchoice as oc
from tests.release import record

pytestmark = pytest.mark.filterwarnings("ignore::overchoice.OverchoiceWarning")

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
FILES = [
    path
    for release in RELEASES
    for path in sorted(release.iterdir())
    if path.stem not in ("surface", "answers")
]
REQUIRED = "<class 'inspect._empty'>"


def opened(path):
    return oc.load(path) if path.suffix == ".json" else pickle.loads(path.read_bytes())


def assert_holds(now, then, where):
    """`now` has all that `then` had, and perhaps more keys."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key], f"{where}[{key!r}]")
    elif isinstance(then, list):
        for k, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{k}]")
    else:
        assert now == (pytest.approx(then, 1e-11) if isinstance(then, float) else then), where


def takes_every_old_call(now, then):
    """Each argument keeps its place, its kind and its default, and no new one is required.

    The default of `never_buy` is now None, which is False for the families that were released.
    """
    places, before = {name: k for k, (name, _, _) in enumerate(now)}, {name for name, _, _ in then}
    for place, (name, kind, default) in enumerate(then):
        if name not in places or now[places[name]][1] != kind:
            return False
        if kind.startswith("POSITIONAL") and places[name] != place:
            return False
        if default not in (REQUIRED, now[places[name]][2]) and name != "never_buy":
            return False
    return all(
        name in before or default != REQUIRED or "VAR_" in kind for name, kind, default in now
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_names_arguments_and_flags_remain(release):
    then, now = json.loads((release / "surface.json").read_text()), record.surface()
    assert then["names"].keys() - now["names"].keys() == set()
    changed = [
        name
        for name, arguments in then["names"].items()
        if arguments and not takes_every_old_call(now["names"][name], arguments)
    ]
    assert set(changed) <= {"overchoice.LogitFit"}  # It is built from private types, by fit alone.
    assert_holds(now["commands"], then["commands"], "commands")


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_what_was_saved_opens_whole_and_pickles_again(path):
    answers = json.loads((path.parent / "answers.json").read_text())[path.stem]
    value = opened(path)
    for copy in (value, pickle.loads(pickle.dumps(value))):
        assert_holds(record.behavior(path.stem, copy), answers, path.stem)


@pytest.mark.parametrize("path", [p for p in FILES if p.suffix == ".json"], ids=lambda p: p.stem)
def test_a_new_pickle_names_no_class_but_its_own(path):
    value = opened(path)
    record.behavior(path.stem, value)  # Fills whatever is cached.
    words = {text for _, text, _ in pickletools.genops(pickle.dumps(value)) if type(text) is str}
    ours = {word for word in words if word.startswith("overchoice")}
    assert ours == {"overchoice._storage", type(value).__module__}


def test_a_pickled_fit_keeps_an_attribute_of_the_users():
    fit = opened(RELEASES[0] / "mnl_fit.pickle")
    fit.store = "north"
    assert pickle.loads(pickle.dumps(fit)).store == "north"


@pytest.mark.parametrize("name", ["gmnl_fit", "uncentered_fit", "chain_fit", "feature_chain_fit"])
def test_a_saved_fit_that_cannot_draw_still_makes_a_report(name):
    fit = opened(RELEASES[0] / f"{name}.json")
    report = oc.make_report(record.log(), fit=fit, catalog=record.CATALOG, prices="price")
    best, revenue = (
        oc.optimize(fit.model(record.CATALOG), record.CATALOG["price"]),
        report.recommendation.revenue,
    )
    assert report.assortment.products == best.products
    assert 0.8 * best.revenue < revenue.low < best.revenue < revenue.high < 1.2 * best.revenue
    assert any("cannot say how sure" in warning for warning in report.warnings)
