"""The ways back that docs/upgrading.md names give the results of 0.1.0.

released_results.json holds those. `python tests/test_upgrading.py`, with 0.1.0 installed, prints it.
"""

import json
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mtgv
from mtgv import datasets, dti
from mtgv.noise import tangent_gaussian

PHASE = tangent_gaussian(datasets.interferogram(48), "circle", 0.3, seed=0)
WIND = tangent_gaussian(datasets.wind_series(240), "circle:degrees", 0.15, seed=0)
PAPER = {"adapt": False}


def through_file(folder, name, write, read, *manifold, **options):
    source, target = folder / name, folder / f"out-{name}"
    write(source)
    mtgv.io.denoise_file(source, target, *manifold, **options)
    return read(target)


def speckle(_, **back):
    amplitude = np.random.default_rng(0).exponential(size=PHASE.shape)
    return np.angle(mtgv.denoise(amplitude * np.exp(1j * PHASE), "circle", **back))


def tensors(_, **back):
    return 1e3 * mtgv.denoise(tangent_gaussian(datasets.tensor_image(12), "spd", 0.2, seed=0), "spd", **back)


def long_signal(_, **back):
    return mtgv.denoise(
        np.random.default_rng(0).normal(np.sin(np.arange(10_000) / 40), 0.3), "euclidean", **back
    )


def scan(folder, **back):
    rng = np.random.default_rng(0)
    bvecs = rng.normal(size=(19, 3))
    bvecs /= np.linalg.norm(bvecs, axis=1, keepdims=True)
    bvals = np.array([0] + [1000] * 12 + [2000] * 6)
    signals = rng.normal(dti.forward(datasets.tensor_volume((8, 8, 4)), bvals, bvecs), 0.01)
    np.savetxt(folder / "dwi.bval", bvals[None])
    np.savetxt(folder / "dwi.bvec", bvecs.T)
    image = nibabel.Nifti1Image(np.abs(signals).astype(np.float32), np.eye(4))
    return 1e3 * through_file(
        folder, "dwi.nii", image.to_filename, lambda path: nibabel.load(path).get_fdata(), **back
    )


def stations(_, **back):
    array = xr.DataArray(PHASE[:4], dims=("station", "x"), coords={"station": list("abcd")})
    return array.mtgv.denoise("circle", **back).values


def signed_degrees(_, **back):
    array = xr.DataArray((WIND + 180) % 360 - 180, dims="x", attrs={"units": "degrees"})
    return array.mtgv.denoise(**back).values / 57


def calms(folder, **back):
    speed = np.where(np.arange(240) % 30 == 7, 0, 5.0)
    record = xr.Dataset(
        {
            "wind_direction": ("time", WIND * (speed > 0), {"units": "degrees"}),
            "wind_speed": ("time", speed, {"units": "m/s"}),
        }
    )
    result = through_file(folder, "a.nc", record.to_netcdf, xr.load_dataset, var="wind_direction", **back)
    return result.wind_direction.values / 57


def minus_one(folder, **back):
    table = pd.DataFrame({"direction_deg": np.where(np.arange(240) // 3 == 20, -1, WIND % 50 + 110).round(1)})
    result = through_file(folder, "a.csv", lambda path: table.to_csv(path, index=False), pd.read_csv, **back)
    return result.direction_deg.to_numpy() / 57


WAYS_BACK = {
    speckle: PAPER,
    tensors: PAPER,
    long_signal: PAPER | {"tol": 1e-6},
    scan: PAPER | {"max_b": np.inf},
    stations: PAPER | {"dim": ("station", "x")},
    signed_degrees: PAPER | {"manifold": "circle:degrees"},
    calms: PAPER | {"speed": "none"},
    minus_one: PAPER | {"missing": "none"},
}


def some_of(values):
    return np.ravel(values)[np.linspace(0, np.size(values) - 1, 240).astype(int)][1::6]


@pytest.mark.parametrize("job", WAYS_BACK, ids=lambda job: job.__name__)
def test_the_way_back_gives_the_released_result(job, tmp_path_factory):
    released = json.loads(Path(__file__).with_name("released_results.json").read_text())[job.__name__]
    back, default = (some_of(job(tmp_path_factory.mktemp("job"), **x)) for x in (WAYS_BACK[job], {}))
    np.testing.assert_allclose(back, released, atol=0.01)
    assert not np.allclose(default, released, atol=0.01)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = {job.__name__: some_of(job(Path(scratch))).round(4).tolist() for job in WAYS_BACK}
    print("{\n" + ",\n".join(f'"{name}": {json.dumps(values)}' for name, values in results.items()) + "\n}")
