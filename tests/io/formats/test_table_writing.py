"""OUT holds the solver's result in the chosen cells, and every other byte of IN."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import mtgv
from mtgv._cli import main
from mtgv.io import denoise_file

NOISY = np.round((340 + 1.5 * np.arange(40) + np.random.default_rng(0).normal(0, 4, 40)) % 360, 1)
DEGREES = "circle:degrees"


def run(folder, content, manifold=DEGREES, name="in.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    report = denoise_file(folder / name, folder / f"out-{name}", manifold, overwrite=True, **options)
    return report.target, str(report)


def solved(angles, **options):
    return mtgv.denoise(np.asarray(angles, float), DEGREES, r=0.1, **options)


def assert_same_angles(actual, expected, tolerance=0.051):
    assert_allclose((np.asarray(actual) - expected + 180) % 360 - 180, expected * 0, atol=tolerance)


@pytest.mark.parametrize(
    ("header", "row", "codec", "mark"),
    [
        ("t,dir,note\n", "{n},{v:.1f},é\n", "utf-8-sig", "."),
        ('Titel ä;;\r\n\r\n"t";"dir";"x"\r\ns;°;\r\n', '"{n}";"{v:.1f}";"a;\n""b"""\r\n', "cp1252", ","),
        ("t\tdir\tx\r", "{n}\t {v:.1f} \t风\r\r", "utf-16", "."),
        ("# t dir x\n", "{n:3d} {v:7.1f}  表 # 1\n", "cp932", "."),
        ("t    dir     x\n", "{n:<4d} {v:<7.1f} 1.50  \n", "ascii", "."),
        ("t,dir,x\n", "{n:3d},{v:8.1f},   1\n", "ascii", "."),
        ("t dir x\n", "{n} {v:05.1f} 1\n", "ascii", "."),
        ("t,dir\n", '{n},"{v:+.1f}°"\n', "utf-8", ","),
        ("t,dir\n", '{n},="{v:.1f} deg"\n', "utf-8", "."),
    ],
)
@pytest.mark.parametrize("name", ["in.txt", "in.txt.gz"])
def test_only_the_numbers_change(tmp_path, header, row, codec, mark, name):
    def content(angles):
        rows = "".join(row.format(n=n, v=angle) for n, angle in enumerate(angles))
        return (header + rows.replace(".", mark)).encode(codec)

    pack, unpack = (gzip.compress, gzip.decompress) if name.endswith(".gz") else (bytes, bytes)
    target, _ = run(tmp_path, pack(content(NOISY)), name=name, var="dir", r=0.1)
    assert unpack(target.read_bytes()) == content(solved(NOISY))


def test_rows_are_solved_in_time_order_and_keep_their_place(tmp_path):
    order = np.random.default_rng(1).permutation(np.delete(np.arange(40), [10, 11, 12]))
    content = "time,dir\n" + "".join(f"{n},{NOISY[n]}\n" for n in order)
    target, summary = run(tmp_path, content, r=0.1)
    table = pd.read_csv(target)
    assert_array_equal(table.time, order)
    assert_same_angles(table.dir, solved(np.where(np.isin(range(40), order), NOISY, np.nan))[order])
    assert "time order by time" in summary and "1 gap" in summary

    target, summary = run(tmp_path, content.replace("time", "id"), r=0.1)
    assert_same_angles(pd.read_csv(target).dir, solved(NOISY[order]))
    assert "file order" in summary


@pytest.mark.parametrize("inpaint", [False, True])
def test_a_long_gap_parts_the_series(tmp_path, inpaint):
    content = "time,dir\n" + "".join(f"{n + 10**7 * (n >= 20)},{NOISY[n]}\n" for n in range(40))
    target, _ = run(tmp_path, content, r=0.1, inpaint=inpaint, tol=0, max_iter=4000)
    parts = [solved(part, tol=0, max_iter=4000) for part in (NOISY[:20], NOISY[20:])]
    assert_same_angles(pd.read_csv(target).dir, np.concatenate(parts), 0.06)


def test_missing_cells_keep_their_text_unless_inpainted(tmp_path):
    cells = ["352", "354", "356", "MM", "", "999", "4", "6", "8"]
    content = "t,dir\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells) if n != 7)
    target, summary = run(tmp_path, content, r=0.1)
    assert target.read_text() == content
    assert "999 taken for no data in 1 row" in summary
    target, summary = run(tmp_path, content, r=0.1, inpaint=True)
    assert_same_angles(pd.read_csv(target).dir, np.array([352, 354, 356, 358, 0, 2, 4, 8]))
    assert "3 rows filled in" in summary


