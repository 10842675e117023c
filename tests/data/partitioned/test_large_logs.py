"""A log in parts gives the fit of the whole, from memory, from disk and on a cluster."""

import gzip

import numpy as np
import polars as pl
import pytest

import overchoice as oc
from overchoice.estimation import objective
from tests.estimation.logs import FORMULA, assert_same_fit, shop, with_outside_rows

RICH = "scale(price) + poly(rating, 2) + brand + late + bs(wait, df=3)"
FRAME = shop(1200).with_columns(
    late=pl.when(pl.col("visit") > 1100).then(pl.lit("after")).otherwise(pl.lit("before")),
    wait=pl.col("visit") % 17,
    count=pl.col("visit") % 3,
)
SHUFFLED = FRAME.sample(fraction=1, shuffle=True, seed=0)


@pytest.fixture(scope="module")
def whole():
    return oc.fit(FRAME, formula=RICH, weight="count")


def write_files(frame, folder, count=3):
    """Files that cut through visits, and whose names do not sort in the order of the rows."""
    size = -(-frame.height // count)
    for k in range(count):
        frame.slice(k * size, size).write_parquet(folder / f"part-{k + 9}.parquet")
    return folder


@pytest.mark.parametrize("streaming", [False, True])
@pytest.mark.parametrize("frame", [FRAME, SHUFFLED], ids=["in order", "shuffled"])
def test_visits_that_straddle_files_and_parts(tmp_path, whole, frame, streaming):
    options = {"weight": "count", "streaming": streaming, "partition_rows": 1001}
    fit = oc.fit(write_files(frame, tmp_path), formula=RICH, **options)
    assert_same_fit(fit, whole)
    assert fit.std_errors(cluster="customer") == pytest.approx(whole.std_errors(cluster="customer"))


def test_a_visit_longer_than_a_part_and_ids_checked_in_turns(tmp_path, monkeypatch):
    monkeypatch.setattr("overchoice.data.partitioned.by_visit._KEYS_AT_ONCE", 20)
    frame = shop(40)
    frame.write_parquet(tmp_path / "log.parquet")
    fit = oc.fit(tmp_path / "log.parquet", "mnl", formula=FORMULA, partition_rows=3)
    assert_same_fit(fit, oc.fit(frame, "mnl", formula=FORMULA))


def test_text_is_cut_between_rows_and_never_inside_quotes(tmp_path, whole):
    text = FRAME.with_columns(note=pl.lit('two\nlines, "quoted"')).write_csv(separator=";")
    (tmp_path / "log.csv").write_text("An export\n" + text)
    options = {"weight": "count", "streaming": True, "partition_rows": 3000}
    assert_same_fit(oc.fit(tmp_path / "log.csv", formula=RICH, **options), whole)


def test_a_list_or_a_pattern_of_files_is_one_log(tmp_path, whole):
    FRAME[:2003].write_parquet(tmp_path / "log-a.parquet")
    (tmp_path / "log-b.csv.gz").write_bytes(gzip.compress(FRAME[2003:].write_csv().encode()))
    for source in (sorted(tmp_path.iterdir()), tmp_path / "log-*"):
        assert_same_fit(oc.fit(source, formula=RICH, weight="count"), whole)


def test_the_fit_outlives_its_files_and_knows_their_products(tmp_path):
    frame = with_outside_rows(FRAME, price=1.0).rename({"visit": "Session ID"})
    options = {"formula": "rating + brand", "visit": "session_id", "outside": "none"}
    path = tmp_path / "log.parquet"
    frame.write_parquet(path)
    fit = oc.fit(path, streaming=True, partition_rows=2000, **options)
    with pytest.raises(oc.InputError, match="outside='car'"):
        oc.fit(path, partition_rows=2000, **(options | {"outside": "car"}))
    path.unlink()
    fit.save(tmp_path / "fit.json")
    ours, theirs = oc.load(tmp_path / "fit.json").model(), oc.fit(frame, **options).model()
    assert ours.products == theirs.products
    np.testing.assert_allclose(ours.weights, theirs.weights, rtol=1e-8)


def test_faults_are_found_across_parts(tmp_path):
    twice = pl.concat([FRAME, FRAME.filter(chosen=1).head(1).with_columns(product=pl.lit("extra"))])
    with pytest.raises(oc.InputError, match="Several products chosen"):
        oc.fit(write_files(twice, tmp_path), streaming=True, partition_rows=2000)
    with pytest.raises(oc.InputError, match="no such file"):
        oc.fit(tmp_path / "absent.parquet", streaming=True)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_long_file_that_is_read_whole_names_a_bad_number(tmp_path, monkeypatch, value):
    monkeypatch.setattr("overchoice.data.partitioned.source._PART_VALUES", 1)
    frame = FRAME.with_columns(FRAME["price"].clone().scatter(FRAME.height - 1, value))
    with pytest.raises(oc.InputError, match=r"'price' is (missing|infinite): 1 visit \(1199\)"):
        oc.fit(write_files(frame, tmp_path), formula=FORMULA)


def test_a_large_file_that_cannot_be_cut_is_not_streamed(tmp_path, monkeypatch):
    monkeypatch.setattr("overchoice.data.partitioned.source._MAX_UNCUT_BYTES", 1000)
    (tmp_path / "log.gz").write_bytes(gzip.compress(FRAME.write_csv().encode()))
    with pytest.raises(oc.InputError, match="cannot be streamed"):
        oc.fit(tmp_path / "log.gz", streaming=True)


@pytest.mark.parametrize("frame", [FRAME, SHUFFLED], ids=["in order", "shuffled"])
def test_a_cluster_gives_the_fit_of_one_machine(tmp_path, client, whole, frame):
    options = {"weight": "count", "client": client, "partition_rows": 2001}
    fit = oc.fit(write_files(frame, tmp_path), formula=RICH, **options)
    assert_same_fit(fit, whole)
    assert fit.std_errors(cluster="customer") == pytest.approx(whole.std_errors(cluster="customer"))


def test_a_cluster_takes_a_log_or_a_dask_frame(client):
    log = oc.read_log(FRAME)
    expected = oc.fit(log, "mnl")
    assert_same_fit(oc.fit(log, "mnl", client=client), expected)
    frame = pytest.importorskip("dask.dataframe").from_pandas(FRAME.to_pandas(), npartitions=3)
    assert_same_fit(oc.fit(frame, "mnl", client=client), expected)
    with pytest.raises(oc.InputError, match="'price' is missing"):
        oc.fit(frame.assign(price=np.nan), formula=FORMULA, client=client)


def test_a_cluster_fits_a_panel_and_many_constants(client):
    log = oc.read_log(FRAME)
    panel = {
        "formula": FORMULA,
        "classes": 2,
        "customer": "customer",
        "penalty": 1,
        "overload": 0,
        "starts": 1,
    }
    wide = {"formula": "C(customer) + price", "shrink": True}
    for model, options in (("mixture", panel), ("mnl", wide)):
        ours, theirs = (oc.fit(log, model, client=where, **options) for where in (client, None))
        assert ours.params == pytest.approx(theirs.params, abs=1e-3)


def test_dask_partitions_with_their_own_categories_and_warnings(client):
    frames = pytest.importorskip("dask.dataframe")
    table = SHUFFLED.with_columns(in_stock=(pl.col("chosen") == 1) | (pl.col("rating") > 1)).sort(
        "brand"
    )
    parts = frames.from_pandas(table.to_pandas(), npartitions=2).astype({"brand": "category"})
    with pytest.warns(oc.DataWarning, match="available='in_stock'"):
        fit = oc.fit(parts, "mnl", formula="brand + price", client=client)
    assert_same_fit(fit, oc.fit(FRAME, "mnl", formula="brand + price"))


def test_a_worker_lost_in_mid_fit_changes_nothing(tmp_path, client, whole, monkeypatch):
    passes, lost, plain_sum = [], [], objective.Objective.sum

    def sum_with_a_loss(self, *arguments):
        passes.append(self)
        if len(passes) == 4:
            (holder, *_) = client.who_has(self.parts.handles)[self.parts.handles[0].key]
            nanny = next(w for w in client.cluster.workers.values() if w.worker_address == holder)
            nanny.process.process.kill()
            lost.append(holder)
        return plain_sum(self, *arguments)

    monkeypatch.setattr(objective.Objective, "sum", sum_with_a_loss)
    options = {"weight": "count", "client": client, "partition_rows": 2001}
    assert_same_fit(oc.fit(write_files(FRAME, tmp_path), formula=RICH, **options), whole)
    assert lost[0] not in client.nthreads()


def test_a_damaged_file_in_a_folder_is_not_skipped(tmp_path):
    masks = np.random.default_rng(0).random((2000, 3)) < 0.6
    oc.GeneralizedMNL([1, 2, 3]).simulate(masks, seed=0).to_frame().write_parquet(
        tmp_path / "1.parquet"
    )
    (tmp_path / "2.parquet").write_bytes(b"\0" * 64)
    with pytest.raises(oc.InputError):
        oc.fit(tmp_path, "mnl", streaming=True, partition_rows=1000)
