import io
import sys
import warnings

import numpy as np
import pytest

import overchoice as oc
from overchoice import report
from overchoice.assessment import compare, diagnose
from tests.decisions.shop import NAMES, PRICES, WEIGHTS

matplotlib = pytest.importorskip("matplotlib")
MODEL = oc.GeneralizedMNL(WEIGHTS, 0.3, products=NAMES)


@pytest.fixture
def ax():
    """Axes that must still draw when the test is over, whatever their labels hold."""
    from matplotlib.figure import Figure

    figure = Figure()
    yield figure.add_subplot()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(io.BytesIO(), format="svg")


@pytest.fixture(scope="module")
def comparison(overloaded):
    return compare(overloaded, {"_$\\oops$": {"model": "mnl"}, "gmnl": {}}, folds=2)


def texts(labels):
    return [label.get_text().strip() for label in labels]


def test_purchase_rate(overloaded, ax):
    diagnosis = diagnose(overloaded)
    assert report.plot_purchase_rate(diagnosis, ax, models=["gmnl"]) is ax
    fitted, observed = ax.lines
    np.testing.assert_array_equal(fitted.get_ydata(), diagnosis.by_size.fitted["gmnl"])
    np.testing.assert_array_equal(observed.get_ydata(), diagnosis.by_size.observed)
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends.T, [diagnosis.by_size.low, diagnosis.by_size.high])


def test_revenue_by_size_shows_a_gap_that_remains(ax):
    curve = oc.revenue_by_size(MODEL, PRICES)
    report.plot_revenue_by_size(curve, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [curve.sizes, curve.revenues])
    assert not ax.collections

    rows = np.random.default_rng(0).dirichlet(np.ones(7), 7)[:, 1:]
    chain = oc.GeneralizedMarkovChain(rows[0], rows[1:], 8.0)
    report.plot_revenue_by_size(oc.revenue_by_size(chain, PRICES, method="local"), ax)
    assert "Up to the bound" in texts(ax.get_legend().get_texts())


def test_coefficients(overloaded, ax):
    fit = oc.fit(overloaded)
    report.plot_coefficients(fit, ax, kind="robust")
    assert "product[$5 or $\\oops]" in texts(ax.get_yticklabels())
    np.testing.assert_array_equal(ax.lines[1].get_xdata(), list(fit.params.values()))
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, list(fit.intervals(kind="robust").values()))


def test_the_largest_coefficients_of_a_chain(overloaded, ax):
    fit = oc.fit(overloaded, "low_rank", rank=1, starts=1)
    report.plot_coefficients(fit, ax, max_terms=3)
    assert sorted(ax.lines[1].get_xdata()) == sorted(fit.params.values())[-3:]
    assert not ax.collections


def test_roc(comparison, ax):
    report.plot_roc(comparison, ax)
    score = comparison["gmnl"]
    np.testing.assert_array_equal(ax.lines[2].get_ydata(), score.roc.true_positive_rate)
    first, second = texts(ax.get_legend().get_texts())
    assert first.startswith("_$\\oops$")
    assert second == f"gmnl, AUC {score.auc.value:.3f}"


def test_calibration(comparison, ax):
    report.plot_calibration(comparison, ax)
    bins = comparison["gmnl"].calibration
    np.testing.assert_array_equal(ax.lines[2].get_xydata().T, [bins.predicted, bins.observed])


def test_substitution_accounts_for_all_demand(ax):
    report.plot_substitution(report.substitution(MODEL, NAMES), ax, max_products=3)
    assert texts(ax.get_yticklabels()) == NAMES[:3]
    assert texts(ax.get_xticklabels())[-2:] == ["3 others", "No purchase"]
    np.testing.assert_allclose(ax.images[0].get_array().sum(axis=1), 1)


def test_without_axes_a_figure_is_made():
    matplotlib.use("agg")
    from matplotlib import pyplot

    ax = report.plot_substitution(report.evaluate(MODEL, NAMES[:3], NAMES[:1]))
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_bad_input(monkeypatch):
    with pytest.raises(oc.InputError, match="what compare returns"):
        report.plot_roc(MODEL)
    with pytest.raises(oc.InputError, match="no substitution to draw"):
        report.plot_substitution(report.evaluate(MODEL, NAMES, NAMES))
    curve = oc.revenue_by_size(MODEL)
    with pytest.raises(oc.InputError, match="one matplotlib Axes"):
        report.plot_revenue_by_size(curve, [])
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"overchoice\[plot\]"):
        report.plot_revenue_by_size(curve)
