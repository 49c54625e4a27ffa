"""The noise of an array: Gaussian, with one correlation and a level that may vary from place to place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._grids.neighbours import after, before, least_near, local_sum
from ..._solvers import Map, Problem
from ...manifolds import wraps
from ..differences import squared_bends
from ..flat.patches import basis_for, bend_variance, blur_kernel
from ..lattice import NEIGHBOURS, SIDE, Lattice, quantile
from .level import Bands
from .sharing import blur_widths
from .spectra import FEWEST, Spectra

# By the number of coupled axes: the sides of the patches. The smaller ones serve short or narrow data.
_SIDES = {1: (32, 16, 8), 2: (8, 4), 3: (4, 3)}
# How many samples away the data can be that a sample's level depends on.
REACH = {ndim: (NEIGHBOURS[ndim] + 3) * SIDE[ndim] for ndim in SIDE}


def least_level(slope: float) -> float:
    """The noise that data without any are taken to have, given the mean length of their steps.

    It is not 0, since holes are filled only if r > 0.
    """
    return 1e-7 * (slope or 1e-3)


def local_weights(weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The geometric mean of the weights around each sample, which a few very large ones hardly raise."""
    largest = weights.max(initial=0, where=known)
    if weights.min(initial=largest, where=known) == largest:
        return np.broadcast_to(largest, known.shape)
    logs = np.log(np.where(known, weights / largest, 1))
    total, count = (local_sum(x, np.ones_like(known), 2) for x in (logs, known.astype(logs.dtype)))
    return largest * np.exp(total / np.maximum(count, 1))


