"""Tables as people save them are read like clean ones, or refused with the cause."""

import codecs
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mtgv.io import read
from mtgv.io._formats.table import text

ANGLES = [350.5, 354.25, 2.0, 99.0, 7.5, 12.75]
HOURS = np.datetime64("2024-02-01T00:00") + np.arange(6) * np.timedelta64(1, "h")
ROWS = [f"2024-02-01 0{n}:00,Zürich Nord,{angle},{n}.5\n" for n, angle in enumerate(ANGLES)]
HEADER = "time,station,wind_dir,speed\n"
CLEAN = HEADER + "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace("Zürich Nord", "Bern").replace(",", "  ")


def load(folder, content, manifold="circle:degrees", name="in.csv", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(path, manifold, **options)


def inserted(line):
    return HEADER + "".join([*ROWS[:2], line, *ROWS[2:]])


VARIANTS = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "shift-jis": CLEAN.replace("Zürich", "表ソ").encode("cp932"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "decimal comma": GERMAN,
    "decimal comma between tabs": GERMAN.replace(";", "\t"),
    "decimal comma between spaces": SPACED.replace(".", ","),
    "decimal comma in quotes": "".join(f'"{line}"\n' for line in GERMAN.replace(";", '";"').splitlines()),
    "spaces": SPACED,
    "spaces and quoted text": CLEAN.replace("Zürich Nord", '"Zürich Nord"').replace(",", " "),
    "spaces and remarks": SPACED.replace("2.5\n", "2.5  # gusty, 3 times\n").replace(
        "4.5\n", "4.5 new vane\n"
    ),
    "padding": CLEAN.replace(",", " , "),
    "markdown": "".join(f"| {line} |\n" for line in inserted("-,-,-,-\n").replace(",", " | ").splitlines()),
    "separator in text": CLEAN.replace("Zürich Nord", '"a, ""b""; 3"'),
    "line break in text": CLEAN.replace("Zürich Nord", '"a\n1,2,3,4\nb"', 2),
    "stray quotes": CLEAN.replace("Zürich Nord", '"5 inch', 2),
    "trailing separator": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "title": "Wind at the mast, 2024\n\n" + CLEAN,
    "padded title": "Wind,,,\nHeight,10,,\nSerial,,4711,\n,,,\n" + CLEAN,
    "long preamble": "".join(f"setting {n},{n}\n" for n in range(15)) + CLEAN,
    "table of metadata": "day,name,lat,lon\n2024-03-01 00:00,x,47.3,8.5\n\n" + CLEAN,
    "comments": "# exported 2024-03-01\n" + inserted("# 2024-02-01 01:30,x,180,1\n"),
    "header in a comment": "# mast\n# " + CLEAN,
    "excel's separator line": "sep=;\n" + GERMAN,
    "group names": "When,,Wind,Wind\n" + CLEAN,
    "units": CLEAN.replace("speed\n", "speed\nUTC,,deg,m/s\n"),
    "campbell logger": "TOA5,mast,CR1000,1234,Std.32,CPU:a.CR1,99,Hourly\n"
    + CLEAN.replace("speed\n", "speed\nTS,,Deg,meters/second\n,Smp,WVc,Avg\n"),
    "unit in the name": CLEAN.replace("wind_dir", "Wind Dir (°)").encode("cp1252"),
    "a column named #": "#," + HEADER + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "labels like comments": "label,"
    + HEADER
    + "".join(f"{label},{row}" for label, row in zip(["#3", "a", "!check", "% full", "a", "=A1"], ROWS))
    + "#a,2024-02-01 06:00,struck out,180,1\n",
    "rows numbered with #": "id," + HEADER + "".join(f"#{n},{row}" for n, row in enumerate(ROWS)),
    "printed by pandas": pd.DataFrame({"time": HOURS, "wind_dir": ANGLES}).to_string(),
    "printed with times as index": pd.DataFrame({"wind_dir": ANGLES, "speed": 3}, HOURS).to_string(),
    "capitals": CLEAN.upper(),
    "empty rows": inserted("\n , ,,\n") + ",,,\n\n",
    "note": inserted("sensor restarted\n"),
    "joined files": inserted(HEADER),
    "totals": CLEAN + "Total,,826,18\nExported by someone, 2024\n",
    "exponents": CLEAN.replace("350.5", "3.505E+02").replace("7.5", "0.75D1"),
    "degree signs": CLEAN.replace("350.5", "350.5°"),
    "units in cells": re.sub(r"(Nord,[\d.]+)(,[\d.]+)", r"\1 deg\2 m/s", CLEAN),
    "protected from excel": re.sub(r"(?m)(^2024[^,]+|(?<=Nord,)[\d.]+)", r'="\1"', CLEAN),
    "single quotes": "".join(f"'{line}'\n" for line in CLEAN.replace(",", "','").splitlines()),
    "wide digits": CLEAN.replace("99.0", "\N{FULLWIDTH DIGIT NINE}" * 2),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "shuffled": HEADER + "".join(ROWS[n] for n in (3, 0, 5, 1, 4, 2)),
    "overlapping exports": CLEAN + "".join(ROWS[2:]),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("var", ["wind_dir", None])
def test_variants_read_like_the_clean_file(tmp_path, variant, var):
    series = load(tmp_path, VARIANTS[variant], var=var)
    assert_array_equal(series, ANGLES)
    assert_array_equal(series.time, HOURS)


@pytest.mark.parametrize(
    ("content", "var", "expected"),
    [
        ("1.5\n2.5\nnan\n4\n", None, [1.5, 2.5, np.nan, 4]),
        ("wind direction\n1,5\n2,5\n3,5\n", None, [1.5, 2.5, 3.5]),
        ("Mast 3\n\n0,350\n1,352\n2,351\n", 2, [350, 352, 351]),
        ("a,\n350.5,\n352,\n", "a", [350.5, 352]),
        ("a\n3\n-32768\n4\n9.96921e+36\n5\n6\n", None, [3, np.nan, 4, np.nan, 5, 6]),
        ("#\ta\tb\n1\t2\n3\t4\n", "a", [1, 3]),
        ("#\ta\tb\n1\t2\t5\n3\t4\t6\n", "a", [2, 4]),
        ('Report\n""\n1 2\n3 4\n', 2, [2, 4]),
        ("# a b\n1\t2\n3\t4\n", "b", [2, 4]),
        ("a,b\n10,350\n11,352\n", "b", [350, 352]),
        ("a b\n10 350\n11 352\n", "b", [350, 352]),
        ("0,5;1,5\n1,5;2,5\n", 2, [1.5, 2.5]),
        ("0,5 1,5\n1,5 2,5\n", 2, [1.5, 2.5]),
        ("#,a,b\n1,2\n3,4\n", "a", [1, 3]),
        (",0\n0,350\n1,352\n", None, [350, 352]),
        ("0,98.5\n1,100.5\n2,101.5\n3,102.5\n", 2, [98.5, 100.5, 101.5, 102.5]),
        ("a b c\n1 2 3\n 4 5\n6  7\n8 9 \n1 2 3\n4 5 6\n7 8 9\n", "b", [2, 4, np.nan, 9, 2, 5, 8]),
        ("a    b    c\n1   10    5\n3   30    7\n4         8", "c", [5, 7, 8]),
        ("0,1\n0.5,1.5\n1.5,2.5\n", 1, [1.5, 2.5]),
        ("name\tv\nBuoy 44013\t1\nBuoy 44013\t2\n", "v", [1, 2]),
        ("time,10,20\n2024-01-01,1,2\n2024-01-02,3,4\n", "20", [2, 4]),
        ('"a" "b"\n"1" 5 6\n"2" 7 8\n', "b", [6, 8]),
        ("t (s)  v (m/s)\n0 5\n1 6\n", "v", [5, 6]),
        ("a    b    c\n1   10    5\n2         6\n3   30    7\n4   40    8\n", "b", [10, np.nan, 30, 40]),
        ("a    b    c\n1   10    5\n2         6\n3   30    7\n4   40    8\n", "c", [5, 6, 7, 8]),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n9,1,2\n", "c", [3, np.nan, 8, 2]),
        ('a,"b, c"\n1,2\n3,4\n', "b, c", [2, 4]),
        ("a;b\n1;1.234,5\n2;998\n", "b", [1234.5, 998]),
        ("a;b\n1,5;1.234\n2,5;998\n", "b", [1234, 998]),
        ("a;b\n1;1.234\n2;0.998\n", "b", [1.234, 0.998]),
        ('a,b\n1.5,"1,234"\n2.5,998\n', "b", [1234, 998]),
        ("a;b\n1;1\N{NO-BREAK SPACE}234,5\n2;\N{MINUS SIGN}8\n", "b", [1234.5, -8]),
        ("号,风向\n1,2\n3,4\n".encode("gbk"), "风向", [2, 4]),
        ("a,b\n#N/A,2\n3,#DIV/0!\n5,6\n7,8\n", "b", [2, np.nan, 6, 8]),
        ("p\n1001.2\n999.9\n999\n1000.4\n", None, [1001.2, 999.9, 999, 1000.4]),
        (
            "p\n1001.2\n-9999\n9999.9\n1000.4\n1000\n1001\n",
            None,
            [1001.2, np.nan, np.nan, 1000.4, 1000, 1001],
        ),
    ],
)
def test_plain_numbers(tmp_path, content, var, expected):
    assert_array_equal(load(tmp_path, content, "euclidean", var=var), expected)


@pytest.mark.parametrize(
    "code",
    [
        "",
        "NaN",
        "n/a",
        "MM",
        "-",
        "NULL",
        "999",
        "999.9",
        "-999",
        "-99.9",
        "9999",
        "990",
        "888",
        "-1",
        "-7999",
        "VRB",
        "Calm",
        "var",
    ],
)
def test_missing_values_of_a_direction(tmp_path, code):
    series = load(tmp_path, CLEAN.replace("354.25", code))
    assert_array_equal(series, [350.5, np.nan, 2, 99, 7.5, 12.75])


@pytest.mark.parametrize("angles", [[-1, 20, 30, 40], [-9, -20, 300, 310], [340, 350, 355, 362]])
def test_angles_near_the_range_are_no_codes(tmp_path, angles):
    assert_array_equal(load(tmp_path, "".join(f"{angle}\n" for angle in angles)), angles)


def test_a_calm_is_no_wind_from_the_north(tmp_path):
    content = "dir,speed\n170,1.0\n0,0.0\n180,0.0\n0,2.5\n"
    assert_array_equal(load(tmp_path, content), [170, np.nan, 180, 0])
    assert_array_equal(load(tmp_path, content, missing="none"), [170, 0, 180, 0])
    content = "wind_dir,wind_speed\n170,1.0\n57,0.0\n180,0.5\n0,2.5\n"
    assert_array_equal(load(tmp_path, content), [170, np.nan, 180, 0])
    assert_array_equal(load(tmp_path, "wind_dir,speed\n10,0\n20,0\n30,0\n"), [10, 20, 30])


def test_compass_points(tmp_path):
    points = ["NNW", "North", "ne", "Calm", "E", "WSW"]
    content = "hemisphere,speed,wind\n" + "".join(f"N,3,{point}\n" for point in points)
    series = load(tmp_path, content, None)
    assert series.attrs["manifold"] == "circle:degrees"
    assert_array_equal(series, [337.5, 0, 45, np.nan, 90, 247.5])


def test_a_quaternion_is_found_by_its_length(tmp_path):
    content = "packet,ax,q0,q1,q2,q3,temp\n" + "".join(f"{n},9.8,0.5,0.5,-0.5,0.5,21\n" for n in range(4))
    assert load(tmp_path, content, "rotation:wxyz").name == "q0,q1,q2,q3"


def test_options_overrule_what_is_detected(tmp_path):
    series = load(tmp_path, CLEAN.replace("354.25", "VRB"), missing="vrb,99")
    assert_array_equal(series, [350.5, np.nan, 2, np.nan, 7.5, 12.75])
    assert_array_equal(load(tmp_path, "a\n1\n999\n2\n", "euclidean", missing="none"), [1, 999, 2])
    assert_array_equal(load(tmp_path, "a;b\n1;1,234\n", "euclidean", var="b", decimal_mark="comma"), [1.234])
    assert_array_equal(load(tmp_path, "1,5\n2,5\n", "euclidean", separator="semicolon"), [1.5, 2.5])
    assert_array_equal(load(tmp_path, "10,20\n1,2\n3,4\n", "euclidean", var="20", header_line=1), [2, 4])
    assert load(tmp_path, "Ветер\n1\n2\n".encode("cp1251"), encoding="cp1251").name == "Ветер"


@pytest.mark.parametrize(
    ("content", "manifold"),
    [
        ("a,heading_deg\n1,350\n2,3\n", "circle:degrees"),
        ("a,b\ns,degrees\n1,-170\n2,30\n", "circle:-180..180"),
        ("lat (deg),phase [rad]\n1,-3\n2,3\n", "circle"),
        ("a,phase (rad)\n1,6\n2,3\n", f"circle:0..{2 * np.pi}"),
        ("Time (s),W,X,Y,Z\n0,1,0,0,0\n1,0,1,0,0\n", "rotation:wxyz"),
        (
            "#timestamp [ns], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []\n0,1,0,0,0\n1,0,1,0,0\n",
            "rotation:wxyz",
        ),
        ("%time,field.o.x,field.o.y,field.o.z,field.o.w\n0,1,0,0,0\n1,0,1,0,0\n", "rotation:xyzw"),
    ],
)
def test_manifold_from_the_header(tmp_path, content, manifold):
    assert load(tmp_path, content, None).attrs["manifold"] == manifold


@pytest.mark.parametrize(
    "comment",
    [
        "",
        "# timestamp tx ty tz qx qy qz qw\n",
        "# my run of the 3rd of May 2024\n",
        "# poses of the left camera in world frame\n",
        "# time of each pose as the rig saw\n# s m m m deg deg deg deg\n",
    ],
)
@pytest.mark.parametrize("separator", " \t")
def test_tum_trajectory(tmp_path, comment, separator):
    content = comment + "".join(f"1305031098.{n}0 {n} 2 3 0.6 0 0 -0.8\n" for n in (1, 2, 4, 5))
    content = content.replace(" ", separator)
    series = load(tmp_path, content, None, "poses.txt")
    assert series.attrs["manifold"] == "rotation:xyzw"
    assert_array_equal(series[1:4], [[0.6, 0, 0, -0.8], [np.nan] * 4, [0.6, 0, 0, -0.8]])
    positions = load(tmp_path, content, "euclidean:vectors", "poses.txt", var="tx,ty,tz")
    assert_array_equal(positions[-1], [5, 2, 3])


def test_a_comment_with_a_word_for_each_number_of_kitti_poses(tmp_path):
    content = (
        "# these are the poses of the left camera in the world frame\n" + "1 0 0 4 0 1 0 5 0 0 1 6\n" * 3
    )
    assert_array_equal(
        load(tmp_path, content, "euclidean:vectors", "poses.txt", var="tx,ty,tz")[0], [4, 5, 6]
    )
    assert_array_equal(load(tmp_path, content, "rotation", "poses.txt")[0], np.eye(3))


TWO_ROWS = {
    "merged cells": "Time,80 m,,60 m,\n,Speed,Dir (°),Speed,Dir (°)\n",
    "repeated groups": ",80 m,80 m,60 m,60 m\nTime,Speed,Dir (°),Speed,Dir (°)\n",
    "pandas' levels": ",80 m,80 m,60 m,60 m\n,Speed,Dir (°),Speed,Dir (°)\ntime,,,,\n",
    "a title, and units below": "Mast 3,,,,\nTime,80 m,,60 m,\n,Speed,Dir,Speed,Dir\nUTC,m/s,deg,m/s,deg\n",
}


@pytest.mark.parametrize("header", TWO_ROWS)
@pytest.mark.parametrize("is_joined", [False, True])
def test_two_rows_name_a_column(tmp_path, header, is_joined):
    rows = [f"2024-02-01 0{n}:00,5.5,{100 + n},4.5,{angle}\n" for n, angle in enumerate(ANGLES)]
    names = "".join(TWO_ROWS[header].removeprefix("Mast 3,,,,\n").splitlines(keepends=True)[:2])
    content = TWO_ROWS[header] + "".join([*rows[:3], names * is_joined, *rows[3:]])
    series = load(tmp_path, content, None, var="60 m dir")
    assert_array_equal(series, ANGLES)
    assert_array_equal(series.time, HOURS)
    assert series.attrs["manifold"] == "circle:degrees"
    with pytest.raises(ValueError, match=r"several columns named 'Dir': give '80 m Dir.*' or '60 m Dir"):
        load(tmp_path, content, var="Dir")


@pytest.mark.parametrize("var", ["wind_dir", "Wind wind_dir"])
def test_names_that_are_clear_alone_need_no_group(tmp_path, var):
    series = load(tmp_path, VARIANTS["group names"], var=var)
    assert series.name == "wind_dir"
    assert_array_equal(series, ANGLES)


def test_a_group_names_the_components_of_a_point(tmp_path):
    header = "Time,Left,,,,Right,,,\n,x,y,z,w,w,x,y,z\n"
    content = header + "".join(f"{n},0.6,0,0,0.8,0,1,0,0\n" for n in range(4))
    right = load(tmp_path, content, None, var="right w,right x,right y,right z")
    assert right.attrs["manifold"] == "rotation:wxyz"
    assert_array_equal(right[0], [0, 1, 0, 0])


def test_components_are_ordered_by_name(tmp_path):
    content = "x,y,z,qz,qw,qx,qy\n7,8,9,0.1,0.7,0.5,-0.5\n7,8,9,0.1,0.7,0.5,-0.5\n"
    assert_array_equal(load(tmp_path, content, None)[0], [0.7, 0.5, -0.5, 0.1])
    assert_array_equal(load(tmp_path, content, "rotation:xyzw")[0], [0.5, -0.5, 0.1, 0.7])
    tensors = "Dxx,Dyy,Dzz,Dxy,Dxz,Dyz\n7,8,9,1,2,3\n"
    assert load(tmp_path, tensors, "spd").attrs["manifold"] == "spd:mrtrix"
    assert_array_equal(load(tmp_path, tensors, "spd")[0], [7, 8, 9, 1, 2, 3])
    assert_array_equal(load(tmp_path, tensors, "spd:fsl")[0], [7, 1, 2, 8, 3, 9])
    matrix = load(tmp_path, "0 -1 0 1 0 0 0 0 1\n", "rotation")
    assert_array_equal(matrix[0], [[0, -1, 0], [1, 0, 0], [0, 0, 1]])


NDBC = {
    "1998": ("YY MM DD hh WD   WSPD MWD  BAR", "98 12 31 {hour} {dir:03d} 99.0 999 9999.0"),
    "2000": ("YYYY MM DD hh  WD WSPD MWD    BAR  TIDE", "1998 12 31 {hour} {dir:3d} 99.0 999 1001.0{tide}"),
    "2005": ("YYYY MM DD hh mm DIR SPD GDR", "1998 12 31 {hour} 00 {dir:3d}  6.0 999"),
    "drifter": (
        "#YY  MM DD hhmm   LAT WDIR\n#yr  mo dy hrmn   deg degT",
        "1998 12 31 {hour}00 12.5 {dir:3d}",
    ),
    "2007": ("#YY  MM DD hh mm WDIR MWD\n#yr  mo dy hr mn degT degT", "1998 12 31 {hour} 00 {dir:3d}  10"),
}


@pytest.mark.parametrize("vintage", NDBC)
@pytest.mark.parametrize("var", [None, "wdir"])
def test_ndbc_vintages(tmp_path, vintage, var):
    header, row = NDBC[vintage]
    cells = zip((17, 18, 19, 20, 22, 23), (99, 5, 360, 999, 99, 98))
    rows = [row.format(hour=hour, dir=angle, tide=" 99.00" * (hour > 20)) for hour, angle in cells]
    series = load(tmp_path, gzip.compress("\n".join([header, *rows, ""]).encode()), None, "b.txt.gz", var=var)
    assert series.attrs["manifold"] == "circle:degrees"
    assert_array_equal(series, [99, 5, 360, np.nan, np.nan, 99, 98])
    assert_array_equal(series.time, pd.date_range("1998-12-31 17:00", periods=7, freq="h"))


FIXED = "a,b\n" + "".join(f"{n},{n}.125\n" for n in range(12))
FAULTS = [
    (" \n\n", {}, "is empty"),
    (HEADER, {}, "no rows"),
    (CLEAN[:-12], {}, "line 7.*truncated"),
    (SPACED[:-12], {}, "line 7.*truncated"),
    (FIXED[:-2], {"var": "b"}, "line 13.*truncated"),
    (gzip.compress(CLEAN.encode())[:-20], {}, "truncated"),
    (CLEAN.encode("utf-16")[:-1], {}, "truncated"),
    (b"PK\x03\x04" + bytes(50), {}, "save the table as CSV"),
    (bytes(range(256)) * 4, {}, "binary"),
    ("<!DOCTYPE html>\n<h1>404</h1>\n", {}, "web page"),
    (CLEAN, {"var": "wind_dri"}, "did you mean 'wind_dir'.*time, station"),
    (CLEAN, {"var": "station"}, "line 2, column station: 'Zürich Nord' is not a finite number"),
    (CLEAN.replace("350.5", "about 350"), {}, "line 2, column wind_dir: 'about 350'.*--missing"),
    (CLEAN.replace("99.0", "inf"), {}, "line 5.*'inf'"),
    (CLEAN, {"manifold": "circle"}, "line 3.*circle:degrees.*--missing=354.25"),
    ("b\n300\n400\n600\n800\n", {}, "line 5.*euclidean for unwrapped"),
    ("b (rad)\n1\n3\n", {}, "in radians"),
    ("t,b\n900 ms,1\n1 s,3\n", {}, "line 3.*another unit"),
    (CLEAN + "time,station,speed,wind_dir\n2024-02-01 06:00,x,1,5\n", {}, "line 8 is a second header"),
    (
        "#YY MM DD hh WDIR MWD\n2020 01 01 00 1 2\n#YY MM DD hh MWD WDIR\n2020 01 01 01 2 1\n",
        {},
        "second header",
    ),
    (
        "t,ax,q0,q1,q2,q3\n0,9,.6,0,0,.8\n1,9,.6,0,0,.8\n",
        {"manifold": None},
        "if q0,q1,q2,q3 are a quaternion",
    ),
    (CLEAN.replace("Zürich Nord,2.0", "Zürich, Nord,2.0"), {}, "line 4 has 5 cells"),
    (GERMAN.replace("7,5", "7.5"), {}, "line 6.*'7.5'.*decimal mark"),
    ("a;b\n1;1.234\n2;998\n", {"var": "b"}, "line 2.*'1.234'.*--decimal-mark"),
    ("a b c\n1 20 3\n2 4\n3 5 6\n4 5 6\n", {"var": "b"}, "line 3 has 2 cells"),
    ("a,b\n1,2\n3,4\n", {}, "choose with --var from a; b"),
    ("a,a\n1,2\n3,4\n", {"var": "a"}, "1 or 2"),
    ("1,2\n3,4\n", {"var": "a"}, "no header.*1 to 2"),
    ("a,b\n1,\n3,NaN\n", {"var": "b"}, "no data in b"),
    ("b (deg)\n1\n3\n", {"manifold": "circle"}, "circle:degrees"),
    (CLEAN, {"manifold": None}, "add --manifold circle:degrees"),
    ("t,q0,q1,q2,q3\n0,1,0,0,0\n1,1,0,0,0\n", {"manifold": None}, "rotation:wxyz.*rotation:xyzw"),
    ("t,q0,q1,q2,q3\n0,1,0,0,0\n1,1,0,0,0\n", {"manifold": "rotation"}, "rotation:wxyz.*rotation:xyzw"),
    ("w,x,y,z\n1,0,0,0\n", {"manifold": "rotation:xyzw", "var": "w,x,y,z"}, "contradict"),
    ("a,b,c\n1,0,0\n", {"manifold": "rotation", "var": "a,b,c"}, "rotvec takes 3"),
    (CLEAN, {"date_order": "day"}, "dmy or mdy or ymd"),
    (CLEAN, {"encoding": "klingon"}, "unknown"),
    (CLEAN, {"time_zone": "Mars"}, "Europe/Berlin"),
]


@pytest.mark.parametrize(("content", "options", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_faults_are_named(tmp_path, content, options, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, content, **options)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", len(CLEAN) - 10), ("MAX_LINES", 6)])
def test_size_limit(tmp_path, monkeypatch, pack, limit, value):
    monkeypatch.setattr(text, limit, value)
    with pytest.raises(ValueError, match="limit for a table"):
        load(tmp_path, pack(CLEAN.encode()))


def test_a_first_zero_that_may_be_a_name_is_pointed_out(tmp_path):
    content = pd.Series(ANGLES).to_csv(index=False)
    with pytest.warns(UserWarning, match="--header-line 1"):
        assert_array_equal(load(tmp_path, content), [0, *ANGLES])
    assert_array_equal(load(tmp_path, content, header_line=1), ANGLES)
