import importlib.util

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import mtgv
from tests.io import radar_files as files
from tests.io.radar_files import COHERENCE, FRINGES, NISAR_GROUP, STACK, solved
from tests.io.support import denoise, phase, refusal

equal = np.testing.assert_array_equal
IFG = f"{NISAR_GROUP}/wrappedInterferogram"


def inventory(path):
    """All that h5py tells of each node, but for the record of the solve."""

    def describe(name, node):
        attrs = {
            key: (repr(value), node.attrs.get_id(key).get_type().encode())
            for key, value in node.attrs.items()
            if not key.startswith("mtgv_") and not key.endswith("_LIST")
        }
        found[name] = {"attrs": attrs}
        if isinstance(node, h5py.Dataset):
            scales = [[scale.name for scale in dim.values()] for dim in node.dims]
            storage = (node.dtype, node.chunks, node.compression, node.shuffle, node.maxshape, scales)
            found[name].update(storage=storage, values=repr(np.asarray(node[()]).tolist()))

    found = {}
    with h5py.File(path) as file:
        describe("/", file)
        file.visititems(describe)
    return found


def differences(source, target):
    before, after = inventory(source), inventory(target)
    assert before.keys() == after.keys()
    return {(name, key) for name in before for key in before[name] if before[name][key] != after[name][key]}


@pytest.mark.parametrize(
    "words",
    [
        (),
        ("--var", "wrapPhase", "--manifold", "circle", "--dim", "1,2"),
        ("--dim", "phony_dim_1,phony_dim_2", "--chunks", "16", "--halo", "40"),
    ],
)
def test_of_a_mintpy_stack_only_the_phase_changes(tmp_path, words):
    source, target = files.write_mintpy(tmp_path / "in.h5"), tmp_path / "out.h5"
    denoise(source, target, "--weights", "coherence", *words)
    assert differences(source, target) == {("wrapPhase", "values")}
    with h5py.File(target) as file:
        np.testing.assert_allclose(
            file["wrapPhase"], solved(STACK, axes=(1, 2), weights=COHERENCE), atol=1e-4
        )
        assert file["wrapPhase"].attrs["mtgv_r"] == 0.3
        moved = mtgv.distance(STACK, file["wrapPhase"][:], "circle")[:, COHERENCE > 0]
        assert file["wrapPhase"].attrs["mtgv_moved_max"] == pytest.approx(np.nanmax(moved), rel=1e-5)


