"""Two estimates of a result's error that need no ground truth.

Each alters copies of some windows. The caller denoises that `batch` in any way, and hands back the result.
"""

from dataclasses import replace

import numpy as np
import scipy

from ..._grids.neighbours import after, before
from ...manifolds import Geometry, wraps
from ...simd import Vector
from ..differences import bend_at, side_by_side
from ..flat.patches import bend_variance, blur_kernel
from ..samples import Samples


def stein_validity(geometry: Geometry, levels: np.ndarray) -> np.ndarray:
    """1 where Stein's estimate applies. For angles it falls to 0 from 0.3 to 0.6 radians, as noise wraps."""
    return np.clip(2 - levels * (wraps(geometry) / 0.3), 0, 1)


class Stein:
    """Stein's unbiased risk estimate, with the response to random probes (Ramani, Blu and Unser, 2008).

    In units of the noise, a result's squared error is its squared distance from the data, plus twice its
    divergence with respect to the data, less a constant. It varies less than `HeldOut`, but needs Gaussian
    noise of known levels, which `samples.noise` holds, and no wrapping.
    """

    def __init__(self, samples: Samples, widths: tuple[float, ...], probes: int) -> None:
        assert samples.noise is not None
        self._geometry, self.scored = samples.geometry, samples.known
        self._size = 0.3  # of a probe, in units of the noise
        self._data = Vector(samples.planes[:, self.scored].astype(float))
        self._levels = samples.noise[self.scored].astype(float)
        # The probes are drawn in a frame that the data define, so that they turn with them under isometries.
        anchor, dim = Vector(plane[:1] for plane in self._data), self._geometry.dim
        others = np.linspace(0, len(self._levels) - 1, 2 * dim + 3).astype(int)
        spanning = np.array(self._geometry.log(anchor, Vector(plane[others] for plane in self._data)))
        left, _, right = np.linalg.svd(spanning, full_matrices=False)
        frame = self._noisy_directions(samples, anchor, widths[-1]) @ left[:, :dim] @ right[:dim]
        # The seed is one that nobody simulates noise with: a probe must be independent of the noise.
        rng, self._probes = np.random.default_rng(int.from_bytes(b"Stein's probe")), []
        for fields in rng.standard_normal((probes, len(others), *self.scored.shape)):
            for axis, width in enumerate(widths, -len(widths)):
                if width:
                    fields = scipy.ndimage.correlate1d(fields, blur_kernel(width), axis, mode="wrap")
            vectors = self._geometry.tangent(anchor, Vector(frame @ fields[:, self.scored]))
            self._probes.append(self._geometry.transport(anchor, self._data, vectors))
        copies = [replace(samples, planes=samples.planes.copy()) for _ in self._probes]
        for copy, probe in zip(copies, self._probes):
            copy.planes[:, self.scored] = self._geometry.exp(self._data, probe * (self._size * self._levels))
        self.batch = side_by_side([samples, *copies])

    def _noisy_directions(self, samples: Samples, anchor: Vector, width: float) -> np.ndarray:
        """A matrix on tangent vectors at `anchor` that drops directions in which the data do not bend at all.

        A constant part of a pose has no noise, and a probe must have none there either.
        """
        geometry, scored = self._geometry, self.scored
        behind, ahead = (Vector(to(samples.planes, -1)[:, scored].astype(float)) for to in (before, after))
        bends = bend_at(geometry, behind, self._data, ahead)
        bends = geometry.transport(self._data, anchor, bends) / self._levels
        vectors = np.array(bends)[:, (before(scored, -1, False) & after(scored, -1, False))[scored]]
        usual = vectors.shape[1] * bend_variance(width)
        powers, axes = np.linalg.eigh(vectors @ vectors.T / max(usual, 1e-30))
        kept = np.interp(powers, (0.1, 0.4), (0, 1))
        return axes * (kept if kept.max() == 1 else 1) @ axes.T  # type: ignore[no-any-return]

    def terms(self, result: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per scored sample, in units of its noise: the move from the data, and the divergence.

        That is 0 for a result that ignores the sample, and the manifold's dimension for the data themselves.
        """
        move, *probed = (
            self._geometry.log(self._data, Vector(u[:, self.scored].astype(float))) / self._levels
            for u in np.split(result, 1 + len(self._probes), axis=1)
        )
        divergence = np.array([(u - move).dot(probe) / self._size for u, probe in zip(probed, self._probes)])
        squares, dim = np.array([probe.dot(probe) for probe in self._probes]), self._geometry.dim
        # A sample that flips to another local minimum is rare, and would swamp the mean.
        divergence = np.clip(divergence, -2 * np.maximum(squares, dim), 3 * np.maximum(squares, dim))
        return np.array(move), divergence.mean(axis=0) * (dim / squares.mean())

    def errors(self, result: np.ndarray) -> np.ndarray:
        move, divergence = self.terms(result)
        return np.square(move).sum(axis=0) + 2 * divergence


class HeldOut:
    """Cross-validation: how well a result predicts samples that were given the weight 0.

    It holds for any noise that neighbours do not share. Where they do, `guard` more samples are left out on
    each side of those that are scored. Each of the `folds` is a copy in the batch.
    """

    def __init__(self, samples: Samples, folds: int, guard: int = 0) -> None:
        member, *position = np.ix_(*map(np.arange, samples.status.shape))
        # Knight's moves, so that no two holes of one fold share a side.
        period, side = 7, 1 + 2 * guard
        fold = (member + sum((2 * k + 1) * (index // side) for k, index in enumerate(position))) % period
        is_middle = sum(index % side != guard for index in position) == 0
        holes = [fold == 2 * k % period for k in range(folds)]
        weights = samples.weights * (period / (period - 1))  # the rest must hold the data term's whole weight
        self.batch = side_by_side([replace(samples, weights=weights * ~hole) for hole in holes])
        self.scored = np.concatenate([samples.known & hole & is_middle for hole in holes])
        self.scored &= self.batch.domain(False)
        self._geometry, self.data = samples.geometry, Vector(self.batch.planes[:, self.scored].astype(float))

    def errors(self, predictions: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """For the scored samples: like the squared misses in units of the `levels`, but bounded.

        At an edge a sample may be filled from the wrong side, which its own data would prevent. The bound
        makes this the likelihood of von Mises noise on angles.
        """
        scales = 2 * levels * self._geometry.dim**0.5
        if wraps(self._geometry):
            scales = np.minimum(scales, 1)
        misses = self._geometry.distance(self.data, Vector(predictions.astype(float))) / scales
        return 2 * (1 - np.cos(np.minimum(misses, np.pi))) * np.square(scales / levels)
