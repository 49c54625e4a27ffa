"""pandas, xarray and SciPy objects come back as what they were, and signals are solved on their times."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial import transform

import mtgv

DEGREES = "circle:degrees"
ABSENT = [20, 21, 22, *range(60, 90)]


@pytest.fixture
def complete(rng):
    times = pd.date_range("2024-03-30 20:00", periods=130, freq="10min", tz="Europe/Berlin", name="when")
    values = (330 + 0.8 * np.arange(130) + 50 * (np.arange(130) > 100) + rng.normal(0, 3, 130)) % 360
    return pd.Series(values, times, name="direction")


@pytest.fixture
def wind(complete):
    return complete.drop(complete.index[ABSENT])


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float32", "Float64", "float64[pyarrow]"])
def test_a_series_keeps_its_index_name_attributes_and_type(complete, dtype):
    series = complete.astype(dtype).mask(np.arange(130) == 7).rename(("mast", 80))
    series.attrs = {"units": "degrees", "site": "Risø"}
    before, result = series.copy(), mtgv.denoise(series)
    expected = mtgv.denoise(series.to_numpy(dtype.lower()[:7], na_value=np.nan), DEGREES)
    pd.testing.assert_series_equal(result, pd.Series(expected, series.index, name=series.name).astype(dtype))
    pd.testing.assert_series_equal(series, before)
    assert result.attrs == series.attrs


def test_absent_rows_are_gaps(complete, wind):
    holed = complete.mask(np.isin(np.arange(130), ABSENT)).to_numpy()
    expected = np.delete(mtgv.denoise(holed, DEGREES, r=0.2, tol=1e-9), ABSENT)
    assert mtgv.distance(mtgv.denoise(wind, DEGREES, r=0.2, tol=1e-9), expected, DEGREES).max() < 1e-4
    assert mtgv.distance(mtgv.denoise(wind.to_numpy(), DEGREES, r=0.2), expected, DEGREES).max() > 0.02


@pytest.mark.parametrize("contain", [pd.Series, pd.DataFrame, xr.DataArray])
def test_a_mask_leaves_a_short_gap_bridged_and_holds_beside_a_long_one(complete, wind, contain):
    def solved(data, **options):
        return np.ravel(mtgv.denoise(data, DEGREES, r=0.2, tol=1e-9, **options))

    keep = np.arange(len(wind)) != 80
    result = solved(contain(wind.where(keep, 180).tz_convert(None)), mask=keep)
    holed = complete.mask(np.isin(np.arange(130), ABSENT)).to_numpy()
    expected = np.r_[
        np.delete(solved(holed[:60]), ABSENT[:3]), solved(holed[90:113]), 180, solved(holed[114:])
    ]
    assert mtgv.distance(result, expected, DEGREES).max() < 1e-4
    assert mtgv.distance(result[:20], solved(holed[:20]), DEGREES).max() > 1e-3


@pytest.mark.parametrize("contain", [pd.Series, pd.DataFrame, xr.DataArray, np.asarray])
@pytest.mark.parametrize(("code", "angle"), [(511, 151), (-1, 359)])
def test_a_code_among_degrees_is_warned_of(complete, contain, code, angle):
    is_code = np.isin(np.arange(130), (50, 51, 52))
    headings = contain(complete.round().mask(is_code, code).tz_convert(None))
    with pytest.warns(UserWarning, match=f"{code} is taken for the angle {angle} in 3 .* nodata={code}"):
        mtgv.denoise(headings, DEGREES, r=0.2)
    with warnings.catch_warnings(action="error"):
        for remedy in ({"nodata": code}, {"mask": ~is_code}):
            assert (np.ravel(mtgv.denoise(headings, DEGREES, r=0.2, **remedy))[is_code] == code).all()
        mtgv.denoise(contain(pd.Series(np.arange(300.0, 600, 10))), DEGREES, r=0.2)  # merely unwrapped


def seconds(wind):
    return (wind.index - wind.index[0]).total_seconds()


def naive(wind):
    return wind.index.tz_convert(None)


HOLDERS = {
    "durations": lambda wind: wind.set_axis(wind.index - wind.index[0]),
    "periods": lambda wind: wind.set_axis(naive(wind).to_period("10min")),
    "float index": lambda wind: wind.set_axis(seconds(wind)),
    "nanoseconds": lambda wind: wind.set_axis(pd.Index(wind.index.as_unit("ns").asi8, name="timestamp")),
    "text": lambda wind: wind.set_axis(wind.index.astype(str)),
    "column": lambda wind: wind.reset_index(),
    "coordinate": lambda wind: xr.DataArray(wind.to_numpy(), {"time": naive(wind).to_numpy()}),
    "other coordinate": lambda wind: xr.DataArray(wind.to_numpy(), {"t": ("obs", seconds(wind))}, "obs"),
    "dask": lambda wind: xr.DataArray(wind.to_numpy(), {"time": naive(wind).to_numpy()}).chunk(25),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_times_are_used_wherever_they_are_given_and_in_any_order(wind, holder, rng):
    weights = rng.uniform(0.5, 1, len(wind))
    expected, order = mtgv.denoise(wind, DEGREES, weights=weights), rng.permutation(len(wind))
    data = HOLDERS[holder](wind.iloc[order])
    result = mtgv.denoise(data, DEGREES, weights=weights[order])
    assert type(result) is type(data)
    assert getattr(result, "chunks", None) == getattr(data, "chunks", None)
    np.testing.assert_allclose(result["direction"] if holder == "column" else result, expected.iloc[order])


def test_a_calendar_without_leap_days_has_no_gap_there(rng):
    pytest.importorskip("cftime")
    days = xr.date_range("2024-02-01", periods=60, calendar="noleap", use_cftime=True)
    array = xr.DataArray(rng.normal(size=60), {"time": days}).drop_isel(time=5)
    assert mtgv.denoise(array, "euclidean").attrs["mtgv_time"].endswith("every 1 d, 1 gap")


def test_solve_reports_on_the_rows_as_given(wind):
    solution = mtgv.solve(wind[::-1], DEGREES, mask=wind.index.minute > 0)
    np.testing.assert_array_equal(solution.u, mtgv.denoise(wind[::-1], DEGREES, mask=wind.index.minute > 0))
    np.testing.assert_array_equal(solution.weights > 0, wind.index.minute > 0)


def test_columns_are_separate_series_and_others_stay(wind, rng):
    frame = pd.DataFrame({"a": wind, "note": "ok", "b": 1000 * rng.normal(size=len(wind)), "c": 3, "d": True})
    weights = pd.Series(rng.uniform(0.5, 1, len(wind)), wind.index)
    result = mtgv.denoise(frame, "euclidean", weights=weights[::-1])
    alone = {name: mtgv.denoise(frame[name], "euclidean", weights=weights.to_numpy()) for name in "abc"}
    pd.testing.assert_frame_equal(result, frame.assign(**alone))
    image = frame[["a", "b"]]
    coupled = mtgv.denoise(image, "euclidean", axes=(0, 1), r=1)
    np.testing.assert_array_equal(coupled, mtgv.denoise(image.to_numpy(), "euclidean", r=1))


def test_columns_are_a_point_if_there_are_that_many(rng):
    quaternions = transform.Rotation.from_rotvec(rng.normal(0, 0.1, (40, 3))).as_quat().astype(np.float32)
    frame = pd.DataFrame(quaternions, columns=list("xyzw")).assign(time=np.arange(40) / 30)
    expected = frame.assign(**dict(zip("xyzw", mtgv.denoise(quaternions, "rotation:xyzw").T)))
    pd.testing.assert_frame_equal(mtgv.denoise(frame, "rotation:xyzw"), expected)
    with pytest.raises(
        ValueError, match=r"has 4 numbers, and the data have 3 columns of numbers \(x, y, z\)"
    ):
        mtgv.denoise(frame.drop(columns="w"), "rotation:xyzw")


def test_levels_of_the_index_tell_series_apart(wind):
    long = pd.concat({"north": wind, "south": (wind + 180) % 360}, names=["mast"]).sort_index(level="when")
    result, expected = (mtgv.denoise(data, DEGREES, r=0.2, tol=1e-9) for data in (long, wind))
    assert mtgv.distance(result["north"], expected, DEGREES).max() < 1e-4
    with pytest.warns(UserWarning, match="rows have the time of another"):
        mtgv.denoise(long.droplevel("mast"), DEGREES, tol=0, max_iter=1)


def test_rows_without_a_time_are_left_with_a_warning(wind):
    wind = wind.set_axis(wind.index.where(np.arange(len(wind)) != 9))
    with pytest.warns(UserWarning, match="1 rows have no time in when"):
        assert mtgv.denoise(wind, DEGREES).iloc[9] == wind.iloc[9]


@pytest.mark.parametrize("labels", [{"mast": list("abc")}, {"name": ("mast", list("abc"))}])
def test_a_dimension_labelled_with_text_is_a_batch_unless_dim_names_it(labels, rng):
    array = xr.DataArray(rng.normal(0, 0.1, (30, 3)) + np.arange(3) ** 2, labels, ("time", "mast"))
    np.testing.assert_array_equal(
        array.mtgv.denoise("euclidean"), mtgv.denoise(array.values, "euclidean", axes=0)
    )
    named = array.mtgv.denoise("euclidean", dim=("time", "mast"))
    np.testing.assert_array_equal(named, mtgv.denoise(array.values, "euclidean"))


def test_scipys_rotations_come_back_as_such(rng):
    noisy = transform.Rotation.from_rotvec(
        np.linspace([0, 0, 2], [0, 1, 4], 50) + rng.normal(0, 0.05, (50, 3))
    )
    expected = mtgv.denoise(noisy.as_quat(), "rotation:xyzw")
    for manifold in (None, "rotation", "so3:wxyz"):
        np.testing.assert_allclose(mtgv.denoise(noisy, manifold).as_quat(), expected, atol=1e-12)
    angles = (transform.Rotation.from_quat(expected).inv() * noisy).magnitude()
    np.testing.assert_allclose(mtgv.distance(noisy, expected, "rotation:xyzw"), angles, atol=1e-12)
    with pytest.raises(ValueError, match="a Rotation lies on 'rotation'"):
        mtgv.denoise(noisy, "sphere")


@pytest.mark.skipif(not hasattr(transform, "RigidTransform"), reason="new in SciPy 1.16")
def test_scipys_rigid_transforms_come_back_as_such(rng):
    noisy = transform.RigidTransform.from_exp_coords(rng.normal(0, 0.05, (50, 6)))
    result = mtgv.denoise(noisy, start=noisy)
    expected = mtgv.denoise(noisy.as_matrix(), "pose", start=noisy.as_matrix())
    np.testing.assert_allclose(result.as_matrix(), expected, atol=1e-9)


@pytest.mark.parametrize("columns", ["bc", "b", "xy"])
def test_weights_with_other_columns_are_not_applied_by_position(complete, columns):
    data = pd.DataFrame({"a": complete, "b": complete})
    with pytest.raises(ValueError, match="other columns"):
        mtgv.denoise(data, DEGREES, weights=pd.DataFrame(1.0, data.index, list(columns)), r=0.2)


def test_measures_go_by_labels_and_unpack(rng):
    coords = {"y": rng.permutation(4), "x": rng.permutation(4)}
    array = xr.DataArray(rng.integers(0, 99, (4, 4)) / 2, coords)
    packed = (2 * array).astype("i2").assign_attrs(scale_factor=0.5).sortby(["x", "y"]).T
    assert not mtgv.distance(array, packed, "euclidean").any()
    assert mtgv.delta_snr(packed, array + 1, array.sortby("y") + 0.1, "euclidean") == pytest.approx(20)
    column = array.isel(x=0, drop=True)
    np.testing.assert_array_equal(mtgv.distance(array, column.sortby("y"), "euclidean"), abs(array - column))
    frame = array.to_pandas()
    assert not mtgv.distance(frame, frame.sort_index().sort_index(axis=1), "euclidean").any()
    assert not mtgv.distance(frame[0], frame[0].sort_index(), "euclidean").any()
    with pytest.warns(UserWarning, match="different labels along 'x'"):
        assert not mtgv.distance(array, array.assign_coords(x=array.x + 9), "euclidean").any()
