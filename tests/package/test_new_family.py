"""A family that the package has never heard of, added as docs/reference/adding-a-model.md says."""

import json
import pickle

import numpy as np
import pytest

import overchoice as oc
from overchoice import registry
from overchoice.cli import main
from overchoice.data.partitioned.backends import Parts
from overchoice.estimation.covariance import Sandwich, summing
from overchoice.estimation.layout import Bounded, Layout
from overchoice.estimation.newton import Free, maximize
from overchoice.estimation.objective import Objective, Sum

NAMES, PRICES = list("abcdef"), [6, 5, 4, 3, 2, 1]
FATIGUE = Bounded("fatigue")
LAYOUT = Layout(["level"], (FATIGUE,))


def buying(level, fatigue, sizes):
    return 1 / (1 + np.exp(fatigue * sizes - level))


class Tired(oc.ChoiceModel):
    """Each product on show lowers the log odds of buying, and a buyer takes any of them."""

    def __init__(self, level, fatigue, *, products, observed=None):
        super().__init__(len(products), products, observed, level=level, fatigue=fatigue)

    def _probabilities(self, offered):
        sizes = offered.sum(axis=1, keepdims=True)
        return offered * buying(self.level, self.fatigue, sizes) / sizes.clip(1)


class TiredFit(oc.Fit):
    _bounded = (FATIGUE,)

    def __init__(self, *, products, **common):
        super().__init__(**common)
        self.products = list(products)

    def model(self, catalog=None, *, context=None):
        products = self.products if catalog is None else oc.read_catalog(catalog)["product"]
        return Tired(**self.params, products=list(products))

    def predict(self, log):
        rates = buying(**self.params, sizes=log.sizes)
        return self._by_row(log, np.repeat(rates / log.sizes, log.sizes), 1 - rates)

    def _payload(self):
        return {"products": self.products}

    @classmethod
    def _restored(cls, payload, **common):
        return cls(products=payload["products"], **common)


def terms(log, parameters):
    x, rates = np.column_stack([np.ones(log.n_visits), -log.sizes]), buying(*parameters, log.sizes)
    return x, rates, x * ((log.choices >= 0) - rates)[:, None]


def kernel(log, parameters, curvature, threads):
    x, rates, scores = terms(log, parameters)
    value = np.log(np.where(log.choices >= 0, rates / log.sizes, 1 - rates)).sum()
    second = scores.T @ scores if curvature == "scores" else -x.T * (rates * (1 - rates)) @ x
    return Sum(value, scores.sum(axis=0), second)


def fit_tired(log, *, tireless=False, **unused):
    parts = Parts.of([log])
    objective = Objective(LAYOUT, kernel, parts, log.n_visits)
    best = maximize(objective, LAYOUT.vector(), Free() if tireless else None)

    def scores(log, clusters, count):
        return summing(clusters, count) @ terms(log, best.parameters)[2]

    return TiredFit(
        name="tired",
        formula=None,
        params=dict(zip(LAYOUT.names, best.parameters, strict=True)),
        log_likelihood=best.value,
        converged=best.status == "converged",
        iterations=best.iterations,
        n_visits=log.n_visits,
        total_weight=log.n_visits,
        n_parameters=2 - tireless,
        errors=Sandwich(
            objective, best.parameters, np.arange(2), log.n_visits, lambda _: parts, scores
        ),
        products=log.products,
    )


FAMILY = oc.Family(
    name="tired",
    title="Tired shoppers",
    fit=fit_tired,
    options=(oc.FitOption("tireless", bool, "Hold the fatigue at zero."),),
    has_errors=True,
    result=TiredFit,
    model=Tired,
)


@pytest.fixture(autouse=True)
def registered():
    oc.register_family(FAMILY)
    yield
    del registry.FAMILIES["tired"]


def simulated(fatigue=0.5):
    random = np.random.default_rng(0)
    shown = random.permuted(np.arange(6) < random.integers(1, 7, (2000, 1)), axis=1)
    return Tired(1.5, fatigue, products=NAMES).simulate(shown, seed=1)


def test_it_is_fitted_by_newtons_method_with_every_kind_of_error():
    log = simulated()
    fit = oc.fit(log, "tired")
    x, rates, scores = terms(log, list(fit.params.values()))
    bread = np.linalg.inv(x.T * (rates * (1 - rates)) @ x)
    pairs = scores.reshape(1000, 2, 2).sum(axis=1)
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-6)
    for found, covariance in [
        (fit.std_errors(), bread),
        (fit.std_errors("robust"), bread @ scores.T @ scores @ bread * 2000 / 1999),
        (fit.std_errors(cluster=np.arange(2000) // 2), bread @ pairs.T @ pairs @ bread / 0.999),
    ]:
        np.testing.assert_allclose(list(found.values()), np.sqrt(np.diag(covariance)))
    low, high = fit.intervals()["fatigue"]
    assert low < 0.5 < high
    assert fit.summary().startswith("Tired shoppers")


def test_its_bounded_parameter_can_rest_at_zero():
    fit = oc.fit(simulated(fatigue=-0.2), "tired")
    assert (fit.converged, fit.params["fatigue"], fit.intervals()["fatigue"][0]) == (True, 0, 0)


def test_its_option_is_for_it_alone():
    assert oc.fit(simulated(), "tired", tireless=True).params["fatigue"] == 0
    with pytest.raises(
        oc.InputError, match="tireless= is not for 'mnl', but for 'tired'"
    ) as caught:
        oc.fit(simulated(), "mnl", tireless=True)
    assert caught.value.arguments == ("tireless",)


def test_it_is_compared():
    assert oc.compare(simulated(), ["mnl", "tired"], folds=2).best == "tired"


def test_it_is_saved_loaded_and_pickled(tmp_path):
    fit = oc.fit(simulated(), "tired")
    fit.save(tmp_path / "fit.json")
    fit.model().save(tmp_path / "model.json")
    for copy in (oc.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert (copy.to_dict(), copy.products) == (fit.to_dict(), NAMES)
        assert copy.std_errors("robust") == fit.std_errors("robust")
    assert oc.load(tmp_path / "model.json").revenue(["a"]) == fit.model().revenue(["a"])


def test_it_is_optimized_and_reported():
    log = simulated()
    fit = oc.fit(log, "tired")
    best = oc.optimize(fit.model(), PRICES, min_products=2)
    assert (best.products, best.status) == (("a", "b"), "optimal")
    report = oc.make_report(log, fit=fit, prices=PRICES)
    assert report.assortment.products == ("a",)
    assert "Forecasts by Tired shoppers" in report.to_html()


def test_the_commands_know_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulated().to_frame().write_csv("log.csv")

    def run(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    assert run("fit log.csv --model tired --tireless")["params"]["fatigue"] == 0
    assert run("fit log.csv --model tired -o fit.json --kind robust")["params"]["fatigue"] > 0
    assert run("compare log.csv --models mnl,tired --folds 2")["best"] == "tired"
    assert len(run("optimize fit.json")["products"]) == 1


def test_a_name_is_registered_once():
    with pytest.raises(oc.InputError, match="already a family named 'tired'"):
        oc.register_family(FAMILY)
