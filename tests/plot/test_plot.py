import datetime
import io
import subprocess
import sys

import dask.array as da
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import mtgv
from mtgv import datasets, noise, plot


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def pixels(ax):
    return np.ma.filled(ax.images[0].get_array().astype(float), np.nan)


def points(manifold, grid):
    rng = np.random.default_rng(0)
    name, _, layout = manifold.partition(":")
    if name == "spd":
        factors = rng.normal(size=(*grid, 3, 3))
        return mtgv.manifold(manifold).components(factors @ factors.mT + np.eye(3))
    if name == "rotation" and not layout:
        return Rotation.random(np.prod(grid), 0).as_matrix().reshape(*grid, 3, 3)
    point = (4,) if layout in ("wxyz", "xyzw") else (3,) * mtgv.manifold(manifold).point_ndim
    return rng.normal(size=(*grid, *point))


@pytest.mark.parametrize("grid", [(9,), (5, 6), (3, 4, 5)])
@pytest.mark.parametrize(
    "manifold", ["circle:degrees", "sphere", "axis", "spd:fsl", "rotation", "euclidean", "euclidean:vectors"]
)
def test_the_residual_is_the_distance_and_holes_stay_blank(manifold, grid):
    before = points(manifold, grid)
    before[tuple(size // 2 for size in grid)] = np.nan
    after = noise.tangent_gaussian(before, manifold, 0.1, seed=0)
    panels = plot.compare(before, after, manifold).axes
    assert [ax.get_title() for ax in panels[:3]] == ["Before", "After", "Residual"]
    expected = mtgv.distance(before, after, manifold)
    expected = expected if manifold.startswith(("spd", "euclidean")) else np.degrees(expected)
    expected = expected[:, :, 2] if len(grid) == 3 else expected
    drawn = panels[2].lines[-1].get_ydata() if len(grid) == 1 else pixels(panels[2])
    anatomical = manifold.startswith(("spd", "axis"))
    assert np.allclose(np.abs(drawn), expected.T if anatomical else expected, equal_nan=True)


@pytest.mark.parametrize(
    ("manifold", "grid", "kinds"),
    [
        ("circle", (7,), ["angles", "components"]),
        ("circle", (4, 5, 3), ["phase"]),
        ("sphere:keep-length", (4, 5), ["directions", "normals", "color", "components"]),
        ("axis", (7,), ["curve"]),
        ("spd:mrtrix", (7,), ["ellipsoids", "eigenvalues"]),
        ("spd", (4, 5), ["ellipsoids", "anisotropy"]),
        ("rotation:xyzw", (7,), ["rotations", "euler"]),
        ("rotation:rotvec", (4, 5), ["rotations"]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_kind_renders_with_data_and_without(manifold, grid, kinds):
    data = points(manifold, grid)
    for kind in kinds:
        rendered = []
        for array in (data, data * np.nan):
            figure, buffer = Figure((3, 2)), io.BytesIO()
            plot.show(array, manifold, kind=kind, ax=figure.add_subplot())
            figure.savefig(buffer, format="raw", dpi=30)
            rendered.append(buffer.getvalue())
        assert rendered[0] != rendered[1]


def test_phase_is_cyclic_in_every_layout():
    phase = datasets.interferogram(16)
    image = plot.phase(3 * np.exp(1j * phase)).images[0]
    assert np.allclose(image.get_array(), phase) and image.get_clim() == (-np.pi, np.pi)
    colors = image.cmap(np.arange(257) % 256)
    assert np.abs(np.diff(colors, axis=0)).max() < 0.15
    assert image.get_interpolation_stage() == "rgba"
    assert np.allclose(pixels(plot.phase([[-1, 25], [3, 12]], "circle:0..24")), [[23, 1], [3, 12]])
    assert np.allclose(
        pixels(plot.phase([[[0, 1], [0, -2]], [[1, 1], [-1, 1]]], "axis")), [[90, 90], [45, 135]]
    )


def test_angle_series_break_at_the_wrap_and_at_gaps_in_time_order():
    x = np.array([0, 1, 2, 3, 4, 5, 50, 51])
    angles = np.array([200, 280, 350, 20, 90, 150, 160, 170])
    line = plot.angles(angles[::-1], "circle:degrees", x=x[::-1]).lines[0]
    assert np.allclose(line.get_ydata(), np.insert(angles * 1.0, [3, 6], np.nan), equal_nan=True)


def test_a_narrow_sector_across_the_wrap_is_drawn_in_one_piece():
    ax = plot.angles([350, 359, 2, 10], "circle:degrees")
    assert np.allclose(np.diff(ax.lines[0].get_ydata()), [9, 3, 8])
    assert ax.yaxis.get_major_formatter()(ax.lines[0].get_ydata()[0]) == "350"


def test_angles_are_drawn_in_the_range_in_which_they_were_given():
    signed = np.array([[-170.0, -1], [20, 180]])
    for ax in plot.compare(signed, signed % 360, "circle:degrees").axes[:2]:
        assert np.allclose(pixels(ax), [[-170, -1], [20, -180]]) and ax.images[0].get_clim() == (-180, 180)
    assert np.allclose(pixels(plot.phase([[0, 1], [4, 6]])), [[0, 1], [4, 6]])


def lines(ax):
    return np.transpose([line.get_ydata() for line in ax.lines])


def test_euler_angles_are_drawn_as_given_and_break_at_the_wrap():
    angles = np.array([[170.0, 10, 5], [179, 12, 6], [-175, 14, 7]])
    ax = plot.show(angles, "rotation:intrinsic-zyx-degrees")
    assert [line.get_label() for line in ax.lines] == ["1: about z", "2: about y", "3: about x"]
    assert np.array_equal(ax.lines[0].get_ydata(), [170, 179, np.nan, -175], equal_nan=True)


@pytest.mark.parametrize("layout", ["pose", "pose:xyz-xyzw"])
def test_a_pose_is_drawn_as_position_and_attitude(layout, rng):
    positions, attitudes = rng.normal(size=(9, 3)), Rotation.from_rotvec(rng.normal(0, 0.1, (9, 3)))
    poses = np.hstack([positions, attitudes.as_quat()])
    if layout == "pose":
        poses = np.concatenate([attitudes.as_matrix(), positions[..., None]], axis=-1)
    above, below = plot.show(poses, layout).child_axes
    assert np.allclose(lines(above), positions)
    assert np.allclose(lines(below), (attitudes.mean().inv() * attitudes).as_rotvec(degrees=True))
    (only,) = plot.show(poses, layout, kind="euler").child_axes
    assert np.allclose(lines(only), attitudes.as_euler("xyz", degrees=True))
    rows = plot.gallery({"a": poses, "b": poses}, layout).subfigs
    assert [(row.get_suptitle(), len(row.axes)) for row in rows] == [("Position", 2), ("Attitude", 2)]
    with pytest.raises(ValueError, match="no part of pose"):
        plot.phase(poses, layout)


def test_each_part_of_a_product_has_its_own_picture_and_residual(rng):
    wind = xr.DataArray(rng.uniform(10, 20, (4, 5, 2)), {"x": [2, 4, 6, 8, 10]}, ["row", "x", "part"])
    figure = plot.compare(wind.chunk(), wind - [3, 5], mtgv.product("circle:degrees", "euclidean"))
    figure.savefig(io.BytesIO(), dpi=20)
    for part, (row, change) in enumerate(zip(figure.subfigs, (3, 5), strict=True)):
        assert np.allclose(pixels(row.axes[0]), wind[..., part]) and row.axes[0].get_xlim() == (1, 11)
        assert np.allclose(pixels(row.axes[2]), change)


def test_objects_of_pandas_and_scipy_are_drawn_like_their_arrays():
    times = pd.date_range("2020-01-01", periods=3, freq="h", tz="UTC")
    line = plot.angles(pd.Series([10.0, 20, 40], times), "circle:degrees").lines[0]
    assert np.allclose(line.get_ydata(), [10, 20, 40]) and line.get_xdata()[1] == np.datetime64(
        "2020-01-01T01"
    )
    matrices = datasets.rotation_signal(4)[:2]
    assert np.allclose(lines(plot.rotations(Rotation.from_matrix(matrices))), lines(plot.rotations(matrices)))


def test_a_long_signal_gets_a_detail_and_times_may_be_python_objects():
    start = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    times = [start + datetime.timedelta(hours=hour) for hour in range(3000)]
    wind = datasets.wind_series(3000)
    detail = plot.compare(wind, wind, "circle:degrees", x=times).axes[1]
    assert detail.get_title() == "Before, detail"
    assert detail.lines[0].get_xdata()[0] == np.datetime64("2020-01-01") + np.timedelta64(1400, "h")


def test_the_colour_codes():
    vectors = np.array([[[0, 0, 2], [0, 0, -1], [1, 0, 0]], [[-0.5, 0.75**0.5, 0], [-1, 0, 0], [0, 0, 0]]])
    drawn = pixels(plot.directions(vectors)).reshape(6, 4)
    assert np.allclose(drawn[:5, :3], [[1, 1, 1], [0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 1]])
    assert drawn[:, 3].tolist() == [1, 1, 1, 1, 1, 0]
    assert np.array_equal(pixels(plot.directions(vectors, "axis")), pixels(plot.directions(-vectors, "axis")))
    tensors = np.array([[np.diag([1, 9, 1]), np.eye(3)], [np.diag([1, 1, -1]), np.zeros((3, 3))]])
    drawn = pixels(plot.anisotropy(tensors, origin="upper")).reshape(4, 4)
    assert np.allclose(drawn, [[0, 1, 0, 1], [0, 0, 0, 1], [1, 1, 1, 1], [0, 0, 0, 0]])


@pytest.mark.parametrize(("origin", "on_screen"), [("lower", [2, 1]), ("upper", [1, -2])])
@pytest.mark.parametrize("size", [2, 3])
def test_an_ellipsoid_is_longest_along_the_main_eigenvector(origin, on_screen, size):
    main = np.array([2, 1, 0])[:size] / 5**0.5
    tensor = 1e-9 * (np.eye(size) + 8 * np.outer(main, main))
    glyph = pixels(plot.ellipsoids(np.tile(tensor, (2, 2, 1, 1)), origin=origin))[:96, :96, 3]
    rows, columns = np.nonzero(glyph > 127)
    spread, axes = np.linalg.eigh(np.cov(columns, rows if origin == "lower" else -rows))
    assert abs(axes[:, 1] @ on_screen) / 5**0.5 > 0.999
    assert (spread[1] / spread[0]) ** 0.5 == pytest.approx(3, rel=0.03)


def test_a_curve_faces_the_viewer_and_is_not_mirrored():
    x, y, z = plot.curve(np.eye(3)).collections[-1].get_offsets()
    assert np.allclose([x, y, z], [[-(0.5**0.5), -(6**-0.5)], [0.5**0.5, -(6**-0.5)], [0, (2 / 3) ** 0.5]])


def test_rotations_do_not_depend_on_signs_and_euler_angles_are_scipy_s():
    rotations = Rotation.from_matrix(datasets.rotation_signal(30))
    flipped = rotations.as_quat() * np.random.default_rng(0).choice([-1, 1], (30, 1))
    lines = [line.get_ydata() for line in plot.rotations(flipped, "rotation:xyzw").lines]
    turns = (rotations.mean().inv() * rotations).as_rotvec(degrees=True)
    assert np.allclose([line[~np.isnan(line)] for line in lines], turns.T)
    lines = [line.get_ydata() for line in plot.show(flipped, "rotation:xyzw", kind="euler").lines]
    assert np.allclose([line[~np.isnan(line)] for line in lines], rotations.as_euler("xyz", degrees=True).T)


def test_maps_have_north_up_and_east_to_the_right_however_they_are_stored():
    coords = {"lat": [10.0, 11, 12], "lon": [30.0, 32]}
    array = xr.DataArray(np.arange(6.0).reshape(3, 2), coords)
    for stored in (array, array[::-1], array.T):
        ax = plot.show(stored, "euclidean")
        assert (ax.get_xlim(), ax.get_ylim(), ax.get_xlabel()) == ((29, 33), (9.5, 12.5), "lon")
        assert pixels(ax)[-1 if ax.images[0].origin == "lower" else 0].tolist() == [4, 5]
    panels = plot.compare(array.T, array.values.T, "euclidean").axes
    assert not pixels(panels[2]).any()


def test_masks_and_fill_values_hide_what_is_no_point():
    angles = np.array([[10, 999], [20, 30]])
    ways = [
        plot.phase(angles, "circle:degrees", mask=angles < 999),
        plot.phase(np.ma.masked_equal(angles, 999), "circle:degrees"),
        plot.phase(xr.DataArray(angles, attrs={"_FillValue": 999}), "circle:degrees"),
    ]
    for ax in ways:
        assert np.allclose(pixels(ax), [[10, np.nan], [20, 30]], equal_nan=True)


def test_cuts_pass_through_the_chosen_voxel():
    volume = np.arange(60.0).reshape(3, 4, 5)
    cuts = plot.show(volume, "euclidean", at=(0, -1, 1), spacing=(2, 1, 1)).child_axes
    for ax, expected in zip(cuts, (volume[:, :, 1], volume[:, 3], volume[0]), strict=True):
        assert np.array_equal(pixels(ax), expected)
    assert cuts[0].get_box_aspect() == 6 / 4


def test_a_huge_lazy_image_is_thinned_before_it_is_read():
    huge = da.broadcast_to(da.linspace(-3, 3, 200_000, chunks=-1), (200_000, 200_000))
    ax = plot.phase(huge)
    assert max(pixels(ax).shape) <= 1200
    assert ax.get_xlim()[1] == pytest.approx(200_000, rel=1e-3)


def test_a_gallery_shares_one_scale():
    image = np.arange(400.0).reshape(20, 20)
    panels = plot.gallery({"a": image, "b": 2 * image, "c": -image}, "euclidean", columns=2).axes
    assert len({ax.images[0].get_clim() for ax in panels[:3]}) == 1
    assert [ax.get_title() for ax in panels] == ["a", "b", "c", ""]


def test_text_stays_text_and_settings_stay_as_they_are():
    text = r"cost in $ of \x_ in $"
    array = xr.DataArray(np.eye(3), dims=[text, "b"], name=text, attrs={"units": text})
    settings = dict(matplotlib.rcParams)
    plot.compare(array, array, "euclidean", title=text).savefig(io.BytesIO(), dpi=30)
    plot.show(array[:, 0], "euclidean").figure.savefig(io.BytesIO(), dpi=30)
    assert dict(matplotlib.rcParams) == settings


def test_a_script_needs_no_pyplot(tmp_path):
    code = (
        "import sys, mtgv; mtgv.plot.phase([[0, 1], [2, 3]]).figure.savefig('a.png', dpi=30);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((0, 3), {}, "nothing to draw"),
        ((2, 2, 2, 2), {}, "select one of the batch"),
        ((3, 3), {"kind": "curve"}, "use 'phase'"),
        ((3, 3), {"kind": "pie"}, "kind must be one of"),
        ((3, 3), {"x": [1, 2, 3]}, "sample of a signal"),
        ((3, 3, 3), {"at": (0, 0, 3)}, "no voxel"),
        ((3, 3), {"spacing": (1, 0)}, "positive step"),
        ((3, 3), {"mask": [True] * 4}, "broadcast"),
        ((3, 3), {"colour": "red"}, "keyword argument 'colour'"),
    ],
)
def test_wrong_input(shape, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        plot.show(np.zeros(shape), "circle", **options)
    assert not plt.get_fignums()


def test_a_track_is_a_map_across_the_date_line_and_a_globe_over_the_pole():
    track = np.array([[60, 179], [60.5, 179.5], [np.nan, np.nan], [61, -179]])
    ax = plot.show(track, "sphere:latlon")
    drawn = np.ma.filled(ax.collections[-1].get_offsets(), np.nan)
    np.testing.assert_allclose(drawn[[0, 1, 3]], [[179, 60], [179.5, 60.5], [181, 61]])
    assert np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim()) == pytest.approx(np.cos(np.radians(60.5)))
    assert ax.xaxis.get_major_formatter()(181) == "-179°"
    assert "across" in plot.show([[88, 20], [89, 20], [89, -160]], "sphere:latlon").get_xlabel()


@pytest.mark.filterwarnings("error")
def test_outlines_leave_out_position_size_and_turn():
    frames = np.array([0, 2, 1 + 1j]) * np.array([[1], [3j], [np.nan], [-0.5]]) + np.arange(4)[:, None]
    frames = np.stack([frames.real, frames.imag], axis=-1)
    outlines = plot.compare(frames, frames, "shape").axes[1].collections[0].get_segments()
    triangle = np.array([[-1, -1 / 3], [1, -1 / 3], [0, 2 / 3], [-1, -1 / 3]]) / (8 / 3) ** 0.5
    np.testing.assert_allclose(outlines, [triangle] * 3, atol=1e-12)
    assert not plot.show(frames * np.nan, "shape").collections[0].get_segments()
