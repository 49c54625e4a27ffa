import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import mtgv
from tests.io.support import command, denoise, phase


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", phase())
    return tmp_path


def test_a_real_process_reports_on_standard_error(folder):
    words = [sys.executable, "-m", "mtgv", "denoise", "in.npy", "out.npy", "--manifold", "circle"]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    solution = mtgv.solve(phase(), "circle")
    np.testing.assert_array_equal(np.load("out.npy"), solution.u)
    assert not run.stdout
    assert f"r = {solution.r:.3g} (auto), s = {solution.s:.3g}" in run.stderr
    assert f"noise: {solution.noise:.3g} rad" in run.stderr
    assert f"{solution.iterations} iterations, converged; 0 samples inpainted" in run.stderr


@pytest.mark.parametrize(
    "options",
    [
        {"model": "tv", "r": 0.2},
        {"alpha1": 0.2, "alpha0": 0.5},
        {"r": "auto", "s": 0.6, "spacing": (1, 2)},
    ],
)
def test_options_reach_the_solver(folder, options):
    flags = [f"--{name}={','.join(map(str, np.atleast_1d(value)))}" for name, value in options.items()]
    assert command("denoise", "in.npy", "out.npy", "--manifold", "S1", "--quiet", *flags) == (0, "")
    np.testing.assert_array_equal(np.load("out.npy"), mtgv.denoise(phase(), "circle", **options))


def test_tuning(folder):
    status, summary = command("denoise", "in.npy", "out.npy", "--manifold", "circle", "--tune")
    tuned = mtgv.tune(phase(), "circle", adapt=True)
    assert status == 0 and f"r = {tuned.r:.3g} (tuned), s = {tuned.s:.3g}" in summary
    np.testing.assert_array_equal(
        np.load("out.npy"), mtgv.denoise(phase(), "circle", r=tuned.r, s=tuned.s, adapt=True)
    )


def test_a_warning_is_one_plain_line(folder):
    status, messages = command("denoise", "in.npy", "out.npy", "--manifold=circle", "--max-iter=2", "--quiet")
    assert status == 0 and re.fullmatch(r"mtgv: warning: .*max_iter=2.*\n", messages)


def test_the_report_for_python_callers(folder):
    np.save("in.npy", np.where(np.eye(20, 24), np.nan, phase()))
    report = mtgv.io.denoise_file("in.npy", "out.npy", "circle", weights=np.full(24, 2), r=0.5, inpaint=True)
    facts = report.variables["in"]
    assert (facts["r"], facts["inpainted"], facts["converged"], facts["shape"]) == (0.5, 20, True, (20, 24))
    assert np.isfinite(np.load(report.target)).all()


def test_a_plot_of_one_image_of_a_stack(folder):
    inside = np.tri(20, 24, 9, dtype=bool)
    np.save("mask.npy", inside)
    np.save("$x^$.npy", np.where(inside, phase((3, 20, 24)), 999))  # a name that is no formula
    summary = denoise(
        "$x^$.npy",
        "out.npy",
        "--manifold",
        "circle",
        "--dim",
        "1,2",
        "--mask",
        "mask.npy",
        "--plot",
        "plot.png",
    )
    assert "the plot shows $x^$, dim_0 = 1" in summary
    with Image.open("plot.png") as picture:
        assert np.std(picture) > 10


def test_the_demo_runs_twice_and_replaces_nothing(folder, capsys):
    for _ in range(2):
        assert command("demo", "--size", "96") == (0, "")
    printed = capsys.readouterr().out
    assert float(re.search(r"SNR improvement: (\S+) dB", printed)[1]) > 6
    assert re.search(r"Time: \S+ s", printed)
    assert sorted(path.name for path in folder.iterdir()) == ["in.npy", "mtgv-demo-2.png", "mtgv-demo.png"]


def test_the_demo_runs_without_matplotlib(folder, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, messages = command("demo", "--size", "32")
    assert status == 0 and "mtgv[plot]" in messages and "SNR improvement" in capsys.readouterr().out


def test_help_and_version(capsys):
    assert command("--version")[0] == command("denoise", "--help")[0] == 0
    printed = capsys.readouterr().out
    assert mtgv.__version__ in printed and "--bval" in printed
    status, messages = command()
    assert status == 2 and "denoise" in messages
