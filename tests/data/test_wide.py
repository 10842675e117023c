"""Wide tables and lists, however their columns are named."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import overchoice as oc
from tests.data.samples import visits_of

MODES = ["bus", "car", "rail"]
COSTS = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]]


def wide(template, names=MODES, choices=("car", "bus", "rail"), **more):
    return {"chosen": list(choices), **more} | {
        template.format(name): costs for name, costs in zip(names, np.transpose(COSTS), strict=True)
    }


def costs_of(log):
    rows = log.to_frame().sort("visit", "product")
    return rows["cost"].to_numpy().reshape(3, -1).tolist()


@pytest.mark.parametrize("template", ["cost_{}", "{}_cost", "cost.{}", "{} cost"])
@pytest.mark.parametrize("names", [MODES, [mode.upper() for mode in MODES]])
def test_with_no_availability_columns(template, names):
    log = oc.read_log(wide(template, names))
    assert (costs_of(log), visits_of(log)) == (
        COSTS,
        [(MODES, mode) for mode in ("car", "bus", "rail")],
    )


@pytest.mark.parametrize("template", ["cost{}", "cost_{}", "cost.{}"])
@pytest.mark.parametrize("flags", [{}, {"av1": [1, 1, 1], "av2": [1, 1, 1], "av3": [1, 1, 1]}])
def test_numbered_products(template, flags):
    log = oc.read_log(wide(template, [1, 2, 3], [2, 1, 3], **flags))
    assert (costs_of(log), log.choices.tolist()) == (COSTS, [1, 0, 2])


def test_a_number_in_a_name_is_the_longest_product_that_fits():
    log = oc.read_log(wide("cost{}", [1, 11, 2], [11, 1, 2]))
    assert costs_of(log) == COSTS


def test_only_some_products_have_an_availability_column():
    log = oc.read_log(wide("cost_{}", car_av=["yes", "no", "yes"]))
    assert [sorted(shown) for shown, _ in visits_of(log)] == [MODES, ["bus", "rail"], MODES]


def test_a_product_that_nobody_chose_is_kept_and_pointed_out():
    table = wide("cost_{}", choices=["car", "bus", "car"])
    with pytest.warns(oc.DataWarning, match="no visit chose 'rail'"):
        assert costs_of(oc.read_log(table)) == COSTS
    assert oc.read_log(table, available=["bus", "car"]).products == ("bus", "car")
    with pytest.raises(oc.InputError, match="no column 'boat'"):
        oc.read_log(table, available=["bus", "boat"])


@pytest.mark.parametrize(
    "available",
    [
        {1: "bus", 2: "car", 3: "rail"},
        {3: "rail_ok", 1: "bus_ok", 2: "car_ok"},
        {1: "bus", 2: "car_av", 3: "rail"},
    ],
)
def test_coded_choices(available):
    flags = {name: [1, 1, 1] for name in available.values() if "_" in name}
    log = oc.read_log(wide("{}_cost", choices=[2, 1, 3], **flags), available=available)
    assert (costs_of(log), [choice for _, choice in visits_of(log)]) == (COSTS, ["2", "1", "3"])


def test_codes_are_not_guessed_from_the_order_of_columns():
    table = wide("{}_cost", choices=[2, 1, 3], **{f"{mode}_av": [1, 1, 1] for mode in MODES})
    with pytest.raises(oc.InputError, match="Say which is which with available="):
        oc.read_log(table)


def test_swissmetro(real_data):
    path, modes = real_data / "swissmetro.csv.gz", {1: "TRAIN_AV", 2: "SM_AV", 3: "CAR_AV"}
    log = oc.read_log(path, chosen="CHOICE", available=modes, outside=0)
    assert (log.n_visits, log.products, int((log.choices < 0).sum())) == (
        10_728,
        ("1", "2", "3"),
        9,
    )
    trips = pl.read_csv(path).filter(pl.col("PURPOSE").is_in([1, 3]), pl.col("CHOICE") != 0)
    trips = trips.with_columns(pl.col("TRAIN_CO", "SM_CO") * (pl.col("GA") == 0))
    fit = oc.fit(trips, "mnl", chosen="CHOICE", available=modes, formula="product + TT + CO")
    assert fit.log_likelihood == pytest.approx(-5331.252, abs=1e-3)


@pytest.mark.parametrize(
    ("shown", "clicked"),
    [
        ([[7, 8], [8, 9], [7, 9]], [[8], [], [7]]),
        ([[7, 8], [8, 9], [7, 9]], [[0, 1], [0, 0], [1, 0]]),
        ([[7, 8], [8, 9], [7, 9]], [[8], None, [7]]),
        (["[7, 8]", "[8, 9]", "[7, 9]"], ["[8]", "[]", "[7]"]),
        (["7|8", "8|9", "7|9"], ["0|1", "0|0", "1|0"]),
    ],
)
def test_a_list_of_clicks(shown, clicked):
    log = oc.read_log({"shown": shown, "clicked": clicked}, offered="shown", chosen="clicked")
    assert log.choices.tolist() == [1, -1, 0]


def test_faults_in_a_list_of_clicks():
    table = {"offered": ["a|b", "b|c", "a|c"], "chosen": ["a|b", "a", "c"]}
    with pytest.raises(
        oc.InputError, match=r"(?s)'a', was not offered: 1 visit \(2\).*Several.*\(1\)"
    ):
        oc.read_log(table)


def test_a_dict_of_pandas_columns():
    frame = pd.DataFrame(
        {"visit": [1, 1, 2], "product": ["a", "b", "a"], "chosen": [None, 1, None]}
    )
    columns = dict(frame.convert_dtypes().items())
    assert visits_of(oc.read_log(columns)) == [(["a", "b"], "b"), (["a"], None)]
    with pytest.raises(oc.InputError, match="rows in different orders"):
        oc.read_log(columns | {"chosen": columns["chosen"][::-1]})


def test_codes_with_no_availability_columns_are_asked_for():
    with pytest.raises(oc.InputError, match="If the table is wide, give available="):
        oc.read_log(wide("cost_{}", choices=[2, 1, 3]))
