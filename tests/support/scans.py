"""Diffusion scans with something to score against: a generated head, and real scans split in two."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mtgv import dti


def gradients(directions, unweighted=1, b=1000.0):
    """A table whose directions are spread evenly, by a spiral or as the six axes of an icosahedron."""
    k = np.arange(directions)
    height = (k + 0.5) / directions if directions > 6 else np.where(k, 5**-0.5, 1)
    turn = k * np.pi * (3 - 5**0.5 if directions > 6 else 0.4)
    radius = np.sqrt(1 - height**2)
    vectors = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])
    vectors = Rotation.from_rotvec([0.4, 0.2, 0.1]).apply(vectors)
    return np.repeat([0.0, b], [unweighted, directions]), np.vstack([np.zeros((unweighted, 3)), vectors])


def head(shape=(48, 48, 16), seed=0):
    """The tensors and the unweighted signal of a slab of a head in air; white matter has the signal 1.

    It has a folded cortex, ventricles, and bundles from one to several voxels thick in fanning white matter.
    It is drawn at twice the resolution, so that voxels at borders are mixtures.
    """
    rng, fine = np.random.default_rng(seed), tuple(2 * size for size in shape)
    x, y, z = ((np.indices(fine).T - (np.array(fine) - 1) / 2) / shape[0]).T

    def hills(width):
        values = ndimage.gaussian_filter(rng.normal(size=fine), width, mode="wrap")
        return values / values.std()

    def cylinder(direction, along, across):
        unit = np.stack(np.broadcast_arrays(*direction), -1)
        unit = unit / np.linalg.norm(unit, axis=-1, keepdims=True)
        outer = unit[..., :, None] * unit[..., None, :]
        return across * np.eye(3) + (along - across)[..., None, None] * outer

    radius, folds = np.sqrt((x / 0.8) ** 2 + (y / 0.92) ** 2 + z**2), hills(3)
    tensors = cylinder((x + 0.4 * hills(7), y + 0.4 * hills(7), 0.5 * hills(7)), 1.15 + 0.12 * hills(4), 0.55)
    for thickness in (0.12, 0.09, 0.07, 0.05, 0.035):
        p, q, h = np.tensordot(Rotation.random(rng=rng).as_matrix(), [x, y, z], 1)
        centre, size = rng.uniform(-0.3, 0.3), rng.uniform(0.3, 0.55)
        distance = np.hypot(np.hypot(p - centre, q) - size, h / 2.5)
        around = np.cross(np.stack(np.gradient(h), -1), np.stack(np.gradient(np.hypot(p - centre, q)), -1))
        bundle = cylinder(np.moveaxis(around + 1e-12, -1, 0), 1.6 + 0.08 * hills(6), 0.33)
        tensors[distance < thickness] = bundle[distance < thickness]
    grey = radius + 0.09 * folds > 0.78
    fluid = (radius + 0.09 * folds > 1.02) | (
        np.hypot((abs(x) - 0.13 - y**2 / 2) / 0.08, np.hypot(y / 0.4, z / 0.2)) < 1
    )
    tensors[grey], tensors[fluid] = np.diag([0.85, 0.8, 0.75]), 3 * np.eye(3)
    s0 = np.select([fluid, grey], [2.6, 1.35], 1.0) * (1 + 0.15 * x)

    def coarse(values):
        return values.reshape(shape[0], 2, shape[1], 2, shape[2], 2, *values.shape[3:]).mean(axis=(1, 3, 5))

    inside = coarse(radius) < 1
    return 1e-3 * coarse(tensors) * inside[..., None, None], coarse(s0) * inside


def fine_fibres(shape=(24, 24, 8), seed=0):
    """Tensors whose direction and section change within a voxel or two, and an even unweighted signal."""
    fields = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(*shape, 4)), 1, axes=(0, 1, 2))
    frames = Rotation.from_quat(fields.reshape(-1, 4)).as_matrix().reshape(*shape, 3, 3)
    return 1e-3 * (frames * [1.3, 0.6, 0.45]) @ frames.mT, np.ones(shape)


def thin_features(shape=(30, 30, 12)):
    """Tensors of gently fanning white matter with lesions and tracts, those without, and where each lies."""
    x, y, z = np.indices(shape)
    axis = np.stack([np.cos(y / 25), np.sin(y / 25), 0 * z], -1)
    plain = 1e-3 * (0.5 * np.eye(3) + 0.8 * axis[..., :, None] * axis[..., None, :])
    tensors, places = plain.copy(), {}
    for width, at in ((1, 4), (2, 13), (3, 22)):
        across = (at <= x) & (x < at + width)
        lesions = across & ((y - 3) % 7 < width) & (y < 14) & ((z - 2) % 6 < width)
        tract = across & (y >= 21) & (y < 21 + width)
        tensors[lesions], tensors[tract] = 1.1e-3 * np.eye(3), 1e-3 * np.diag([0.5, 0.5, 1.3])
        places |= {f"lesion {width}": lesions, f"tract {width}": tract}
    return tensors, plain, dict(sorted(places.items()))


def contrast_kept(result, truth, plain, where):
    """The share of a feature's difference from the `plain` tissue that a result has."""
    return np.sum(((result - plain) * (truth - plain))[where]) / np.sum((truth - plain)[where] ** 2)


