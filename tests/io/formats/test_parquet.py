"""Parquet files keep their schema, metadata and other columns."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import mtgv
from mtgv.io import denoise_file, read
from tests.io.support import FIXED, assert_same_angles, refusal

ANGLES = np.round((350 + np.random.default_rng(0).normal(0, 9, 20)) % 360, 3)
TIMES = pd.date_range("2024-10-27", periods=20, freq="30min", tz="Europe/Berlin")  # summer time ends
SOLVED = "circle:degrees"


def run(folder, table, manifold=None, **options):
    table = pa.Table.from_pandas(table) if isinstance(table, pd.DataFrame) else table
    pq.write_table(table, folder / "in.parquet", compression="zstd", row_group_size=8)
    return denoise_file(folder / "in.parquet", folder / "out.parquet", manifold, **FIXED, **options)


def test_only_the_numbers_change(tmp_path):
    angles = np.where(np.arange(20) == 5, np.nan, ANGLES).astype("f4")
    others = {"site": pd.Categorical(["=A1"] * 20), "bins": [[1, 2]] * 20, "raw": b"\xff", "ok": True}
    frame = pd.DataFrame({"dir_deg": angles, "count": pd.array([1, None] * 10), **others}, TIMES)
    frame.attrs["source"] = "mast"
    target = run(tmp_path, frame[::-1], mask="ok").target
    before, after = pq.ParquetFile(tmp_path / "in.parquet"), pq.ParquetFile(target)
    assert after.schema_arrow.equals(before.schema_arrow, check_metadata=True)
    assert after.read().drop_columns("dir_deg") == before.read().drop_columns("dir_deg")
    assert after.num_row_groups == 3 and after.metadata.row_group(0).column(0).compression == "ZSTD"
    assert after.read()["dir_deg"].null_count == 1
    assert_same_angles(
        pd.read_parquet(target).dir_deg[::-1], mtgv.denoise(angles, SOLVED, **FIXED), 1e-3, 360
    )
    assert_array_equal(read(target).time, TIMES.tz_convert(None))


@pytest.mark.parametrize(
    "times",
    [
        pa.array(np.arange(5) * 500, pa.duration("ms")),
        pa.array(np.arange(5, dtype="i4") + 19000, pa.date32()),
        pa.array(np.arange(5) * 10**9, pa.time64("ns")),
        pa.array(1.7e9 + np.arange(5) / 8),
        pa.array(17 * 10**17 + np.arange(5) * 10**7),
        pa.array([f"2{n}.02.2024" for n in range(5)]),
    ],
    ids=lambda times: str(times.type),
)
def test_times_of_any_type(tmp_path, times):
    pq.write_table(pa.table({"time": times, "a": np.arange(5.0)}).take([4, 3, 1, 0]), tmp_path / "in.parquet")
    assert_array_equal(read(tmp_path / "in.parquet", "euclidean"), [0, 1, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("column", "tolerance"),
    [
        (pa.array(np.rint(ANGLES).astype("i2")), 0.5),
        (pa.array([decimal.Decimal(f"{angle:.2f}") for angle in ANGLES]), 0.005),
        (pa.array([f"{angle:.2f}" for angle in ANGLES]), 0.005),
    ],
    ids=["integer", "decimal", "text"],
)
def test_a_column_keeps_its_type(tmp_path, column, tolerance):
    schema = pa.schema([pa.field("a", column.type, metadata={"units": "degrees"})])
    after = pq.read_table(run(tmp_path, pa.table([column], schema=schema)).target)
    assert after.schema.equals(schema, check_metadata=True)
    expected = mtgv.denoise(column.cast("float64").to_numpy(), SOLVED, **FIXED)
    assert_same_angles(after["a"].cast("float64"), expected, tolerance + 1e-9, 360)


def test_integers_become_floats_where_rounding_would_undo_the_result(tmp_path):
    steps = np.rint(np.arange(20) / 3)
    report = run(tmp_path, pd.DataFrame({"a": pd.array(steps, "Int32")}), "euclidean")
    assert "stored as double" in str(report)
    assert_allclose(pd.read_parquet(report.target).a, mtgv.denoise(steps, "euclidean", **FIXED), atol=0.05)


def test_mistakes_are_named(tmp_path, monkeypatch):
    source, target = tmp_path / "in.parquet", tmp_path / "out.parquet"
    pd.DataFrame({"a": b"\xff", "b": 1.0, "c": [[1.0], [1.0, 2.0], []]}).to_parquet(source)
    assert "lists of 1 to 2 values" in refusal(source, target, "--var", "c", "--manifold", "euclidean")
    assert "twice" in refusal(source, target, "--var", "c,c", "--manifold", "euclidean")
    assert "row 1, column a" in refusal(source, target, "--var", "a", "--manifold", "euclidean")
    assert "let OUT end in .parquet" in refusal(source, tmp_path / "out.csv", "--manifold", "euclidean")
    monkeypatch.setattr("mtgv.io._formats.parquet.MAX_LINES", 2)
    assert "limit for a table" in refusal(source, target)
    source.write_bytes(source.read_bytes()[:-20])
    assert "truncated" in refusal(source, target)
    pd.DataFrame({"a": []}).to_parquet(source)
    assert "no rows" in refusal(source, target)


def test_a_mask_from_another_file_and_an_index_that_is_no_data(tmp_path):
    keep = np.arange(20) % 9 != 4
    pd.DataFrame({"ok": keep}).to_parquet(tmp_path / "mask.parquet")
    frame = pd.DataFrame({"a": ANGLES}, np.arange(20) ** 2)
    after = pd.read_parquet(run(tmp_path, frame, "euclidean", mask=tmp_path / "mask.parquet").target)
    assert after.index.equals(frame.index)
    assert_allclose(after.a, mtgv.denoise(ANGLES, "euclidean", mask=keep, **FIXED))


def test_int96_times_and_the_codec_of_an_old_list_are_kept(tmp_path):
    far = pa.array([datetime.datetime(9999, 12, 31), datetime.datetime(1, 1, 1, 7)] * 10, pa.timestamp("us"))
    fine = pa.array([1_700_000_000_123_456_789] * 20, pa.timestamp("ns"))
    table = pa.table({"dir_deg": ANGLES, "until": far, "fine": fine, "tags": [[1, 2]] * 20})
    old = {"use_deprecated_int96_timestamps": True, "store_schema": False, "use_compliant_nested_type": False}
    pq.write_table(table, source := tmp_path / "in.parquet", **old)
    report = denoise_file(
        source, target := tmp_path / "out.parquet", var="dir_deg", time_column="none", **FIXED
    )
    assert "could not keep" not in str(report)
    assert pq.read_table(target, coerce_int96_timestamp_unit="us")["until"].to_pylist() == far.to_pylist()
    assert pq.read_table(target)["fine"].combine_chunks() == fine
    assert pq.read_metadata(target).row_group(0).column(3).compression == "SNAPPY"


TURNS = Rotation.from_rotvec(np.random.default_rng(0).normal([0.2, 0.1, 0.5], 0.05, (20, 3)))
XYZW = pa.struct([(part, pa.float64()) for part in "xyzw"])


@pytest.mark.parametrize(
    ("kind", "manifold"),
    [
        (pa.list_(pa.float64()), "rotation:xyzw"),
        (pa.large_list(pa.float32()), "rotation:xyzw"),
        (pa.list_(pa.float64(), 4), "rotation:xyzw"),
        (XYZW, None),
        (pa.list_(pa.list_(pa.float64())), "rotation"),
    ],
    ids=str,
)
def test_a_cell_may_hold_a_whole_point(tmp_path, kind, manifold):
    points = TURNS.as_matrix() if manifold == "rotation" else TURNS.as_quat()
    rows = [dict(zip("xyzw", point)) if kind == XYZW else point for point in points.tolist()]
    table = pa.table({"time": np.arange(20.0), "turn": pa.array(rows, kind), "bins": [[1, 2]] * 20})
    report = run(tmp_path, table, manifold, var="turn")
    before, after = pq.read_table(tmp_path / "in.parquet"), pq.read_table(report.target)
    assert after.schema.equals(before.schema, check_metadata=True)
    assert after.drop_columns("turn") == before.drop_columns("turn")
    written = [list(row.values()) if kind == XYZW else row for row in after["turn"].to_pylist()]
    assert_allclose(written, mtgv.denoise(points, manifold or "rotation:xyzw", **FIXED), atol=1e-6)
    assert "could not keep" not in str(report)


@pytest.mark.parametrize("inpaint", [False, True])
def test_null_and_empty_lists_hold_no_data(tmp_path, inpaint):
    points, rows = TURNS.as_quat(), TURNS.as_quat().tolist()
    points[[3, 9]], rows[3], rows[9] = np.nan, None, []
    report = run(tmp_path, pa.table({"quat": rows}), "rotation:xyzw", var="quat", inpaint=inpaint)
    written = pq.read_table(report.target)["quat"].to_pylist()
    assert inpaint or (written[3], written[9]) == (None, [])
    expected = mtgv.denoise(points, "rotation:xyzw", inpaint=inpaint, **FIXED)
    assert_allclose([row or [np.nan] * 4 for row in written], expected, atol=1e-9)


def test_lists_of_counts_come_back_as_unit_vectors(tmp_path):
    counts = np.rint(TURNS.apply([0, 0, 1000])).astype(int)
    report = run(tmp_path, pd.DataFrame({"field": list(counts)}), "sphere", var="field")
    written = np.stack(pd.read_parquet(report.target).field)
    assert_allclose(written, mtgv.denoise(counts, "sphere", **FIXED), atol=1e-3)
