"""Known formats, codes, calms, rotations and poses in text tables."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import mtgv
from mtgv.io import denoise_file, read
from mtgv.io._formats.calms import mean_speed
from tests.io.support import FIXED

COUNT = 30
RANDOM = np.random.default_rng(0)
HOURS = pd.date_range("2021-03-14", periods=COUNT, freq="h")
WIND = np.rint(RANDOM.normal(120, 4, COUNT))
IS_ODD = np.isin(np.arange(COUNT), (10, 11, 12))  # the rows with a code or a calm
TURNS = np.linspace([150, 8, 4], [200, 25, 20], COUNT) + RANDOM.normal(0, 0.5, (COUNT, 3))
TURNS[:, 0] = (TURNS[:, 0] + 180) % 360 - 180
ATTITUDES = Rotation.from_euler("ZYX", TURNS, degrees=True)
QUATERNIONS = ATTITUDES.as_quat().round(6)
POSITIONS = (np.linspace([0, 1, 2], [3, 1, 0], COUNT) + RANDOM.normal(0, 0.02, (COUNT, 3))).round(6)


@pytest.fixture
def save(tmp_path):
    def save(content, name="in.csv"):
        (tmp_path / name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
        return tmp_path / name

    return save


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in np.column_stack(columns).tolist())


def run(source, manifold=None, **options):
    report = denoise_file(source, source.with_name(f"out-{source.name}"), manifold, **FIXED, **options)
    return report.target, str(report)


def without_odd_rows(values=WIND):
    return np.where(IS_ODD, np.nan, values)


def ndbc(names, units, *cells):
    rows = (" ".join([f"{hour:%Y %m %d %H %M}", *map(str, row)]) for hour, *row in zip(HOURS, *cells))
    return "\n".join([f"#YY  MM DD hh mm {names}", f"#yr  mo dy hr mn {units}", *rows, ""])


@pytest.mark.parametrize("code", [-1, -9, -99, -99.9])
@pytest.mark.parametrize("is_buoy", [False, True])
def test_a_negative_code_is_no_direction_and_stays(save, code, is_buoy):
    angles = np.where(IS_ODD, code, WIND)
    content = ndbc("MWD", "degT", angles) if is_buoy else pd.DataFrame({"time": HOURS, "dir_deg": angles})
    source = save(content, "in.spec")
    assert_array_equal(read(source), without_odd_rows())
    target, summary = run(source)
    assert target.read_text().count(f"{float(code)}\n") == 3 and "no data in 3 rows" in summary


def test_angles_that_dip_to_minus_one_are_data(save):
    pitch = [3, 2, 1, 0, -1, -1, -1, 0, 0, 2, 4]
    assert_array_equal(read(save(pd.DataFrame({"pitch_deg": pitch}))), pitch)


@pytest.mark.parametrize(
    ("direction", "others", "expected"),
    [
        ("Direction (deg)", ["Peak Speed (m/s)", "Avg Speed (m/s)"], 1),
        ("WindDir", ["WS_Std", "WSpdMax", "GustSpeed", "WS_Avg"], 3),
        ("wd", ["ws_min", "10 min mean speed"], 1),
        ("wd80", ["ws10", "ws80"], 1),
        ("current direction", ["wind speed", "current speed"], 1),
        ("gust direction", ["wind speed", "gust speed"], 1),
        ("wdir_vec_mean", ["qc_wspd_vec_mean", "wspd_arith_mean", "wspd_vec_mean"], 2),
        ("D", ["QN_3", "F"], 1),
        ("wave direction", ["wind speed"], None),
        ("wind_dir", ["speed of sound", "peak speed"], None),
    ],
)
def test_the_speed_that_belongs_to_a_direction(direction, others, expected):
    assert mean_speed(direction, others) == expected


def test_only_the_mean_speed_marks_a_calm(save):
    zeros, table = np.where(IS_ODD, 0, 5), pd.DataFrame({"time": HOURS})
    calm = table.assign(avg_speed=zeros, dir_deg=np.where(IS_ODD, 0, WIND), peak_speed=8)
    assert_array_equal(read(save(calm)), without_odd_rows())
    assert_array_equal(read(save(calm), speed="none"), calm.dir_deg)
    assert_array_equal(read(save(table.assign(WS_Avg=5, WS_Std=zeros, WindDir_deg=WIND))), WIND)


def test_a_speed_of_another_name_is_asked_for(save):
    source = save(pd.DataFrame({"time": HOURS, "u": np.where(IS_ODD, 0, 5), "dir_deg": WIND * ~IS_ODD}))
    assert "--speed" in run(source)[1]
    assert_array_equal(read(source, speed="u"), without_odd_rows())
    with pytest.raises(ValueError, match="no column 'v'"):
        read(source, speed="v")


def test_the_german_weather_service(save):
    rows = zip(HOURS, np.where(IS_ODD, 0, 4.0), np.where(IS_ODD, 0, WIND))
    content = "".join(
        f"  11;{hour:%Y%m%d%H};   10;{speed:6.1f};{angle:4.0f};eor\n" for hour, speed, angle in rows
    )
    series = read(save("STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\n" + content), "circle:degrees", var="D")
    assert_array_equal(series, without_odd_rows())


def test_currents_in_a_varying_number_of_bins(save):
    deeper = [f"9 {angle + 50} 15" * (row % 10 == 3) for row, angle in enumerate(WIND)]
    header = "DEP01 DIR01 SPD01 DEP02 DIR02 SPD02", "m degT cm/s m degT cm/s"
    source = save(
        ndbc(*header, [2] * COUNT, WIND, [20] * COUNT, deeper).replace(" \n", "\n"), "buoy.currents"
    )
    series = read(source, var="DIR01")
    assert series.attrs["manifold"] == "circle:degrees"
    assert_array_equal(series, WIND)
    assert_array_equal(read(source, var="DIR02"), WIND[3::10] + 50)


@pytest.mark.parametrize(("clock", "dimension"), [("MST", "time"), ("sample", "row")])
def test_one_date_for_all_rows_is_not_their_time(save, clock, dimension):
    clocks = [10 * n // 60 * 100 + 10 * n % 60 for n in range(COUNT)]
    table = pd.DataFrame({"Year": 2021, "DOY": 73, clock: clocks, "Wind Direction [deg from N]": WIND})
    series = read(save(table))
    assert (series.dims, series.attrs["manifold"]) == ((dimension,), "circle:degrees")
    assert_array_equal(series, WIND)
    assert len(np.unique(np.diff(series[dimension]))) == 1 and np.diff(series[dimension])[0] > 0


def test_an_energyplus_year_is_solved_in_the_order_of_its_rows(save):
    header = (
        "LOCATION,Nowhere,-,XXX,made up,0,50,5,1,0\nDESIGN CONDITIONS,1,Climate,,Heating,"
        + "1.5," * 60
        + "1\n"
        "GROUND TEMPERATURES,0\nCOMMENTS 1,none\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    )

    def content(angles):
        rows = (
            f"{2001 - 9 * (n > 14)},1,{1 + n // 24},{1 + n % 24},60,?9?9E0,{'1,' * 14}"
            f"{angle:.0f},{n % 20}.0,5\n"
            for n, angle in enumerate(angles)
        )
        return header + "".join(rows)

    angles, is_missing = np.where(IS_ODD, 999, WIND), IS_ODD | (np.arange(COUNT) % 20 == 0)
    solved = mtgv.denoise(np.where(is_missing, np.nan, WIND)[1:], "circle:degrees", **FIXED)
    target, _ = run(save(content(angles), "in.epw"))
    assert target.read_text() == content(np.where(is_missing, angles, [0, *solved]))


@pytest.mark.parametrize("order", ["XYZW", "WXYZ"])
@pytest.mark.parametrize("position_first", [False, True])
def test_repeated_names_are_told_apart_by_length(save, order, position_first):
    quaternions = Rotation.from_rotvec(RANDOM.normal(0, 0.002, (COUNT, 3))).as_quat(
        scalar_first=order[0] == "W"
    )
    parts = [(order, quaternions.round(6)), ("XYZ", np.tile([0.06, 0.02, 0.07], (COUNT, 1)))]
    letters, values = zip(*(parts[::-1] if position_first else parts))
    series = read(save("Time," + ",".join("".join(letters)) + "\n" + lines(np.arange(COUNT), *values)))
    assert series.attrs["manifold"] == f"rotation:{order.lower()}"
    assert_array_equal(series, quaternions.round(6))


def test_a_guessed_quaternion_has_one_length(save):
    header = "a,b,c,d\n"
    assert read(save(header + lines(np.rint(2**14 * QUATERNIONS))), "rotation:xyzw").shape == (COUNT, 4)
    with pytest.raises(ValueError, match="--var"):
        read(save(header + lines(np.arange(COUNT), POSITIONS)), "rotation:xyzw")


def motive(rotation=QUATERNIONS):
    axes = [*"XYZW"[: rotation.shape[1]], *"XYZ", ""]
    quantities = ["Rotation"] * rotation.shape[1] + ["Position"] * 3 + ["Mean Marker Error"]
    bodies = [name for name in ("wand", "left hand") for _ in axes] + ["wand:Marker1"] * 3
    header = [
        ["Format Version", "1.23", "Take Name", "demo", "Export Frame Rate", "120.000000"],
        [],
        ["", "Type", *["Rigid Body"] * len(bodies)],
        ["", "Name", *bodies],
        ["", "ID", *["1"] * len(bodies)],
        ["", "", *quantities * 2, *["Position"] * 3],
        ["Frame", "Time (Seconds)", *axes * 2, *"XYZ"],
    ]
    frames, errors = np.arange(COUNT), np.full(COUNT, 0.001)
    cells = (
        frames,
        frames / 120,
        rotation,
        POSITIONS,
        errors,
        rotation[::-1],
        -POSITIONS,
        errors,
        POSITIONS + 1,
    )
    return "".join(",".join(row) + "\n" for row in header) + lines(*cells)


def test_every_body_of_a_motive_export_is_denoised(save):
    source = save(motive())
    before, after = (np.loadtxt(path, delimiter=",", skiprows=7) for path in (source, run(source)[0]))
    for columns in (slice(2, 6), slice(10, 14)):
        before[:, columns] = mtgv.denoise(before[:, columns], "rotation:xyzw", **FIXED)
    assert_allclose(after, before, atol=1e-6)


def test_a_body_of_a_motive_export_by_its_name(save):
    poses = read(save(motive()), "pose", var="Left Hand")
    assert poses.attrs["manifold"] == "pose:xyz-xyzw"
    assert_array_equal(poses, np.hstack([-POSITIONS, QUATERNIONS[::-1]]))
    assert_array_equal(read(save(motive()), "euclidean:vectors", var="wand"), POSITIONS)
    with pytest.raises(ValueError, match="Euler angles"):
        read(save(motive(TURNS)))
    assert_array_equal(read(save(motive(TURNS)), "rotation:intrinsic-xyz-degrees", var="wand"), TURNS)


@pytest.mark.parametrize("label", ["body", "what"])
def test_bodies_that_take_turns_are_not_merged(save, label):
    table = pd.DataFrame(np.hstack([QUATERNIONS, QUATERNIONS[:, ::-1]]).reshape(-1, 4), columns=[*"xyzw"])
    source = save(table.assign(t=np.arange(2 * COUNT) / 20, **{label: ["arm", "leg"] * COUNT}))
    with pytest.raises(ValueError, match=f"line 3.*--group-by '{label}'"):
        read(source)
    assert_array_equal(read(source, group_by=label)[:COUNT], QUATERNIONS)


def test_labels_that_tell_no_series_apart_are_let_be(save):
    angles = RANDOM.uniform(0, 360, 200).round()
    table = pd.DataFrame({"dir_deg": angles, "sector": angles // 90, "shift": ["a", "b"] * 100})
    assert_array_equal(read(save(table)), angles)


EULER = pd.DataFrame(
    {"t": np.arange(COUNT), "roll_deg": TURNS[:, 2], "pitch_deg": TURNS[:, 1], "yaw_deg": TURNS[:, 0]}
)


@pytest.mark.parametrize("layout", ["intrinsic-zyx-degrees", "extrinsic-xyz-degrees"])
def test_euler_angles_are_found_by_their_names(save, layout):
    after = pd.read_csv(run(save(EULER), f"rotation:{layout}")[0])[["yaw_deg", "pitch_deg", "roll_deg"]]
    expected = Rotation.from_matrix(mtgv.denoise(ATTITUDES.as_matrix(), "rotation", **FIXED))
    assert (
        Rotation.from_euler("ZYX", after.to_numpy(), degrees=True).inv() * expected
    ).magnitude().max() < 1e-5


@pytest.mark.parametrize(
    ("manifold", "var", "message"),
    [
        (None, None, "intrinsic-zyx-degrees"),
        ("rotation", "2,3,4", "intrinsic-zyx-degrees"),
        ("rotation:rotvec", "2,3,4", "no rotation vector.*intrinsic-zyx-degrees"),
        ("rotation:intrinsic-zyx", None, "use --manifold rotation:intrinsic-zyx-degrees"),
        ("rotation:intrinsic-yxz-degrees", None, "--var in the order"),
    ],
)
def test_euler_angles_are_not_taken_for_something_else(save, manifold, var, message):
    with pytest.raises(ValueError, match=message):
        read(save(EULER), manifold, var=var)


def test_an_unusual_order_of_euler_angles_is_pointed_out(save):
    assert (
        "suits yaw_deg,pitch_deg,roll_deg"
        in run(save(EULER), "rotation:intrinsic-zyx-degrees", var="2,3,4")[1]
    )


def test_kitti_poses(save):
    poses = np.concatenate([ATTITUDES.as_matrix(), POSITIONS[:, :, None]], axis=2)
    source = save(lines(poses.reshape(-1, 12), separator=" "), "00.txt")
    assert_allclose(
        np.loadtxt(run(source)[0]).reshape(-1, 3, 4), mtgv.denoise(poses, "pose", **FIXED), atol=1e-6
    )
    assert_array_equal(read(source, "rotation"), poses[:, :, :3])
    assert_array_equal(read(source, "euclidean:vectors"), POSITIONS)


@pytest.mark.parametrize("manifold", ["pose", "pose:xyz-xyzw"])
def test_tum_poses(save, manifold):
    poses = np.hstack([POSITIONS, QUATERNIONS])
    after = np.loadtxt(run(save(lines(np.arange(COUNT), poses, separator=" "), "in.txt"), manifold)[0])
    assert_allclose(after[:, 1:], mtgv.denoise(poses, "pose:xyz-xyzw", **FIXED), atol=1e-6)


def test_a_pose_without_names_needs_its_layout_and_its_position_first(save):
    source = save(lines(POSITIONS, QUATERNIONS))
    with pytest.raises(ValueError, match="pose:xyz-wxyz if"):
        read(source, "pose")
    assert_array_equal(read(source, "pose:xyz-xyzw")[:, :3], POSITIONS)
    with pytest.raises(ValueError, match="no quaternion"):
        read(save(lines(QUATERNIONS, POSITIONS * np.arange(COUNT)[:, None])), "pose:xyz-xyzw")


def test_direction_and_speed_as_a_product(save):
    speeds = np.where(IS_ODD, 0, RANDOM.normal(6, 0.3, COUNT).round(2))
    source, product = (
        save(pd.DataFrame({"speed": speeds, "wind_dir": WIND})),
        mtgv.product("circle:degrees", "euclidean"),
    )
    with pytest.raises(ValueError, match="--var, in order"):
        read(source, product)
    after = pd.read_csv(run(source, product, var="wind_dir,speed", inpaint=True, decimals=4)[0])
    expected = mtgv.denoise(np.column_stack([without_odd_rows(), speeds]), product, inpaint=True, **FIXED)
    assert_allclose(after.wind_dir, expected[:, 0], atol=1e-4)
    assert_allclose(after.speed, np.where(IS_ODD, 0, expected[:, 1]), atol=1e-4)


def test_rows_beyond_the_first_part_are_written(save, monkeypatch):
    content = "t,dir_deg\n" + "".join(
        f"{n},{angle}\n" + "# note\n" * (n % 7 == 6) for n, angle in enumerate(WIND)
    )
    whole = run(save(content))[0].read_text()
    monkeypatch.setattr("mtgv.io._formats.table.delimited.ROWS_AT_ONCE", 7)
    assert run(save(content), overwrite=True)[0].read_text() == whole != content


def test_rows_that_end_early_are_inpainted_in_the_right_column(save):
    content = "t,a,b,c\n" + "".join(f"{n},1,{n}.0,{n}.0\n" if n != 4 else "4\n" for n in range(9))
    source = save(content)
    report = denoise_file(source, source.with_name("out.csv"), "euclidean", var="b,c", inpaint=True, r=0.1)
    assert re.search(r"\n4,,4\.0+,4\.0+\n", report.target.read_text())


@pytest.mark.parametrize("kind", ["wind", "short trajectory", "long trajectory"])
def test_a_spike_goes_and_leaves_no_trace(save, kind):
    random, count = np.random.default_rng(4), 300 if kind.startswith("long") else 24
    if kind == "wind":
        noise, header, rows = 4, "dir_deg\n", np.rint(random.normal(120, 4, (count, 1)))
    else:
        turns = np.outer(np.arange(count), [0.004, 0.006, 0.01]) + random.normal(0, 0.002, (count, 3))
        noise, header = 0.001, ""  # a quaternion holds half the angle
        rows = np.column_stack([np.arange(count), np.ones((count, 3)), Rotation.from_rotvec(turns).as_quat()])
    spiked = rows.copy()
    spiked[count // 2, -4:] = 270 if kind == "wind" else [0.1, 0.1, 0.7, 0.7]
    results = []
    for values in (rows, spiked):
        source = save(header + lines(values.round(6), separator=" "), "in.txt")
        target = denoise_file(source, source.with_name("out.txt"), overwrite=True, workers=1).target
        results.append(np.loadtxt(target, skiprows=header.count("\n")))
    assert_allclose(*results, atol=noise / 2)  # the filters keep a little of the sample that the spike hides


@pytest.mark.parametrize(
    ("name", "manifold"), [("tilt", None), ("tilt", "circle"), ("tilt (deg)", "circle")], ids=str
)
@pytest.mark.parametrize(("offset", "advice"), [(0, "circle:-180..180"), (20, "circle:degrees")])
def test_errors_advise_the_range_that_the_angles_have(save, name, manifold, offset, advice):
    angles = np.round(offset + 15 * np.sin(np.arange(COUNT) / 3), 2)
    source = save(pd.DataFrame({name: np.where(IS_ODD, 999, angles)}))
    with pytest.raises(ValueError, match=rf"--manifold {re.escape(advice)}(?!\w)"):
        read(source, manifold)
    report = denoise_file(source, source.with_name("out.csv"), advice, **FIXED | {"r": 1e-4})
    assert_allclose(pd.read_csv(report.target)[name][~IS_ODD], angles[~IS_ODD], atol=0.5)


def test_the_summary_says_when_signed_angles_lose_their_sign(save):
    source = save(pd.DataFrame({"tilt": np.round(6 * np.sin(np.arange(COUNT) / 3), 2)}))
    report = denoise_file(source, source.with_name("out.csv"), "circle:degrees", **FIXED)
    assert "--manifold circle:-180..180 keeps the signs" in str(report)