def veins(shape=(32, 32, 32), seed=0):
    """Phase: the dipole field of veins one voxel wide in textured tissue, on a ramp that wraps."""
    rng, places = np.random.default_rng(seed), np.moveaxis(np.indices(shape), 0, -1)
    susceptibility = 0.5 * ndimage.gaussian_filter(rng.normal(size=shape), 1)
    for _ in range(10):
        along = Rotation.random(rng=rng).apply([0, 0, 1])
        susceptibility += 1.5 * (
            np.linalg.norm(np.cross(places - rng.uniform(0, shape), along), axis=-1) < 0.7
        )
    squares = np.square(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    dipole = 1 / 3 - squares[2] / np.maximum(squares.sum(axis=0), 1e-9)
    return np.fft.ifftn(np.fft.fftn(susceptibility) * dipole).real + 0.25 * places[..., 0]


def microbleeds(shape=(32, 32, 32)):
    """Phase: the fields of eight dipoles a voxel in size, and the ramp on which they lie."""
    x, y, z = (np.indices(shape) % 16) - 8
    squares = np.maximum(x**2 + y**2 + z**2, 1)
    return 0.5 * (3 * z**2 - x**2 - y**2 - z**2) / squares**2.5, 0.25 * np.indices(shape)[0]


def noisy_phase(truth, snr, magnitude=1.0):
    """The complex image."""
    noise = np.random.default_rng(1).normal(0, 1 / snr, (*truth.shape, 2)) @ [1, 1j]
    return magnitude * np.exp(1j * truth) + noise


def phase_gain(result, measured, truth):
    """In dB."""
    before, after = (np.sum(np.angle(np.exp(1j * (phase - truth))) ** 2) for phase in (measured, result))
    return 10 * np.log10(before / after)


def rician(signals, sigma, seed=0, blur=0.0):
    """Magnitudes with complex noise, which a reconstruction may have blurred within each slice."""
    noise = np.random.default_rng(seed).normal(size=(2, *signals.shape))
    noise = ndimage.gaussian_filter(noise, blur, axes=(1, 2), mode="wrap")
    noise *= sigma / noise.std()
    return np.hypot(signals + noise[0], noise[1])


def parts(tensors):
    """The mean diffusivity and the anisotropic part."""
    mean = np.trace(tensors, axis1=-2, axis2=-1) / 3
    return mean, tensors - mean[..., None, None] * np.eye(3)


class Simulated:
    """A scan of known tensors. `snr` is that of an unweighted signal of 1."""

    spacing = (1.0, 1.0, 1.0)

    def __init__(self, truth, s0, directions, snr, *, unweighted=1, blur=0.0, seed=0):
        self.truth, self.mask = truth, truth.any(axis=(-2, -1))
        self.bvals, self.bvecs = gradients(directions, unweighted)
        self.dwi = rician(dti.forward(truth, self.bvals, self.bvecs, s0=s0), 1 / snr, seed, blur)
        self.raw = dti.fit(self.dwi, self.bvals, self.bvecs, mask=self.mask)
        self.white = dti.fractional_anisotropy(truth) > 0.25

    def score(self, tensors):
        """The gain as for `Split`; RMS errors of FA, MD in µm²/ms, and white matter's axis in degrees."""
        fa, md = (
            np.sqrt(np.mean((measure(tensors) - measure(self.truth))[self.mask] ** 2))
            for measure in (dti.fractional_anisotropy, dti.mean_diffusivity)
        )
        own, true = (np.linalg.eigh(field[self.white])[1][..., -1] for field in (tensors, self.truth))
        angle = np.sqrt(np.mean(np.degrees(np.arccos(np.abs((own * true).sum(-1)).clip(0, 1))) ** 2))
        before, after = (
            np.sum(parts(field - self.truth)[1][self.white] ** 2) for field in (self.raw, tensors)
        )
        return {"dB": 10 * np.log10(before / after), "FA": fa, "MD": 1e3 * md, "angle": angle}


class Split:
    """Some images of a real scan, and as a witness the tensors of the others, with their own noise."""

    def __init__(self, dwi, bvals, bvecs, mask, spacing, used, held_out):
        dwi = np.maximum(dwi, 1.0)
        self.dwi, self.bvals, self.bvecs = dwi[..., used], bvals[used], bvecs[used]
        self.mask, self.spacing = mask, tuple(spacing)
        self.raw = dti.fit(self.dwi, self.bvals, self.bvecs, mask=mask)
        self.witness = dti.fit(dwi[..., held_out], bvals[held_out], bvecs[held_out], mask=mask)
        anatomy = dti.fit(ndimage.gaussian_filter(dwi, 0.7, axes=(0, 1, 2)), bvals, bvecs, mask=mask)
        mean = dti.mean_diffusivity(anatomy)
        depth = ndimage.distance_transform_cdt(mask, "taxicab") if not mask.all() else np.full(mask.shape, 9)
        fibrous = (depth > 2) & (dti.fractional_anisotropy(anatomy) > 0.25)
        typical = np.median(mean[fibrous])
        fluid = (depth > 4) & (mean > 2.3 * typical)
        self.white = fibrous & (mean < 1.3 * typical)
        self.rim = (depth > 2) & ndimage.binary_dilation(fluid) & ~fluid

    @classmethod
    def drawn(cls, dwi, bvals, bvecs, mask, spacing, directions, seed, mirrored=False):
        """A random split in which both halves have well-spread directions. A lone b0 goes into both.

        Of equally even splits the first drawn is taken. `mirrored` exchanges the halves.
        """
        rng = np.random.default_rng(seed)
        unweighted, weighted = np.flatnonzero(bvals < 50), np.flatnonzero(bvals >= 50)
        outer = (bvecs[:, :, None] * bvecs[:, None, :]).reshape(-1, 9)

        def evenness(order):
            spectra = (np.linalg.svd(outer[half], compute_uv=False) for half in np.split(order, [directions]))
            return round(min(values[5] / values[0] for values in spectra), 9)  # rounding breaks no tie

        order = max((rng.permutation(weighted) for _ in range(2000)), key=evenness)
        shares = np.array_split(rng.permutation(unweighted), 2) if len(unweighted) > 1 else [unweighted] * 2
        halves = [np.concatenate(pair) for pair in zip(shares[::-1], np.split(order, [directions]))]
        return cls(dwi, bvals, bvecs, mask, spacing, *halves[:: -1 if mirrored else 1])

    def score(self, tensors):
        """The gain in dB on white matter's anisotropic part, its bias of MD in %, and the blur beside fluid.

        With independent noise in the raw fit A and the witness B, <A, A - B> estimates A's squared error and
        <B, B - A> that of B, which is taken off the distance to B.
        """
        (md, own), (md_a, a), (md_b, b) = map(parts, (tensors, self.raw, self.witness))
        own, a, b = own[self.white], a[self.white], b[self.white]
        left = np.sum((own - b) ** 2) - np.sum(b * (b - a))
        rim = [np.linalg.norm((mean - md_b)[self.rim]) for mean in (md, md_a)]
        return {
            "dB": 10 * np.log10(np.sum(a * (a - b)) / left),
            "kept %": 100 * np.sum(own * b) / np.sum(a * b),
            "MD %": 100 * (md - md_a)[self.white].sum() / md_b[self.white].sum(),
            "rim": rim[0] / rim[1],
        }


def gaussian(case, width):
    """The tensors of images smoothed by a Gaussian, whose width is in the smallest voxel side."""
    widths = width * min(case.spacing) / np.array(case.spacing)
    smooth = ndimage.gaussian_filter(case.dwi, widths, axes=(0, 1, 2))
    return dti.fit(smooth, case.bvals, case.bvecs, mask=case.mask)
