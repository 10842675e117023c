"""Nothing that happens to a log after its fit changes the fit."""

import os

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import overchoice as oc
from tests.estimation.logs import FORMULA, shop


def arrays():
    frame = shop(300).select("visit", "chosen", "price", "rating", "customer", "product")
    return {column.name: column.to_numpy().copy() for column in frame}


def answers(fit):
    errors = fit.std_errors(), fit.std_errors("robust"), fit.std_errors(cluster="customer")
    return errors, fit.catalog, fit.model(context={"price": 2}).observed


def spoil(columns):
    columns["price"][::2] *= 3
    columns["rating"] += 1
    columns["customer"] //= 2


@pytest.mark.parametrize("read", [lambda source: source, oc.read_log])
@pytest.mark.parametrize(
    "form", [dict, lambda c: pd.DataFrame(c, copy=False), pl.DataFrame, pa.table]
)
def test_later_edits_of_the_arrays(form, read):
    columns = arrays()
    fit = oc.fit(read(form(columns)), formula=FORMULA)
    spoil(columns)
    assert answers(fit) == answers(oc.fit(arrays(), formula=FORMULA))


def test_an_edit_under_a_polars_frame_too_large_to_copy_is_noticed(monkeypatch):
    monkeypatch.setattr("overchoice.data.partitioned.source._MAX_COPIED_BYTES", 0)
    columns = arrays()
    fresh, asked = (oc.fit(pl.DataFrame(columns), formula=FORMULA) for _ in range(2))
    asked.std_errors()
    spoil(columns)
    for ask in (
        fresh.std_errors,
        lambda: asked.std_errors("robust"),
        lambda: asked.std_errors(cluster="customer"),
    ):
        with pytest.raises(oc.InputError, match="the log has changed since it was fitted"):
            ask()


def test_a_changed_file_is_noticed_and_a_new_one_is_no_part_of_the_log(tmp_path, monkeypatch):
    frame, catalog = shop(300), {"product": [f"p{j}" for j in range(12)], "size": np.arange(12.0)}
    for k in range(2):
        frame.filter(pl.col("visit") % 2 == k).write_parquet(tmp_path / f"{k}.parquet")
    monkeypatch.chdir(tmp_path)
    fit = oc.fit("*.parquet", formula="price + size", catalog=catalog, partition_rows=400)
    before = fit.std_errors(cluster="customer")
    catalog["size"] *= 2
    monkeypatch.chdir(tmp_path.parent)
    frame.with_columns(pl.col("visit") + 1000).write_parquet(tmp_path / "2.parquet")
    assert fit.std_errors(cluster="customer") == before
    os.utime(tmp_path / "1.parquet", (0, 0))
    with pytest.raises(oc.InputError, match=r"1\.parquet has changed"):
        fit.std_errors(cluster="customer")
    assert np.isfinite(list(fit.std_errors("robust").values())).all()


@pytest.mark.parametrize("write", ["write_csv", "write_ipc", "write_parquet"])
def test_a_file_that_was_read_whole_is_not_read_again(tmp_path, write):
    getattr(shop(3000), write)(tmp_path / "log")
    fit = oc.fit(tmp_path / "log", "mnl", formula=FORMULA)
    with (tmp_path / "log").open("r+b") as file:
        file.write(b"1" * (tmp_path / "log").stat().st_size)
    right = oc.fit(shop(3000), "mnl", formula=FORMULA).std_errors(cluster="customer")
    assert fit.std_errors(cluster="customer") == pytest.approx(right)
