"""The noise of an array: Gaussian, with one correlation and a level that may vary from place to place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._solvers import Map, Problem
from ...manifolds import wraps
from ..flat.patches import basis_for, blur_kernel
from ..lattice import NEIGHBOURS, SIDE, Lattice
from .between_cells import at_samples
from .by_weight import local_weights, pattern_of, power_of_weights
from .level import Bands
from .sharing import blur_widths
from .spectra import FEWEST, Spectra

# By the number of coupled axes: the sides of the patches. The smaller ones serve short or narrow data.
_SIDES = {1: (32, 16, 8), 2: (8, 4), 3: (4, 3)}
# How many samples away the data can be that a sample's level depends on.
REACH = {ndim: (NEIGHBOURS[ndim] + 3) * SIDE[ndim] for ndim in SIDE}


def least_level(slope: float) -> float:
    """The floor on the noise level, from the data's mean step. Holes are filled only if r > 0."""
    return 1e-7 * (slope or 1e-3)


@dataclass(frozen=True)
class NoiseModel:
    """All that the tiles of an array must agree on. Levels are standard deviations per coordinate.

    Attributes
    ----------
    patch : the shape of the patches in which the level is measured; None if it is `quiet` wherever not given
    widths : along each coupled axis, that of the Gaussian which blurs the noise; 0 where it is white
    quiet : the level of the quietest patches, used wherever the local one does not differ significantly
    uncertainty : the relative standard deviation of its square, since fine detail may be noise or signal
    by_weight : the power of the user's weights with which the level falls; `quiet` is for the typical weight
    level : the root mean square of the local levels
    range : the level of the noisiest twentieth of the samples over that of the quietest
    weight : the weight in the data term of a sample with the noise `level`, relative to a typical one
    """

    patch: tuple[int, ...] | None
    widths: tuple[float, ...]
    quiet: float
    uncertainty: float = 0.0
    by_weight: float = 0.0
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
        lattice, known = Lattice(problem.inside, run), problem.weights > 0
        stated = np.broadcast_to(np.nan if given is None else given, known.shape)[known]
        is_open = np.isnan(stated)
        model = cls._estimated(problem, lattice, bool(is_open.all())) if is_open.any() else None
        if model is None and is_open.all():
            return None
        model = model or cls(None, (0.0,) * lattice.ndim, float(np.nanmedian(stated)))
        levels = model.levels(problem, lattice, given)
        largest = float(levels[known].max())
        squares = np.square(levels[known] / largest, dtype=float)
        model = replace(model, level=largest * math.sqrt(squares.mean()))
        levels = np.maximum(levels, model._floor(problem))
        low, high = np.quantile(levels[known], [0.05, 0.95]).tolist()
        weight = np.average(local_weights(problem.weights, known)[known], weights=squares)
        return replace(model, range=high / low, weight=float(weight) / problem.typical_weight), levels

    @classmethod
    def _estimated(cls, problem: Problem, lattice: Lattice, may_be_shared: bool) -> "NoiseModel | None":
        """Large patches tell noise from signal best, so the largest that cover half of the data are taken.

        Smaller ones fit between events and edges, and may show that the noise is less.
        """
        by_weight = power_of_weights(problem, lattice)
        spectra, fits = Spectra(problem, lattice, _unit(problem) * pattern_of(problem, by_weight)), []
        widths = blur_widths(spectra) if may_be_shared else (0.0,) * lattice.ndim
        shapes = (tuple(min(side, n) for n in problem.inside.shape[1:]) for side in _SIDES[lattice.ndim])
        for patch in dict.fromkeys(shape for shape in shapes if math.prod(shape) >= FEWEST):
            if (bands := Bands(spectra, basis_for(patch), widths)).filled.any():
                covered = bands.filled.sum() * math.prod(max(length, lattice.side) for length in patch)
                fits.append((min(2 * covered / np.count_nonzero(problem.weights), 1), patch, bands))
        if not fits:
            return None
        _, patch, bands = max(fits, key=lambda fit: fit[0])
        found, ceiling = bands.typical(), bands.ceiling()
        if max(widths) <= 0.4:
            others = (other.typical() for *_, other in fits if other is not bands)
            bounds = (float((x.variance + x.uncertainty) * (1 + 3 * x.sampling_error)) for x in others)
            ceiling = min([ceiling, *bounds])
        elif ceiling < 0.7 * found.variance:  # a texture has passed for shared noise
            return cls._estimated(problem, lattice, False)
        quiet = _unit(problem) * math.sqrt(min(float(found.lowered(0.5)), ceiling))
        return cls(patch, widths, quiet, float(found.uncertainty / found.variance), by_weight)

    def levels(self, problem: Problem, lattice: Lattice, given: np.ndarray | float | None) -> np.ndarray:
        """Each sample's level, in the problem's precision. Where one is `given`, that holds."""
        levels: np.ndarray | float = self.quiet
        if self.patch and (given is None or np.isnan(given).any()):
            pattern, unit = pattern_of(problem, self.by_weight), _unit(problem)
            bands = Bands(Spectra(problem, lattice, unit * pattern), basis_for(self.patch), self.widths)
            wrapping = (0.5 / unit) ** 2 if wraps(problem.geometry) else math.inf
            cells = unit * np.sqrt(bands.local((self.quiet / unit) ** 2, wrapping))
            cells = np.maximum(cells, self._floor(problem)).astype(problem.data.dtype)
            levels = pattern * at_samples(problem, lattice, cells, pattern, self.quiet, self.widths)
        if given is not None:
            levels = np.where(np.isnan(given), levels, given)
        levels = np.maximum(levels, self._floor(problem)).astype(problem.data.dtype)
        return np.broadcast_to(levels, problem.inside.shape)

    def _floor(self, problem: Problem) -> float:
        """The solver's steps cannot span more than four orders of magnitude."""
        return max(1e-4 * self.level, least_level(problem.slope))

    @property
    def sharing(self) -> float:
        """The samples per independent one."""
        return math.prod(float(blur_kernel(width).sum()) ** 2 for width in self.widths)

    @property
    def is_shared(self) -> bool:
        """Whether `sharing` is enough for a sample's noise to be predicted from its neighbours'."""
        return self.sharing > 1.2

    def findings(self) -> list[str]:
        found = "the noise is about even"
        if self.uncertainty > 0.5:
            found = "noise cannot be told from fine detail, so little is changed; "
            found += "if you know it, give --noise"
        elif self.range > 2:
            factor = float(f"{self.range:.2g}")
            found = f"the noise varies from place to place, by a factor of about {factor:g}"
        shared = f"neighbours share their noise, about {self.sharing:.2g} samples to an independent one"
        return [found, shared] if self.is_shared else [found]


def _unit(problem: Problem) -> float:
    """A unit of length that keeps squares within the range of float32."""
    return problem.slope or 1e-3
