"""A run keeps all that is not denoised, or says what it could not keep. MTGV_SEEDS asks for more files."""

import os

import numpy as np
import pytest
import xarray as xr

from mtgv.io import denoise_file
from mtgv.io._formats import blocks, hdf5, netcdf, raster_writer
from mtgv.io._formats.contents import loss_notes
from tests.io.odd_files import INVENTORIES, WRITERS
from tests.support.sweeps import in_sweeps

pytestmark = pytest.mark.filterwarnings("ignore:.*(Zarr V3 spec|Zarr format 3|no geotransform)")

QUICK = {"r": 0.3, "tol": 0, "max_iter": 2, "workers": 1}
WAYS = [(kind, kind) for kind in WRITERS]
WAYS += [
    (given, wanted) for given in ("nc", "h5", "zarr", "tif") for wanted in ("nc", "zarr") if given != wanted
]


def run(folder, given, wanted, seed):
    """The notes, and the keys of all that differs. Every other run is streamed, and OUT lies elsewhere."""
    (folder / "elsewhere").mkdir()
    source, target = folder / f"in.{given}", folder / f"elsewhere/out.{wanted}"
    WRITERS[given](source, np.random.default_rng(seed))
    how = {"time_column": "none"} if given == "parquet" else {"chunks": 8 if seed % 2 else None}
    report = denoise_file(source, target, "euclidean", var=1 if given == "tif" else "phase", **how, **QUICK)
    before, after = INVENTORIES[given](source), INVENTORIES[wanted](target)
    before.pop(("values", "phase"), None)
    if wanted != given:
        before.pop(("raster", "grid"), None)  # CF spells it otherwise
    lost = [key for key in before if key not in after or before[key] != after[key]]
    if given in ("h5", "zarr"):  # a value must not turn into no data
        lost += [key for key in after.keys() - before if key[-1] == "_FillValue" and key[0] != "phase"]
    return " ".join(report.notes), lost


@pytest.mark.parametrize("seed", [0, 1, *in_sweeps(*range(2, int(os.environ.get("MTGV_SEEDS", 6))))])
@pytest.mark.parametrize(("given", "wanted"), WAYS)
def test_all_is_kept_or_named(tmp_path, given, wanted, seed):
    try:
        notes, lost = run(tmp_path, given, wanted, seed)
    except ValueError as refusal:
        assert "ragged has rows of varying length" in str(refusal)
        return
    assert [key for key in lost if key[-1] not in notes] == [], notes
    if given == wanted:  # here a note is no excuse for values, and none is given without a cause
        assert [key for key in lost if key[0] == "values"] == []
        assert bool(lost) == ("could not keep" in notes), notes


@pytest.mark.parametrize(
    ("given", "wanted", "module", "name", "fault", "said"),
    [
        ("zarr", "nc", netcdf, "_attributes", lambda *_: {}, "the attribute long_name of phase"),
        ("h5", "nc", netcdf, "_fill", lambda *_: None, "the values of first"),
        ("h5", "h5", hdf5.hdf5_links, "_holds_references", lambda _: False, "the attribute main of /"),
        ("tif", "tif", raster_writer, "_copy_metadata", lambda *_: None, "the tag mission"),
    ],
)
def test_a_faulty_writer_is_found_out(tmp_path, monkeypatch, given, wanted, module, name, fault, said):
    monkeypatch.setattr(module, name, fault)
    source = tmp_path / f"in.{given}"
    WRITERS[given](source, np.random.default_rng(5))  # in HDF5, integers with a reference to them
    var = 1 if given == "tif" else "phase"
    assert said in str(denoise_file(source, tmp_path / f"out.{wanted}", "euclidean", var=var, **QUICK))


@pytest.mark.parametrize("place", [0, 500, 999], ids=["first", "middle", "last"])
def test_a_large_variable_is_compared_at_both_ends_and_in_the_middle(place, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK", 16)
    old = xr.Variable("x", np.arange(1000))
    new = old.where(old != place, -1)
    assert loss_notes({"height": old}, {"height": old.copy()}) == []
    assert loss_notes({"height": old}, {"height": new}) == ["OUT could not keep height"]
