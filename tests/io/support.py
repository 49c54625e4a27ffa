"""Small inputs, and the command line as a user meets it."""

import contextlib
import io

import numpy as np

from mtgv._cli import main

SHAPE = (20, 24)
# A fixed number of iterations, so that a file's result can be compared with an array's.
FIXED = {"r": 0.3, "tol": 0, "max_iter": 30, "workers": 1}


def wrap(phase, period=2 * np.pi):
    return (phase + period / 2) % period - period / 2


def phase(shape=SHAPE, seed=0):
    """Noisy fringes in radians."""
    ramp = sum(0.3 * index for index in np.indices(shape))
    return wrap(ramp + np.random.default_rng(seed).normal(0, 0.3, shape)).astype("f4")


def directions(shape=SHAPE):
    vectors = np.random.default_rng(0).normal([0.3, 0.2, 1], 0.1, (*shape, 3))
    return (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype("f4")


def assert_same_angles(actual, expected, tolerance=1e-5, period=2 * np.pi):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    np.testing.assert_array_equal(np.isnan(actual), np.isnan(expected))
    assert np.nanmax(np.abs(wrap(actual - expected, period))) <= tolerance


def command(*words):
    """The exit status of ``mtgv WORDS``, and what it wrote to standard error."""
    with contextlib.redirect_stderr(io.StringIO()) as messages:
        status = main([str(word) for word in words])
    return status, messages.getvalue()


def denoise(*words):
    """Run ``mtgv denoise`` with the options `FIXED`, and return its summary."""
    fixed = [f"--{name.replace('_', '-')}={value}" for name, value in FIXED.items()]
    status, messages = command("denoise", *fixed, *words)
    assert status == 0, messages
    return messages


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def refusal(source, *words):
    """The one line with which ``mtgv denoise`` fails, having changed nothing in the folder of `source`."""
    before = contents(source.parent)
    status, messages = command("denoise", source, *words, "--quiet")
    assert status != 0
    assert messages.startswith("mtgv: error: ") and messages.count("\n") == 1, messages
    assert "unexpected" not in messages, messages
    assert contents(source.parent) == before
    return messages