def test_mintpy_names_its_value_for_no_data_once(tmp_path):
    stack = np.where(COHERENCE > 0.3, STACK, 0)
    denoise(files.write_mintpy(tmp_path / "in.h5", stack, no_data="0"), tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        equal(file["wrapPhase"], np.nan_to_num(solved(np.where(stack == 0, np.nan, stack), axes=(1, 2))))


@pytest.mark.parametrize("words", [(), ("--chunks", "16", "--halo", "40")])
def test_a_nisar_product_with_a_complex_fill_value(tmp_path, words):
    values = np.where(COHERENCE > 0.3, FRINGES, np.complex64(complex(np.nan, np.nan)))
    source, target = files.write_nisar(tmp_path / "in.h5", values), tmp_path / "out.h5"
    denoise(source, target, "--weights", "coherenceMagnitude", *words)
    assert differences(source, target) == {(IFG, "values"), (IFG, "attrs")}
    with h5py.File(target) as file:
        result, attrs = file[IFG][()], file[IFG].attrs
        np.testing.assert_allclose(result, solved(values, weights=COHERENCE), atol=1e-4)
        known = result[COHERENCE > 0.3]
        stated = [attrs[key] for key in ("min_real_value", "mean_imag_value", "sample_stddev_real")]
        np.testing.assert_allclose(
            stated, [known.real.min(), known.imag.mean(), known.real.std(ddof=1)], 1e-4
        )


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_conversion_keeps_coordinates_and_text(tmp_path, name):
    assert "samples" in denoise(files.write_nisar(tmp_path / "in.h5"), tmp_path / name)
    options = {"auto_complex": True} if name == "out.nc" else {"engine": "zarr"}
    with xr.open_datatree(tmp_path / name, **options) as tree:
        equal(tree[IFG], solved())
        assert tree[IFG].xCoordinates[0] == 440_010
        assert tree["science/LSAR/identification/remarks"].values.tolist() == ["a", "long one"]


def test_dimensions_have_the_names_that_netcdf_gives_them(tmp_path):
    names = {"a": (3, 4), "b": (4, 4, 5), "g/c": (5, 3), "g/h/d": (2, 2), "z/e": (6, 3)}
    with h5py.File(source := tmp_path / "in.h5", "w") as file:
        for name, shape in names.items():
            file[name] = np.ones(shape)
    with netCDF4.Dataset(source) as file:
        expected = [file[name].dimensions for name in names]
    assert [mtgv.io.read(source, var=name).dims for name in names] == expected


def test_integers_become_floats_with_their_scales_and_attributes(tmp_path):
    stored = np.rint(phase() * 100).astype(">i2")
    stored[3, 4] = -999
    with h5py.File(source := tmp_path / "in.h5", "w") as file:
        height = file.create_dataset("height", data=stored, compression="gzip", fillvalue=-999)
        height.attrs.update(scale_factor=0.5, units=np.bytes_("m"))
        file["x"] = np.arange(stored.shape[1])
        file["x"].make_scale()
        height.dims[1].attach_scale(file["x"])
    denoise(source, tmp_path / "out.h5", "--manifold", "euclidean")
    with h5py.File(tmp_path / "out.h5") as file:
        height, values = file["height"], np.where(stored == -999, np.nan, stored / 2).astype("f4")
        equal(height, np.nan_to_num(solved(values, "euclidean"), nan=-999))
        assert (height.compression, height.dims[1][0].name, height.attrs["units"]) == ("gzip", "/x", b"m")
        assert height.attrs["_FillValue"] == -999 and "scale_factor" not in height.attrs


@pytest.mark.parametrize("kind", ["virtual", "external"])
def test_files_that_the_input_refers_to_are_not_changed(tmp_path, kind):
    with h5py.File(source := tmp_path / "in.h5", "w") as file:
        if kind == "virtual":
            with h5py.File(other := tmp_path / "other.h5", "w") as part:
                part["ifg"] = FRINGES
            layout = h5py.VirtualLayout(FRINGES.shape, FRINGES.dtype)
            layout[:] = h5py.VirtualSource(other, "ifg", FRINGES.shape)
            file.create_virtual_dataset("ifg", layout)
        else:
            file.create_dataset("ifg", data=FRINGES, external=str(other := tmp_path / "other.bin"))
        file["alias"], file["group/loop"] = h5py.SoftLink("/ifg"), file["/"]
    content = other.read_bytes()
    denoise(source, tmp_path / "out.h5")
    assert other.read_bytes() == content
    with h5py.File(tmp_path / "out.h5") as file:
        equal(file["alias"], solved())


def test_a_truncated_file_and_a_filter_that_is_missing(tmp_path):
    source = files.write_nisar(tmp_path / "in.h5")
    source.write_bytes(source.read_bytes()[:-99])
    assert "truncated" in refusal(source, tmp_path / "out.h5")
    with h5py.File(source, "w") as file:
        stored = file.create_dataset("ifg", FRINGES.shape, "c8", compression=300, allow_unknown_filter=True)
        stored.id.write_direct_chunk((0, 0), b"packed")
    assert "hdf5plugin" in refusal(source, tmp_path / "out.h5")


def test_without_h5py_the_netcdf_library_stands_in(tmp_path, monkeypatch):
    with h5py.File(source := tmp_path / "in.h5", "w") as file:
        file["ifg"] = FRINGES
        file["ifg"].attrs["_FillValue"] = np.complex64(np.nan)
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name, *more: name != "h5py" and find(name, *more))
    assert "extra 'hdf5'" in denoise(source, tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5") as file:
        equal(file["ifg"], solved())


def write_in_parts(folder):
    """Two virtual data sets and an external link, all with relative names."""
    folder.mkdir()
    for k in (0, 1):
        with h5py.File(folder / f"part{k}.h5", "w") as file:
            file["phase"], file["coherence"] = phase()[10 * k :][:10], np.full((10, 24), 0.5 + k, "f4")
    with h5py.File(folder / "in.h5", "w") as file:
        for name in ("phase", "coherence"):
            layout = h5py.VirtualLayout((20, 24), "f4")
            for k in (0, 1):
                layout[10 * k : 10 * k + 10] = h5py.VirtualSource(f"part{k}.h5", name, (10, 24))
            file.create_virtual_dataset(name, layout)
        file["phase"].attrs["units"], file["linked"] = "rad", h5py.ExternalLink("part0.h5", "coherence")
    return folder / "in.h5"


@pytest.mark.parametrize("name", ["out.h5", "a/out.h5"])
def test_out_finds_the_other_files_of_in_from_its_own_folder(tmp_path, name):
    said = denoise(write_in_parts(tmp_path / "a"), tmp_path / name)
    assert ("full paths" in said) == (name == "out.h5") and "could not keep" not in said
    with h5py.File(tmp_path / name) as file:
        equal(file["coherence"][:, 0], np.repeat([0.5, 1.5], 10))
        assert file["linked"][0, 0] == 0.5 and file["coherence"].is_virtual


@pytest.mark.parametrize("damage", ["file", "data set", "cut"])
def test_missing_samples_in_another_file_are_refused(tmp_path, damage):
    source, part = write_in_parts(tmp_path / "a"), tmp_path / "a/part1.h5"
    if damage == "file":
        part.unlink()
    else:
        with h5py.File(part, "r+") as file:
            del file["phase"]
            if damage == "cut":
                file.create_dataset("phase", (10, 24), "f4", external=str(raw := tmp_path / "a/raw.bin"))
                phase()[:5].tofile(raw)
    assert "damaged" in refusal(source, tmp_path / "out.npy")


def test_links_and_references_follow_a_change_of_type(tmp_path):
    with h5py.File(source := tmp_path / "in.h5", "w") as file:
        file["det/counts"], file["raw/t"] = (100 * phase()).astype("i2"), np.arange(5.0)
        file["plot/counts"], file["t"] = file["det/counts"], h5py.SoftLink("/raw/t")
        file.attrs["main"] = file["det/counts"].ref
    words = ("--var", "det/counts", "--manifold", "euclidean")
    assert "could not keep" not in denoise(source, tmp_path / "out.h5", *words)
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["det/counts"] == file["plot/counts"] == file[file.attrs["main"]]
        assert file["det/counts"].dtype == "f4"
    said = denoise(source, tmp_path / "out.nc", *words)
    assert all(name in said for name in ("the link t", "the link plot/counts", "the attribute main of /"))


def test_a_lossy_storage_is_left_or_named(tmp_path):
    with h5py.File(source := tmp_path / "in.h5", "w") as file:
        file.create_dataset("p", data=phase(), scaleoffset=1)
    denoise(source, tmp_path / "out.h5", "--manifold", "euclidean")
    equal(mtgv.io.read(tmp_path / "out.h5"), solved(mtgv.io.read(source).values, "euclidean"))
    dataset = xr.Dataset({"p": (("y", "x"), phase(), {"units": "rad"})})
    dataset.to_netcdf(tmp_path / "in.nc", encoding={"p": {"least_significant_digit": 1}})
    assert "the storage of p has rounded the result" in denoise(tmp_path / "in.nc", tmp_path / "out.nc")


def test_a_reference_that_cannot_follow_is_named(tmp_path):
    with h5py.File(source := tmp_path / "in.h5", "w") as file:
        file["counts"] = (100 * phase()).astype("i2")
        file["index"] = np.array([(1, file["counts"].ref)], [("n", "i2"), ("to", h5py.ref_dtype)])
    assert "could not keep the data set index" in denoise(
        source, tmp_path / "out.h5", "--manifold", "euclidean"
    )
