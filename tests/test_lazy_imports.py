"""Libraries that are slow to import are imported on first use. Each case runs in a fresh interpreter."""

import subprocess
import sys

import pytest

import mtgv

SLOW = {"dask", "numba", "pandas", "scipy", "xarray"}


def slow_imports_after(program):
    program += "\nimport sys; print(); print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    return SLOW & set(printed.splitlines()[-1].split())


def test_the_help_waits_for_no_slow_library():
    assert not slow_imports_after("from mtgv._cli import main; assert main(['denoise', '--help']) == 0")


def test_plain_arrays_need_no_labelled_or_lazy_ones():
    program = """
import mtgv, numpy as np
noisy = np.random.default_rng(0).normal(0, 0.1, (24, 24))
smooth = mtgv.denoise(noisy, "circle", weights=np.ones(24))
assert mtgv.delta_snr(0 * noisy, noisy, smooth, "circle") > 0 and mtgv.estimate_noise(noisy, "circle") > 0
"""
    assert slow_imports_after(program) == {"numba", "scipy"}


@pytest.mark.parametrize("order", ["mtgv, xarray", "xarray, mtgv", "mtgv._labelled.dataarray, xarray"])
def test_the_accessor_is_there_in_any_order_of_imports(order):
    program = f"""
import {order}
assert xarray.DataArray([1.0]).mtgv.denoise.__doc__ == xarray.DataArray.mtgv.denoise.__doc__ is not None
"""
    assert "xarray" in slow_imports_after(program)


def test_every_name_is_there_before_its_first_use():
    program = """
import pickle, mtgv
assert {*mtgv.__all__, "dti", "io"} <= set(dir(mtgv)) and set(mtgv.io.__all__) <= set(dir(mtgv.io))
from mtgv import *
assert pickle.loads(pickle.dumps([denoise, Solution])) == [mtgv.denoise, mtgv.Solution]
assert callable(mtgv.dti.fit)
"""
    assert "xarray" not in slow_imports_after(program)


@pytest.mark.parametrize("package", [mtgv, mtgv.io])
def test_an_unknown_name_is_an_attribute_error(package):
    with pytest.raises(AttributeError, match=f"module '{package.__name__}' has no attribute 'denoize'"):
        package.denoize  # noqa: B018
