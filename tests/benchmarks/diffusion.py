"""The figures of docs/tensors.md and docs/mri-phase.md, and a check of the constants of `mtgv.dti.denoise`.

    python -m tests.benchmarks.diffusion {phantom,clean,splits,thin,phase,real,tensors,speed,constants}

All but `phantom`, `thin` and `phase` read real scans from the folder that MTGV_DATA names.
`real` and `thin` rewrite their files in docs/scores.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import nibabel
import numpy as np
from dipy.data import get_fnames
from dipy.denoise.localpca import mppca

import mtgv
from mtgv import dti
from mtgv.dti import _estimate, _noise
from tests.benchmarks import stored
from tests.support import scans as generated
from tests.support.scans import Simulated, Split, gaussian, head


def data(name):
    return Path(os.environ["MTGV_DATA"]) / "dti" / name


def own(case):
    return dti.denoise(case.dwi, case.bvals, case.bvecs, mask=case.mask, spacing=case.spacing)


def by_mppca(case):
    return dti.fit(np.maximum(mppca(case.dwi, patch_radius=2), 1e-6), case.bvals, case.bvecs, mask=case.mask)


def on_spd(case, **options):
    return mtgv.denoise(case.raw, "spd", mask=case.mask, spacing=case.spacing, **options)


def gaussians(case):
    return [case.score(gaussian(case, width)) for width in np.arange(0.25, 1.3, 0.05)]


def show(title, rows):
    print(title)
    for method, scores in rows.items():
        print(f"  {method:26}", *(f"{key} {value:<8.3f}" for key, value in scores.items()), flush=True)


def phantom():
    """The Gaussian gets its best width for each column separately."""
    for directions, unweighted, snr, blur in [(6, 1, 20, 0), (12, 1, 15, 0.6), (30, 3, 10, 0)]:
        case = Simulated(*head(), directions, snr, unweighted=unweighted, blur=blur)
        tried = gaussians(case)
        tuned = {key: (max if key == "dB" else min)(scores[key] for scores in tried) for key in tried[0]}
        rows = {"fit": case.score(case.raw), "tuned Gaussian": tuned, "MP-PCA": case.score(by_mppca(case))}
        title = f"{directions} directions, SNR {snr}, noise blurred by {blur}"
        show(title, rows | {"dti.denoise": case.score(own(case))})


def real_scan(name):
    file = np.load(data("split_half.npz"))
    dwi, *rest = (file[f"{name}_{key}"] for key in ("dwi", "b", "g", "mask", "h"))
    if name == "siemens":  # two runs, whose gains differ
        gains = np.repeat([run[rest[2]].mean() for run in np.split(dwi, 2, -1)], dwi.shape[-1] // 2)
        dwi = dwi * gains[0] / gains
    return dwi, *rest


def real_cases():
    """Equal halves are scored both ways."""
    runs = np.split(np.arange(42), 2)
    yield "Siemens, 20 directions", Split(*real_scan("siemens"), *runs[::-1])
    yield "Siemens, 20 directions, mirrored", Split(*real_scan("siemens"), *runs)
    for name, count in [("philips32", 16), ("philips32", 6), ("philips12", 6)]:
        for mirrored in (False, True)[: 1 + (name == f"philips{2 * count}")]:
            title = f"{name}, {count} directions" + ", mirrored" * mirrored
            yield title, Split.drawn(*real_scan(name), count, 1, mirrored)


def clean_case(directions, seed):
    """Some directions of one Siemens run at b = 2000, against the same ones of the other run."""
    dwi, bvals, bvecs, *grid = real_scan("siemens")
    rng, outer = np.random.default_rng(seed), (bvecs[:, :, None] * bvecs[:, None, :]).reshape(-1, 9)
    draws = [np.sort(1 + rng.permutation(20)[:directions]) for _ in range(300)]
    used = np.r_[0, max(draws, key=lambda draw: round(np.linalg.svd(outer[draw])[1][5], 9))]
    return Split(dwi, bvals, bvecs, *grid, *(used, used + 21)[:: (-1) ** seed])


def real():
    records = []
    for title, case in real_cases():
        rows = {"Gaussian": max(gaussians(case), key=lambda scores: scores["dB"])}
        rows |= {"MP-PCA": case.score(by_mppca(case)), "mtgv": case.score(own(case))}
        show(title, rows)
        records.append({"case": title} | {method: scores["dB"] for method, scores in rows.items()})
    stored.save("scans_real", records)


def clean():
    """The gain over the plain fit where there is little to gain."""
    for count in (6, 7, 8, 9):
        cases = {f"Siemens {seed}": clean_case(count, seed) for seed in (10, 11)}
        cases |= {f"fibres {snr}": Simulated(*generated.fine_fibres(), count, snr) for snr in (10, 30, 100)}
        show(f"{count} directions", {"dB": {key: case.score(own(case))["dB"] for key, case in cases.items()}})


def splits():
    """The gain over the plain fit for every number of directions into which the real scans can be split."""
    for count in range(6, 27):
        cases = {"philips32": Split.drawn(*real_scan("philips32"), count, count)}
        if count <= 20:
            cases |= {f"Siemens, run {1 + run}": clean_case(count, 2 * count + run) for run in (0, 1)}
        if count == 6:
            cases |= {f"philips12 {k}": Split.drawn(*real_scan("philips12"), 6, k) for k in (2, 3, 4)}
        show(f"{count} directions", {"dB": {key: case.score(own(case))["dB"] for key, case in cases.items()}})


def thin():
    """The share of their contrast that lesions and tracts 1 to 3 voxels wide keep."""
    truth, plain, places = generated.thin_features()
    records = []
    for count, snr in [(6, 15), (6, 40), (30, 15)]:
        case, rows = Simulated(truth, 1, count, snr), {}
        for name, result in [
            ("Gaussian", gaussian(case, 0.6)),
            ("MP-PCA", by_mppca(case)),
            ("mtgv", own(case)),
        ]:
            rows[name] = {
                key: generated.contrast_kept(result, truth, plain, at) for key, at in places.items()
            }
        show(title := f"{count} directions, SNR {snr}", rows)
        records += [
            {"case": title, "feature": key} | {method: kept[key] for method, kept in rows.items()}
            for key in places
        ]
    stored.save("scans_thin", records)


def phase():
    """The gain on veins, also under a magnitude that falls to a fifth, and the contrast of microbleeds."""
    truth, (bleeds, ramp) = generated.veins(), generated.microbleeds()
    shading = np.linspace(0.2, 1, truth.shape[1])[:, None]
    for snr in (15, 40, 100, 300):
        even, shaded = (generated.noisy_phase(truth, snr, magnitude) for magnitude in (1, shading))
        scores = {}
        for name, image, weights in [
            ("veins", even, None),
            ("shaded", shaded, None),
            ("weighted", shaded, abs(shaded)),
        ]:
            result = mtgv.denoise(np.angle(image), "circle", weights=weights)
            scores[name] = generated.phase_gain(result, np.angle(image), truth)
        result = mtgv.denoise(np.angle(generated.noisy_phase(bleeds + ramp, snr)), "circle")
        found = np.angle(np.exp(1j * (result - ramp)))
        show(
            f"SNR {snr}",
            {"": scores | {"bleeds": generated.contrast_kept(found, bleeds, 0, abs(bleeds) > 0.2)}},
        )


def tensors():
    """For users who have the fitted tensors alone."""
    for title, case in real_cases():
        show(title, {f"spd, adapt={adapt}": case.score(on_spd(case, adapt=adapt)) for adapt in (False, True)})


def speed():
    """Whole processes, from file to file."""
    scan = data("7006_DTI_ortho.nii.gz")
    peer = f"import nibabel, dipy.denoise.localpca as d; d.mppca(nibabel.load({str(scan)!r}).get_fdata())"
    with tempfile.TemporaryDirectory() as folder:
        ours = [
            "-m",
            "mtgv",
            "denoise",
            scan,
            f"{folder}/out.nii.gz",
            f"--maps={folder}/dti",
            "--overwrite",
            "--quiet",
        ]
        for name, words in [("mtgv, first run", ours), ("mtgv", ours), ("MP-PCA", ["-c", peer])]:
            wall, before = time.perf_counter(), os.times()
            subprocess.run([sys.executable, *words], check=True)
            processor = sum(os.times()[2:4]) - sum(before[2:4])
            print(f"{name:16} {time.perf_counter() - wall:5.1f} s, {processor:5.1f} s of processor time")


def training_cases():
    """Real and generated scans, in two groups that count alike."""
    whole = nibabel.load(data("7006_DTI_ortho.nii.gz")).get_fdata()
    table = dti.read_gradients(data("7006_DTI_ortho.bval"), data("7006_DTI_ortho.bvec"))
    brain = nibabel.load(data("7006_mask.nii.gz")).get_fdata() > 0
    slabs = [np.s_[10:54, 6:62, first : first + 8] for first in (12, 20)]
    scans = [
        Split.drawn(whole[slab], *table, brain[slab], (1, 1, 1), 6, seed) for seed, slab in enumerate(slabs)
    ]
    image, *files = get_fnames(name="small_64D")
    small = (
        nibabel.load(image).get_fdata(),
        *dti.read_gradients(*files),
        np.ones((10, 10, 10), bool),
        (1, 1, 1),
    )
    scans += [Split.drawn(*small, count, seed) for seed, count in enumerate((6, 6, 20))]
    truth = head((32, 32, 8), seed=1)
    settings = [(6, 12, 0), (6, 50, 0), (6, 20, 0.6), (20, 15, 0.5)]
    return scans, [Simulated(*truth, count, snr, blur=blur, seed=1) for count, snr, blur in settings]


def constants():
    """The mean gain with each constant moved either way from its value."""
    groups = training_cases()

    def gains():
        means = [np.mean([case.score(own(case))["dB"] for case in group]) for group in groups]
        return "{:.3f} dB (real {:.3f}, generated {:.3f})".format(np.mean(means), *means)

    print(f"{'as they are':26}", gains(), flush=True)
    steps = [(_estimate, "BALANCE", 0.1)]
    steps += [(_noise, "FINE_FLATTENING", 0.04), (_noise, "MIDDLE_FLATTENING", 0.04)]
    for (module, name, step), sign in itertools.product(steps, (-1, 1)):
        with mock.patch.object(module, name, value := getattr(module, name) + sign * step):
            print(f"{name:20} {value:<5.2f}", gains(), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mtgv.BadMeasurementWarning)
    listed = phantom, clean, splits, thin, phase, real, tensors, speed, constants
    parts = {part.__name__: part for part in listed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
