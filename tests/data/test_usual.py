import datetime

import polars as pl
import pytest

import overchoice as oc
from overchoice.data.usual import usual_catalog

DAYS = [datetime.date(2024, 1, day) for day in (9, 9, 2, 2)]
FRAME = pl.DataFrame(
    {
        "visit": [1, 1, 2, 2, 3, 3, 4, 4],
        "product": ["a", "b"] * 4,
        "chosen": [1, 0, 0, 0, 0, 1, 0, 0],
        "stocked": [1, 1, 1, 1, 1, 1, 1, 0],
        "n": [1, 1, 1, 1, 2, 2, 4, 4],
        "size": [1, 2] * 4,
        "price": [5, 7, 5, 7, 3, 9, 3, 100],
        "fare": [1.0, 2, 3, 4, 5, float("nan"), 7, 8],
        "badge": ["x", "x", "x", "y", "y", "y", "z", "x"],
        "income": [8, 8, 0, 0, 4, 4, 2, 2],
        "device": ["pc"] * 4 + ["phone"] * 4,
    }
)


def usual(frame, columns, said, **options):
    with pytest.warns(oc.DataWarning, match=said):
        found = usual_catalog(
            oc.read_log(frame, available="stocked", weight="n"), columns, **options
        )
    return found.to_dict(as_series=False)


def test_means_count_visits_and_leave_out_what_was_not_shown():
    found = usual(FRAME, ["size", "Price", "fare"], "each product's mean 'price', 'fare'$")
    assert found == {"product": ["a", "b"], "size": [1, 2], "price": [3.5, 8], "fare": [5.25, 3]}


def test_labels_take_their_commonest_value():
    found = usual(FRAME, ["badge", "price"], "commonest 'badge', 'price'", categories={"price"})
    assert (found["badge"], found["price"][0]) == (["z", "y"], 3)


def test_what_describes_the_visit_is_the_same_for_every_product():
    found = usual(FRAME, ["income", "device"], "visits' mean 'income', and the visits' commonest")
    assert (found["income"], found["device"]) == ([3, 3], ["phone", "phone"])


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime, pl.String])
def test_a_dated_log_gives_the_latest_of_what_holds_for_a_day(kind):
    dated = FRAME.with_columns(day=pl.Series(DAYS).gather(FRAME["visit"] - 1).cast(kind))
    found = usual(dated, ["price", "fare"], r"latest 'price' \(by 'day'\), and .* mean 'fare'")
    assert (found["price"], found["fare"]) == ([5, 7], [5.25, 3])
    assert usual(dated.with_columns(born="day"), ["price"], "mean")["price"] == [3.5, 8]


def test_prices_written_as_text_are_averaged_as_numbers():
    written = FRAME.with_columns(price=pl.format("${}.00", "price"))
    assert usual(written, ["price"], "mean 'price'", price="price")["price"] == [3.5, 8]
    unpriced = written.with_columns(pl.col("price").replace("$9.00", "ask"))
    with pytest.raises(oc.InputError, match="must hold prices, but it has 'ask'"):
        usual_catalog(oc.read_log(unpriced, available="stocked"), ["price"], price="price")