def test_digits_are_added_where_rounding_would_undo_the_result(tmp_path):
    steps = np.round(100 + 0.2 * np.arange(60))
    content = "n;dir\n" + "".join(f"0,5;{angle:.0f}\n" for angle in steps)
    target, _ = run(tmp_path, content, r=0.1)
    written = pd.read_csv(target, sep=";", decimal=",").dir
    assert np.std(written - solved(steps)) < 0.1 * np.std(steps - solved(steps))
    target, _ = run(tmp_path, content, r=0.1, decimals=4)
    assert re.fullmatch(r"n;dir\n(0,5;\d+,\d{4}\n)+", target.read_text())


@pytest.mark.parametrize(("spelling", "tolerance"), [("{:.3E}", 0.051), ("{!r}", 1e-12)])
def test_exponents_and_full_precision(tmp_path, spelling, tolerance):
    angles = [float(spelling.format(angle / 3 + 1)) for angle in NOISY.tolist()]
    target, _ = run(tmp_path, "".join(spelling.format(angle) + "\n" for angle in angles), r=0.1)
    assert_same_angles(np.loadtxt(target), solved(angles), tolerance)
    assert target.read_text().count("E+") == 40 * ("E" in spelling)


def test_columns_are_denoised_one_by_one(tmp_path):
    content = "a,b,c,d\n" + "".join(f"{a},{b},{a},\n" for a, b in zip(NOISY, NOISY[::-1]))
    target, summary = run(tmp_path, content, var="a,b,d", r=0.1)
    table = pd.read_csv(target)
    assert_same_angles(table.a, solved(NOISY))
    assert_same_angles(table.b, solved(NOISY[::-1]))
    assert_array_equal(table.c, NOISY)
    assert "d holds no data" in summary


@pytest.mark.parametrize("source", ["column", "array"])
def test_a_mask_leaves_a_short_gap_bridged_and_holds_beside_a_long_one(tmp_path, source):
    times = np.r_[0:10, 12:22, 100:120]
    keep = np.arange(40) != 30
    angles = np.where(keep, NOISY, 180)
    content = pd.DataFrame({"time": times, "dir": angles, "ok": keep}).to_csv(index=False)
    target, _ = run(tmp_path, content, var="dir", r=0.1, mask={"column": "ok", "array": keep}[source])
    bridged = np.delete(solved(np.insert(NOISY[:20], [10, 10], np.nan)), [10, 11])
    assert_same_angles(pd.read_csv(target).dir, np.r_[bridged, solved(NOISY[20:30]), 180, solved(NOISY[31:])])
    assert mtgv.distance(bridged[:10], solved(NOISY[:10]), DEGREES).max() > np.radians(0.2)


@pytest.mark.parametrize("source", ["column", "table", "array"])
def test_weights_and_mask_follow_their_rows(tmp_path, source):
    weights, keep = np.arange(40) % 4 / 2, np.arange(40) != 30
    rows = [f"{n},{NOISY[n]},{weights[n]},{keep[n]}\n" for n in range(39, -1, -1) if n != 7]
    content = "time,dir,w,ok\n" + "".join(rows)
    (tmp_path / "other.csv").write_text(content)
    given = {"column": "W", "table": f"{tmp_path / 'other.csv'}:w", "array": np.delete(weights, 7)[::-1]}
    target, _ = run(tmp_path, content, r=0.1, weights=given[source], mask="ok")
    expected = solved(np.where(np.arange(40) == 7, np.nan, NOISY), weights=weights, mask=keep)
    assert_same_angles(pd.read_csv(target).dir, np.delete(expected, 7)[::-1])


def test_quaternions_return_to_their_columns_with_their_signs(tmp_path):
    random = np.random.default_rng(2)
    clean = Rotation.from_rotvec(np.outer(np.linspace(2, 4, 80), [0.6, 0, 0.8]))
    noisy = clean * Rotation.from_rotvec(random.normal(0, 0.03, (80, 3)))
    before = pd.DataFrame(noisy.as_quat() * random.choice([-1, 1], (80, 1)), columns=["qx", "qy", "qz", "qw"])
    target, _ = run(tmp_path, before[["qy", "qw", "qx", "qz"]].to_csv(float_format="%.5f"), None)
    after = pd.read_csv(target)[before.columns].to_numpy()
    errors = [(clean.inv() * each).magnitude().mean() for each in (noisy, Rotation.from_quat(after))]
    assert errors[1] < errors[0] / 2
    assert (np.sum(after * before.to_numpy(), axis=1) > 0.99).all()


def test_raw_counts_keep_their_precision_as_unit_vectors(tmp_path):
    counts = np.rint(np.random.default_rng(3).normal([9000, -4000, 13000], 200, (30, 3)))
    content = pd.DataFrame(counts.astype(int), columns=["mx", "my", "mz"]).to_csv(index=False)
    target, _ = run(tmp_path, content, "sphere", r=0.02)
    assert_allclose(pd.read_csv(target), mtgv.denoise(counts, "sphere", r=0.02), atol=1e-4)