@dataclass(frozen=True)
class NoiseModel:
    """All that the tiles of an array must agree on. Levels are standard deviations per coordinate.

    Attributes
    ----------
    patch : the shape of the patches in which the level is measured; None if it is `quiet` wherever not given
    widths : along each coupled axis, that of the Gaussian which blurs the noise; 0 where it is white
    quiet : the level of the quietest patches, which holds wherever the data allow it
    doubt : the relative uncertainty of its square, because fine detail may be noise or not
    level : the root mean square of the local levels
    range : the level of the noisiest twentieth of the samples over that of the quietest
    weight : the weight in the data term of a sample with the noise `level`, relative to a typical one
    """

    patch: tuple[int, ...] | None
    widths: tuple[float, ...]
    quiet: float
    doubt: float = 0.0
    level: float = 0.0
    range: float = 1.0
    weight: float = 1.0

    @classmethod
    def fit(
        cls, problem: Problem, given: np.ndarray | float | None, run: Map
    ) -> tuple["NoiseModel", np.ndarray] | None:
        """The model and the local levels, for windows side by side. None if they hold too little.

        `given` is the user's level, which is NaN where it is to be estimated. With one, the noise is white.
        """
        lattice, known = Lattice(problem.inside), problem.weights > 0
        stated = np.broadcast_to(np.nan if given is None else given, known.shape)[known]
        is_open = np.isnan(stated)
        model = cls._estimated(problem, lattice, bool(is_open.all()), run) if is_open.any() else None
        if model is None and is_open.all():
            return None
        model = model or cls(None, (0.0,) * lattice.ndim, float(np.nanmedian(stated)))
        levels = model.levels(problem, lattice, given, run)
        largest = float(levels[known].max())
        squares = np.square(levels[known] / largest, dtype=float)
        model = replace(model, level=largest * math.sqrt(squares.mean()))
        levels = np.maximum(levels, model._floor(problem))
        low, high = np.quantile(levels[known], [0.05, 0.95]).tolist()
        weight = np.average(local_weights(problem.weights, known)[known], weights=squares)
        return replace(model, range=high / low, weight=float(weight) / problem.typical_weight), levels

    @classmethod
    def _estimated(
        cls, problem: Problem, lattice: Lattice, may_be_shared: bool, run: Map
    ) -> "NoiseModel | None":
        """Large patches tell noise from signal best, so the largest that cover half of the data are taken.

        Smaller ones fit between events and edges, and may show that the noise is less.
        """
        spectra, fits = _spectra(problem, lattice, run), []
        widths = blur_widths(spectra) if may_be_shared else (0.0,) * lattice.ndim
        for patch in dict.fromkeys(
            tuple(min(side, n) for n in problem.inside.shape[1:]) for side in _SIDES[lattice.ndim]
        ):
            if (
                math.prod(patch) >= FEWEST
                and (bands := Bands(spectra, basis_for(patch), widths)).filled.any()
            ):
                covered = bands.filled.sum() * math.prod(max(length, lattice.side) for length in patch)
                fits.append((min(2 * covered / np.count_nonzero(problem.weights), 1), patch, bands))
        if not fits:
            return None
        _, patch, bands = max(fits, key=lambda fit: fit[0])
        found, ceiling = bands.typical(), bands.ceiling()
        if max(widths) <= 0.4:
            others = (other.typical() for *_, other in fits if other is not bands)
            ceiling = min(
                [ceiling, *(float((own.variance + own.doubt) * (1 + 3 * own.chance)) for own in others)]
            )
        elif ceiling < 0.7 * found.variance:  # a texture has passed for shared noise
            return cls._estimated(problem, lattice, False, run)
        quiet = _unit(problem) * math.sqrt(min(float(found.lowered(0.5)), ceiling))
        return cls(patch, widths, quiet, float(found.doubt / found.variance))

    def levels(
        self, problem: Problem, lattice: Lattice, given: np.ndarray | float | None, run: Map
    ) -> np.ndarray:
        """Each sample's level, in the problem's precision. Where one is `given`, that holds."""
        levels: np.ndarray | float = self.quiet
        if self.patch and (given is None or np.isnan(given).any()):
            bands = Bands(_spectra(problem, lattice, run), basis_for(self.patch), self.widths)
            wrapping = (0.5 / _unit(problem)) ** 2 if wraps(problem.geometry) else math.inf
            cells = _unit(problem) * np.sqrt(bands.local((self.quiet / _unit(problem)) ** 2, wrapping))
            levels = self._at_samples(problem, lattice, np.maximum(cells, self._floor(problem)), run)
        if given is not None:
            levels = np.where(np.isnan(given), levels, given)
        levels = np.maximum(levels, self._floor(problem)).astype(problem.data.dtype)
        return np.broadcast_to(levels, problem.inside.shape)

    def _floor(self, problem: Problem) -> float:
        """The solver's steps cannot span more than four orders of magnitude."""
        return max(1e-4 * self.level, least_level(problem.slope))

    def _at_samples(
        self, problem: Problem, lattice: Lattice, cells: np.ndarray, run: Map
    ) -> np.ndarray | float:
        """From the cells' levels, which are those of the quietest patches nearby.

        Where these differ, each sample's own second differences say how far it goes towards the noisier ones.
        At a step by more than a factor of 4 to 6, as at the rim of a head in air, they choose one side.
        """
        if cells.min() == cells.max():
            return float(cells.max())
        cells = cells.astype(problem.data.dtype)
        near = lattice.around(cells, NEIGHBOURS[lattice.ndim] + 1)
        low, high = (
            np.minimum(quantile(lattice.around(cells, 1), 0.1), cells).astype(cells.dtype),
            np.maximum(quantile(near, 0.85), cells).astype(cells.dtype),
        )
        if (high < 1.2 * low).all():
            return lattice.interpolate(cells)
        levels, low, high = map(lattice.spread, (cells, low, high))
        mean, least = self._shown_by_bends(problem, high, run)  # in units of `high`
        gradual = np.clip(mean * high, levels, high)
        middle = np.maximum(0.6 * np.sqrt(low / high), 0.25)
        is_high = np.clip(2 * least / middle - 1.5, 0, 1)
        quiet_side = np.where(levels > middle * high, low, levels)
        stepped = quiet_side + is_high * (gradual - quiet_side)
        levels = gradual + np.clip(high / low / 2 - 2, 0, 1) * (stepped - gradual)
        # Corners and junctions look like noise in a patch, but the samples between them do not bend.
        lowest = lattice.spread(np.minimum(np.nanmin(near, axis=-1), self.quiet))
        return np.minimum(levels, np.maximum(5 * least * high, lowest))

    def _shown_by_bends(self, problem: Problem, unit: np.ndarray, run: Map) -> tuple[np.ndarray, np.ndarray]:
        """The noise that second differences show near each sample: on average, and on its quietest side."""
        squares, exist = squared_bends(
            problem.geometry, problem.data, problem.weights > 0, unit, 1, run, problem.times
        )
        squares /= np.mean([bend_variance(width) for width in self.widths])
        passes = 3 if len(squares) == 1 else 1
        sums = local_sum(
            np.array([x.sum(axis=0, dtype=np.float32) for x in (squares, exist)]), problem.inside, passes
        )
        wider = local_sum(sums, problem.inside, 3 * passes**2)
        shown = least_near(
            sums[0] / np.maximum(sums[1], 1), passes
        )  # the sums have carried noise across the step
        for _ in range(2):  # a sample that continues the line of two quiet ones is quiet too
            for axis, bends in enumerate(np.where(exist, squares, np.inf), -len(squares)):
                line = np.maximum(shown, bends)
                shown = np.minimum(shown, np.minimum(before(line, axis), after(line, axis)))
        return np.sqrt(wider[0] / np.maximum(wider[1], 1)), np.sqrt(shown)

    @property
    def sharing(self) -> float:
        """The samples per independent one."""
        return math.prod(float(blur_kernel(width).sum()) ** 2 for width in self.widths)

    @property
    def is_shared(self) -> bool:
        """Whether `sharing` is enough for a sample's noise to be predicted from its neighbours'."""
        return self.sharing > 1.2

    def findings(self) -> list[str]:
        found = ["the noise is about even"]
        if self.doubt > 0.5:
            found = [
                "noise cannot be told from fine detail, so little is changed; if you know it, give --noise"
            ]
        elif self.range > 2:
            found = [
                f"the noise varies from place to place, by a factor of about {float(f'{self.range:.2g}'):g}"
            ]
        if self.is_shared:
            found.append(
                f"neighbours share their noise, about {self.sharing:.2g} samples to an independent one"
            )
        return found


def _unit(problem: Problem) -> float:
    """A unit of length that keeps squares within the range of float32."""
    return problem.slope or 1e-3


def _spectra(problem: Problem, lattice: Lattice, run: Map) -> Spectra:
    """Samples with far less weight than their neighbours are as good as holes."""
    known = problem.weights > 0
    trusted = known & (problem.weights > 0.02 * local_weights(problem.weights, known))
    return Spectra(problem, trusted, lattice, _unit(problem), run)
