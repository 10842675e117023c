"""The methods of `ChoiceLog`."""

import pickle

import numpy as np
import pytest

import overchoice as oc
from tests.data.samples import long_frame, visits_of


def from_arrays():
    return oc.ChoiceLog(
        offsets=np.array([0, 2, 3, 5]),
        product_codes=np.array([0, 1, 2, 2, 0], dtype=np.int32),
        choices=np.array([1, -1, 0], dtype=np.int32),
        products=("a", "b", "c"),
        weights=np.array([1.0, 2.0, 3.0]),
    )


def plain():
    return oc.read_log(from_arrays().to_frame(), weight="weight")


def scattered():
    table = long_frame(
        "ab*o", "co*d", "c*a", on=[1, 1, 1, 1, 1, 0, 1, 1], weight=[1] * 3 + [2] * 3 + [3] * 2
    )
    return oc.read_log(
        table[[2, 5, 0, 6, 4, 1, 3, 7]], outside="o", available="on", weight="weight"
    )


@pytest.mark.parametrize("make", [from_arrays, plain, scattered])
@pytest.mark.parametrize(
    "picked", [[0, 1, 2], [2, 0], [1], [1, 1, 0, 1], np.array([True, False, True])]
)
def test_take_agrees_with_reading_its_own_table(make, picked):
    log = make()
    part = log.take(picked)
    positions = np.arange(3)[picked]
    assert visits_of(part) == [visits_of(log)[t] for t in positions]
    assert part.products == log.products
    again = oc.read_log(
        part.to_frame(),
        weight="weight",
        available=log.available_column,
        outside=log.outside,
    )
    assert visits_of(again) == visits_of(part)
    assert part.n_rows == again.n_rows
    assert part.weights.tolist() == again.weights.tolist() == log.weights[positions].tolist()
    assert np.array_equal(part.outside_rows, again.outside_rows)
    assert np.array_equal(part.offer_rows, again.offer_rows)


@pytest.mark.parametrize("picked", [[3], [-1], [0.5], [True], [[0]]])
def test_take_refuses_what_is_not_a_visit(picked):
    with pytest.raises(oc.InputError, match="visits must be"):
        plain().take(picked)


def test_visit_values():
    for make in (plain, scattered):
        assert make().visit_values("Weight").to_list() == [1, 2, 3]
    with pytest.raises(oc.InputError, match="varies in 3 of them: 1, 2, 3"):
        scattered().visit_values("product")
    with pytest.raises(oc.InputError, match="missing in 1 of them: 2"):
        oc.read_log(long_frame("a", "b", who=["x", None])).visit_values("who")


def test_pickles_and_prints():
    log = pickle.loads(pickle.dumps(scattered()))
    assert visits_of(log) == visits_of(from_arrays())
    assert repr(log) == "ChoiceLog(3 visits, 3 products, 1 to 2 offered, 66.7% chose one)"
