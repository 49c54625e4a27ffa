import re

import cvxpy as cp
import numpy as np
import pytest

import mtgv
from mtgv._cli import main
from mtgv._experiments import EXPERIMENTS
from mtgv._experiments.flat import vector_tgv

from .benchmarks.published import load, tensor_tv_by_cycles


@pytest.mark.sweep
def test_a_quick_run_writes_every_table_and_figure(tmp_path, capsys):
    assert main(["--traceback", "experiments", str(tmp_path / "new"), "--quick", "--workers", "1"]) == 0
    report = (tmp_path / "new/results.md").read_text()
    assert re.findall(r"^## (\w+)", report, re.MULTILINE) == list(EXPERIMENTS)
    assert all(line in report for line in capsys.readouterr().out.splitlines())
    figures = re.findall(r"\]\((.*)\)", report)
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == sorted([*figures, "results.md"])
    assert all(any(figure.startswith(name) for figure in figures) for name in EXPERIMENTS)
    errors = [float(error) for error in re.findall(r"(\S+) rad from vector TGV", report)]
    assert len(errors) == 3 and max(errors) < 5e-3
    apart = [float(distance) for distance in re.findall(r"distance of the two \| (\S+)", report)]
    assert len(apart) == 3 and max(apart) < 0.05
    gains = [float(gain) for gain in re.findall(r"defaults +\| (\S+) dB", report)]
    assert len(gains) == 4 and min(gains) > 1


def brain(folder, capsys, *words):
    """The invalid tensors before and after, and the percentages kept in smooth tissue and across edges."""
    assert main(["--traceback", "experiments", str(folder), "--only", "brain", *map(str, words)]) == 0
    return list(map(int, re.findall(r"(\d+)(?: before| after|% is kept)", capsys.readouterr().out)))


def test_measured_tensors_are_smoothed_and_inpainted_and_keep_their_edges(tmp_path, capsys):
    before, after, smooth, edges = brain(tmp_path, capsys)
    assert before > 0 == after
    assert smooth < 70 and edges > smooth + 10


def test_the_brain_may_be_a_slice_of_any_file_of_tensors(tmp_path, capsys):
    tensors = mtgv.noise.tangent_gaussian(mtgv.datasets.tensor_volume((10, 10, 3)), "spd", 0.1, seed=0)
    tensors[4:7, 5, 2] *= -1
    np.save(tmp_path / "fsl.npy", mtgv.manifold("spd:fsl").components(tensors))
    words = "--scan", tmp_path / "fsl.npy", "--manifold", "spd:fsl", "--slice", 2
    assert brain(tmp_path, capsys, *words)[:2] == [3, 0]


def test_without_a_scan_the_brain_is_skipped(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("mtgv._experiments.shipped_scan", lambda: None)
    assert brain(tmp_path, capsys) == []
    assert "--scan" in (tmp_path / "results.md").read_text()


def test_mistakes_leave_everything_as_it_was(tmp_path, capsys):
    (tmp_path / "results.md").write_text("mine")
    for words, message in [
        ([tmp_path], "--overwrite"),
        ([tmp_path / "results.md"], "not a folder"),
        ([tmp_path / "new", "--only", "vector,cube"], "no experiment 'cube'"),
        ([tmp_path / "new", "--solver", "admm"], "solver must be one of"),
        ([tmp_path / "new", "--seed", "-1"], "must not be negative"),
        ([tmp_path / "new", "--scan", tmp_path / "absent.nii"], "does not exist"),
        ([tmp_path / "new", "--scan", "a.nii", "--only", "vector"], "leaves out"),
        ([tmp_path / "new", "--slice", "10"], "0..9"),
    ]:
        assert main(["experiments", *map(str, words)]) == 1
        assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert main(["experiments", str(tmp_path), "--quick", "--only", "vector", "--overwrite"]) == 0
    assert "duality gap" in (tmp_path / "results.md").read_text()


@pytest.mark.parametrize(("alpha1", "alpha0"), [(1, 19), (0.3, 0.7), (19, 1)])
def test_the_vector_reference_matches_cvxpy(alpha1, alpha0):
    f = np.random.default_rng(0).normal(size=50).cumsum()
    u, w = cp.Variable(50), cp.Variable(49)
    energy = cp.sum_squares(u - f) / 2 + alpha1 * cp.norm1(cp.diff(u) - w) + alpha0 * cp.norm1(cp.diff(w))
    cp.Problem(cp.Minimize(energy)).solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    ours, gap = vector_tgv(f, alpha1, alpha0)
    assert np.abs(ours - u.value).max() < 1e-4
    assert -1e-10 < gap < 1e-6


def test_tv_on_the_sphere_image_gives_the_published_gain(data_dir):
    clean, noisy = load(data_dir, "s2_tiles64")
    u = mtgv.denoise(noisy, "sphere", model="tv", r=0.22)
    assert mtgv.delta_snr(clean, noisy, u, "sphere") == pytest.approx(5.84, abs=0.1)


@pytest.mark.sweep
def test_the_published_gain_of_tv_on_the_tensor_image_is_that_of_an_unfinished_run(data_dir):
    """With MVIRT's steps the cycles stall short of the minimiser; with longer ones they end where we do."""
    clean, noisy = load(data_dir, "spd25")
    ours = mtgv.solve(noisy, "spd", model="tv", r=0.375)
    stalled, finished = (tensor_tv_by_cycles(noisy, 0.375, step, 400) for step in (0.1, 1.5))
    gains = [mtgv.delta_snr(clean, noisy, u, "spd") for u in (stalled, finished, ours.u)]
    assert gains[0] == pytest.approx(3.42, abs=0.1)
    assert gains[1] == pytest.approx(gains[2], abs=0.05)
    assert tv_energy(stalled, noisy) > 1.05 * ours.energy
    assert tv_energy(finished, noisy) == pytest.approx(ours.energy, rel=1e-3)


def tv_energy(u, f):
    steps = sum(mtgv.distance(rows[1:], rows[:-1], "spd").sum() for rows in (u, u.swapaxes(0, 1)))
    return np.sum(mtgv.distance(u, f, "spd") ** 2) / 2 + 0.375 * steps


@pytest.mark.sweep
def test_a_tiny_second_order_weight_gives_nearly_tv():
    noisy = mtgv.noise.tangent_gaussian(mtgv.datasets.tensor_image(12), "spd", 0.3, seed=0)
    both = mtgv.denoise(noisy, "spd", model="tv+tv2", alpha1=0.375, alpha0=1e-3)
    assert mtgv.distance(both, mtgv.denoise(noisy, "spd", model="tv", r=0.375), "spd").max() < 0.05
