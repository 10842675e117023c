"""A column of the catalog stays with its products, or is refused; it is never misread."""

import contextlib
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import overchoice as oc

SHOWN = np.random.default_rng(0).random((600, 5)) < 0.6
LABELS = {"numbers": [2, 0, 3, 4, 1], "from one": [3, 1, 4, 5, 2], "text": list("cadeb")}
RESHAPES = {
    "as it is": lambda frame: frame,
    "sorted": lambda frame: frame.sort_values("price"),
    "filtered": lambda frame: frame.query("price > 1"),
    "both": lambda frame: frame.query("price > 1").sort_values("width"),
    "renumbered": lambda frame: frame.sort_values("price", ignore_index=True),
    "stacked": lambda frame: pd.concat([frame[3:].reset_index(drop=True), frame[:3]]),
    "named rows": lambda frame: frame.set_axis(list("vwxyz")).sort_values("price"),
}


def catalog_of(labels):
    return pd.DataFrame(
        {
            "product": labels,
            "price": [9.0, 1.0, 2.0, 8.0, 5.0],
            "width": [3.0, 1.0, 4.0, 2.0, 6.0],
            "brand": ["x", "y", "x", "z", "y"],
            "must": [0, 0, 0, 0, 1],
        }
    )


def log_of(labels):
    return oc.GeneralizedMNL([1.0] * 5, products=labels).simulate(SHOWN, seed=0)


@pytest.fixture(scope="module", params=LABELS)
def fit(request):
    return oc.fit(log_of(LABELS[request.param]), "mnl")


@pytest.fixture
def whole(fit):
    return catalog_of(
        next(labels for labels in LABELS.values() if set(labels) == set(fit.catalog["product"]))
    )


def answers(model, column):
    """Each entry point, with columns as `column(name)` gives them."""
    prices, rules = column("price"), {"include": column("must")}
    rules["constraints"] = [
        oc.shelf_space(column("width"), 9),
        oc.group_quotas(column("brand"), at_most=1),
    ]
    return [
        model.price_vector(prices).tolist(),
        model.mask(column("must")).tolist(),
        oc.optimize(model, prices, **rules).products,
        oc.revenue_by_size(model, prices, **rules).best.products,
        oc.evaluate(model, column("must"), model.products, prices).revenue_change,
    ]


def right_answers(model, catalog):
    in_order = catalog.set_index("product").loc[list(model.products)]
    return answers(model, lambda name: in_order[name].to_numpy())


@pytest.mark.parametrize("reshape", RESHAPES.values(), ids=RESHAPES)
def test_columns_of_the_models_own_catalog(fit, whole, reshape):
    catalog = reshape(whole)
    by_hand = oc.GeneralizedMNL(1 / catalog["width"], products=catalog["product"])
    for model in (fit.model(catalog), by_hand):
        right = right_answers(model, whole)
        assert answers(model, catalog.__getitem__) == right
        assert answers(model, whole.set_index("product").__getitem__) == right
        assert_array_equal(
            model.price_vector(catalog.price - catalog.width), catalog.price - catalog.width
        )
        assert_array_equal(model.mask(catalog.price > 4), catalog.price > 4)


@pytest.mark.parametrize("after", RESHAPES.values(), ids=RESHAPES)
def test_a_catalog_reshaped_in_between_is_never_misread(fit, whole, after):
    for before in RESHAPES.values():
        models = [fit.model(form(before(whole))) for form in (pd.DataFrame, pl.from_pandas)]
        for model in models:
            right = whole.set_index("product").price[list(model.products)]
            for prices in (after(whole).price, pl.from_pandas(after(whole))["price"]):
                with contextlib.suppress(oc.InputError):
                    assert_array_equal(model.price_vector(prices), right)


def test_a_column_sorted_afterwards_is_known_by_its_values(fit, whole):
    assert_array_equal(fit.model(whole).price_vector(whole.price.sort_values()), whole.price)


def test_what_nothing_tells_apart_is_refused():
    catalog = catalog_of(LABELS["numbers"]).sort_values("price")
    model = oc.fit(log_of(LABELS["numbers"]), "mnl").model(catalog)
    with pytest.raises(oc.InputError, match="Index it by product"):
        model.price_vector((catalog.price - catalog.width).sort_index())
    with pytest.raises(oc.InputError, match="Index it by product"):
        pickle.loads(pickle.dumps(model)).price_vector(catalog.price)


def test_a_series_made_of_a_dict_matches_by_label():
    model = oc.GeneralizedMNL([1, 1, 1], products=[2, 0, 1])
    assert model.price_vector(pd.Series({1: 4, 2: 5, 0: 6})).tolist() == [5, 6, 4]
    with pytest.raises(oc.InputError, match="no price for 0"):
        model.price_vector(pd.Series({1: 4, 2: 5, 3: 6}))


def test_weights_from_a_sorted_frame_with_no_labels():
    catalog = catalog_of(LABELS["text"]).sort_values("price")
    assert_array_equal(oc.GeneralizedMNL(catalog.width).price_vector(catalog.price), catalog.price)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(("name", "options"), [("mnl", {}), ("chain", {"alpha": 0, "starts": 1})])
def test_the_row_of_the_outside_option_is_passed_over(form, name, options):
    frame = oc.GeneralizedMNL([1.0] * 5, products=LABELS["text"]).simulate(
        SHOWN | np.eye(5, dtype=bool)[2], seed=0
    )
    log = oc.read_log(frame.to_frame(), outside="d")
    catalog = catalog_of(LABELS["text"]).sort_values("width")
    model = oc.fit(log, name, **options).model(table := form(catalog))
    assert answers(model, table.__getitem__) == right_answers(model, catalog)


def test_the_report_takes_the_same_columns():
    catalog = catalog_of(LABELS["numbers"]).sort_values("price")
    report = oc.make_report(
        log_of(LABELS["numbers"]),
        catalog=catalog,
        prices=catalog.price,
        current=catalog.price < 3,
        constraints=(oc.shelf_space(catalog[name], 3) for name in ["width"]),
    )
    assert (report.assortment.products, report.mnl.products) == ((2,), (2,))
    assert report.by_size.best.products == (2,)
    assert report.evaluation.current.products == (0, 3)
    assert report.rules == ("a limit on space or budget",)


def test_near_twin_labels_are_noticed():
    with pytest.warns(oc.DataWarning, match="'ACME', 'Acme'"):
        oc.group_quotas(["ACME", "Acme", "Bolt"], at_most=1)
    with pytest.warns(oc.DataWarning, match="'Coca Cola', 'coca-cola '"):
        oc.read_catalog({"product": ["Coca Cola", "coca-cola ", *map(str, range(2000))]})
    with pytest.warns(oc.DataWarning, match="the log has products that differ only in case"):
        oc.read_log({"visit": [1, 2], "product": ["Tea", "tea"], "chosen": [1, 0]})