@pytest.mark.parametrize("north", [0, 360])
def test_north_is_written_as_the_column_writes_it(tmp_path, north):
    angles = [north, 359, 1, north, 359, 1, north, 1, 359, north]
    target, _ = run(tmp_path, "".join(f"{angle}\n" for angle in angles), r=1, decimals=0)
    assert_array_equal(np.loadtxt(target), [north] * 10)


def test_compass_points_become_degrees(tmp_path):
    points = ["NW", "NNW", "N", "Calm", "NE", "ENE"]
    content = "t,wind\n" + "".join(f"{n},{point}\n" for n, point in enumerate(points))
    target, summary = run(tmp_path, content, None, r=0.1)
    assert target.read_text() == "t,wind\n0,315.0\n1,337.5\n2,0.0\n3,Calm\n4,45.0\n5,67.5\n"
    assert "written as degrees" in summary


@pytest.mark.parametrize(
    ("content", "out", "arguments", "message"),
    [
        ("t,dir (deg),v\n0,350,1\n1,355,1\n2,3", "out.csv", [], "truncated"),
        ("", "out.csv", [], "is empty"),
        ("\x89HDF\r\n", "out.csv", [], "let its name end in .nc"),
        ("t,dir (deg)\n0,350\n1,355\n", "out.csv", ["--var", "speed"], "no column 'speed'"),
        ("t,dir (deg)\n0,350\n1,355\n", "in.csv/out.csv", [], "in.csv"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(tmp_path, capsys, content, out, arguments, message):
    source = tmp_path / "in.csv"
    source.write_bytes(content.encode("latin-1"))
    assert main(["denoise", str(source), str(tmp_path / out), *arguments]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert list(tmp_path.iterdir()) == [source]


def test_command_line(tmp_path, capsys):
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("date,dir (deg)\n01/02/2024,350\n03/01/2024,355\n02/03/2024,2\n")
    assert main(["denoise", str(source), str(target)]) != 0
    assert "--date-order dmy" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source]
    assert main(["denoise", str(source), str(target), "--date-order", "dmy", "--missing=-1"]) == 0
    assert "time order by date" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "columns", "missing"),
    [
        ("wind/tplm2h2020.txt", [5], 999),
        ("wind/44013.txt", [5], "MM"),
        ("wind/42a01c2003.txt", [5], 999),
        ("rotation/freiburg1_xyz-groundtruth.txt", [4, 5, 6, 7], None),
        ("rotation/freiburg1_xyz-rgbdslam.txt", [4, 5, 6, 7], None),
        ("rotation/ngimu_quaternion.csv", [1, 2, 3, 4], None),
    ],
)
def test_real_files(tmp_path, data_dir, name, columns, missing):
    source = data_dir / name
    target = denoise_file(source, tmp_path / source.name, adapt=False).target  # which changes most rows
    separator = "," if name.endswith(".csv") else r"\s+"
    before, after = (
        pd.read_csv(path, sep=separator, comment="#", header=None, skiprows=1, dtype=str)
        for path in (source, target)
    )
    assert after.drop(columns=columns).equals(before.drop(columns=columns))
    assert (after[columns] != before[columns]).to_numpy().mean() > 0.3
    if missing:
        assert_array_equal(after[5] == str(missing), before[5] == str(missing))
        assert target.stat().st_size == source.stat().st_size
    else:
        assert_allclose(np.linalg.norm(after[columns].astype(float), axis=1), 1, atol=2e-4)


@pytest.mark.parametrize("with_time", [False, True])
def test_a_mask_file_of_true_and_false(tmp_path, with_time):
    keep = np.arange(40) % 9 != 4
    pd.DataFrame({"ok": keep}, pd.date_range("2024", periods=40)).to_csv(tmp_path / "m.csv", index=with_time)
    target, _ = run(tmp_path, pd.DataFrame({"dir": NOISY}).to_csv(), r=0.1, mask=tmp_path / "m.csv")
    assert_same_angles(pd.read_csv(target).dir, solved(NOISY, mask=keep))


def test_weights_in_another_time_order_are_refused(tmp_path):
    table = pd.DataFrame({"time": np.arange(40), "dir": NOISY, "w": np.linspace(0, 1, 40)})
    table[::-1].to_csv(tmp_path / "w.csv")
    with pytest.raises(ValueError, match="another order"):
        run(tmp_path, table.to_csv(), weights=f"{tmp_path / 'w.csv'}:w")


@pytest.mark.parametrize("columns", [["dir"], ["dir", "n"], ["n", "dir", "m"]])
def test_empty_cells_between_single_spaces_are_inpainted(tmp_path, columns):
    angles = np.where(np.isin(np.arange(40), (0, 9, 39)), np.nan, NOISY)
    content = pd.DataFrame({"dir": angles, "n": 1, "m": 2})[columns].to_csv(sep=" ", index=False)
    target, _ = run(tmp_path, content, r=0.1, inpaint=True)
    assert_same_angles(pd.read_csv(target, sep=" ").dir, solved(angles, inpaint=True))
