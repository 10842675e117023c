import base64
import functools
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import overchoice as oc
from overchoice.report import make_report
from tests.decisions.shop import CATALOG, NAMES, PRICES, WEIGHTS, simulated

PRICED = {"catalog": CATALOG, "prices": "price"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.pieces.append(data)

    def attributes(self, name):
        return [found[name] for _, found in self.tags if name in found]


@pytest.fixture(scope="module", autouse=True)
def each_log_is_diagnosed_and_fitted_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("overchoice.assessment.diagnose", functools.cache(oc.diagnose))
        stacked = functools.cache(oc.fit)
        patch.setattr("overchoice.estimation.fit", lambda *x, seed=None, **y: stacked(*x, **y))
        yield


@pytest.fixture(scope="module")
def report(overloaded):
    return make_report(overloaded, **PRICED, current=NAMES[1:], title="<b>Q3</b>", simulated=True)


def test_the_findings_are_those_of_the_steps(report, overloaded):
    model, usual = report.fit.model(CATALOG), oc.fit(overloaded, "mnl").model(CATALOG)
    best, usual_best = oc.optimize(model, PRICES), oc.optimize(usual, PRICES)
    assert (report.verdict, report.warnings) == ("overload", ())
    assert report.recommendation.best.products == best.products != usual_best.products
    assert report.evaluation.current.revenue == pytest.approx(model.revenue(NAMES[1:], PRICES))
    assert report.mnl.products == usual_best.products
    assert report.mnl.revenue == pytest.approx(model.revenue(usual_best.mask, PRICES))
    assert report.mnl_revenues["recommended"] == pytest.approx(
        usual.revenue(report.assortment.mask, PRICES)
    )
    assert report.by_size.best.revenue == pytest.approx(best.revenue)
    assert json.loads(json.dumps(report.to_dict()))["verdict"] == "overload"


def test_the_page_stands_alone_and_keeps_names_as_text(overloaded, tmp_path):
    pytest.importorskip("matplotlib")
    report = make_report(
        overloaded, **PRICED, fit=oc.fit(overloaded), title="<b>Q3</b>", simulated=True
    )
    report.save(tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert not {"script", "link", "iframe", "b"} & {tag for tag, _ in page.tags}
    assert page.attributes("href") == []
    for text in (*NAMES, "<b>Q3</b>", "is simulated", report.diagnosis.headline, *report.caveats):
        assert text in page.text
    for amount in (report.assortment.upper_bound, report.mnl.revenue):
        assert f"{amount:.3f}" in page.text
    pictures = [source.split(",") for source in page.attributes("src")]
    assert [kind for kind, _ in pictures] == ["data:image/svg+xml;base64"] * 3
    labels = ElementTree.fromstring(base64.b64decode(pictures[-1][1])).itertext()
    assert {"product[$5 or $\\oops]", "product[茶]"} <= set(labels)


def test_without_matplotlib_the_page_says_what_is_missing(report, no_charts):
    page = Page(report.to_html())
    assert page.attributes("src") == []
    assert "overchoice[plot]" in page.text
    assert report.diagnosis.headline in page.text


def test_a_notebook_gets_the_page_in_a_frame(report, no_charts):
    assert Page(report._repr_html_()).attributes("srcdoc") == [report.to_html()]


def test_no_product_is_dropped_for_an_overload_that_was_not_seen(indifferent, no_charts):
    naive = oc.fit(indifferent)
    assert oc.optimize(naive.model()).size < len(NAMES)

    found = make_report(indifferent)
    assert (found.verdict, found.assortment.size) == ("no_overload_seen", len(NAMES))
    assert found.fit.weights["gmnl"] < 0.3
    assert found.fit.never_buy == pytest.approx(0.4, abs=0.05)
    assert found.fit.overload < naive.overload / 3
    assert "Show every product." in Page(found.to_html()).text
    assert "simulated" not in found.to_html()

    forced = make_report(indifferent, fit=naive)
    assert "does not confirm overload" in Page(forced.to_html()).text


def test_constraints_bind_every_search_and_are_stated(overloaded, no_charts):
    space = oc.shelf_space(dict.fromkeys(NAMES, 1), 2)
    found = make_report(overloaded, **PRICED, include=["茶"], max_products=3, constraints=[space])
    for products in (found.assortment.products, found.mnl.products, found.by_size.best.products):
        assert "茶" in products
        assert len(products) <= 2
    assert "at most 3 shown; 1 required; a limit on space" in Page(found.to_html()).text


def test_a_loss_that_constraints_force_is_explained(overloaded, no_charts):
    found = make_report(overloaded, **PRICED, current=NAMES[:2], max_products=0)
    assert found.by_size is None
    assert "The constraints rule out today's assortment." in Page(found.to_html()).text


def test_a_gap_that_remains_is_stated(overloaded, no_charts):
    chain = oc.fit(overloaded, "chain", penalty=1, starts=1)
    found = make_report(overloaded, fit=chain, **PRICED, method="local")
    assert found.assortment.gap > 0.001
    assert f"within {100 * found.assortment.gap:.3g}% of it" in Page(found.to_html()).text


def test_an_extrapolation_is_warned_of_and_put_on_the_page(no_charts):
    pairs = np.random.default_rng(0).permuted(np.tile(np.arange(6) < 2, (1000, 1)), axis=1)
    log = oc.GeneralizedMNL(WEIGHTS, products=NAMES).simulate(pairs, seed=0)
    with pytest.warns(oc.ExtrapolationWarning):
        found = make_report(log)
    assert found.verdict == "inconclusive"
    assert "The recommended assortment is outside the range" in Page(found.to_html()).text


def test_bad_input(overloaded):
    with pytest.raises(oc.InputError, match="no column 'price'"):
        make_report(overloaded, prices="price")
    with pytest.raises(oc.InputError, match="current names unknown products"):
        make_report(overloaded, current=["tea"])
    with pytest.raises(oc.InputError, match="fit must be"):
        make_report(overloaded, fit="gmnl")
    with pytest.raises(oc.InputError, match="has no option 'max_product'"):
        make_report(overloaded, max_product=3)


def never_chosen():
    frame = simulated(oc.GeneralizedMNL([1, 2, 1, 0], products=list("abcd")), 400).to_frame()
    return oc.read_log(frame)


@pytest.mark.filterwarnings("ignore::overchoice.ExtrapolationWarning")
@pytest.mark.parametrize(
    ("name", "options", "ridge"),
    [("mnl", {"ridge": 3}, 3), ("chain", {"penalty": 1, "alpha": 0}, 0)],
)
def test_the_penalty_of_a_given_fit_carries_over(name, options, ridge):
    log = never_chosen()
    report = make_report(log, fit=oc.fit(log, name, **options))
    assert {fit.ridge for fit in report.diagnosis.fits.values()} == {ridge}


def test_a_feature_named_alpha_is_not_overload(indifferent):
    catalog = {"product": NAMES, "alpha": np.log(WEIGHTS)}
    report = make_report(oc.read_log(indifferent.to_frame(), catalog=catalog), formula="alpha")
    assert (report.diagnosis.fits["mnl"].params["alpha"] > 0, report.warnings) == (True, ())
