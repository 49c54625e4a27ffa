"""The speckle filter, a candidate for images of phase. docs/insar.md explains it.

Speckle wraps, so TGV needs a start that already has the right fringes, and its likelihood depends on each
pixel's amplitude and on the local coherence. Both come from the *fringes* that `speckle_filter.pilot` finds.
TGV then sharpens the faults in them. All grids are aligned with the whole array's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._grids.neighbours import after
from ..._solvers import Outcome, Problem, Run
from ..lattice import Lattice
from ..minimise.pilot import continued
from ..minimise.weights import jump_factors, jumps
from ..samples import Samples
from .speckle_filter.cells import CELL, TINY, at_pixels, cell_means, local_mean, phasors, smoothed, unit
from .speckle_filter.oversampling import oversampling
from .speckle_filter.pilot import ALIGNMENT, Interferogram, pilot

REACH = 64  # pixels; what lies farther changes a result by a small part of the noise
LEVELS = (0.1, 0.25, 0.5, 0.8, 1.2)  # of the noise in radians, at which the filter's share is chosen
BYTES_PER_PIXEL = 220  # the peak, for the one image of a stack that is worked on


class Objective(NamedTuple):
    """Constants of the objective, fitted by tests/benchmarks/speckle_fit.py."""

    data_share: float = 0.4  # of the data term; the rest is the distance from the fringes
    faint: float = 3.0  # the information below which the data's share falls
    r: float = 0.7  # where the information and `faint` add up to 1
    s: float = 0.42
    by_information: float = 0.7  # the strength falls with this power of their sum
    jump: float = 0.3  # radians; alpha1 is halved at a jump of this height


OBJECTIVE = Objective()


@dataclass(frozen=True)
class Speckle:
    """What all tiles share.

    Attributes
    ----------
    oversampling : pixels per independent one
    information : the Fisher information on the phase of a typical pixel, plus `Objective.faint`
    fraction : the fraction of the residual's variance that is speckle, by its dependence on the amplitude
    shares : the filter's share in the result, where the noise has each of the `LEVELS`
    overall : its mean share in the windows
    """

    oversampling: float
    information: float
    fraction: float = 0.0
    shares: tuple[float, ...] = ()
    overall: float = 0.0

    def share_at(self, levels: np.ndarray) -> np.ndarray:
        """The share at these noise levels. It is 1 in pure noise, where this filter invents least."""
        return np.interp(levels, (*LEVELS, 1.6), (*self.shares, 1)).astype(levels.dtype)

    @classmethod
    def survey(cls, windows: Samples) -> "Speckle | None":
        """From images of phase side by side, with their noise. None if their oversampling cannot be told."""
        if not (shared := oversampling(windows)):
            return None
        assert windows.noise is not None
        # This only centres the factors on the regulariser, and need not be exact.
        level = max(float(np.median(windows.noise[windows.known])), 0.01)
        return cls(shared, max(level**-2 - 0.8, 0.3) / shared + OBJECTIVE.faint)

    def filtered(
        self,
        problem: Problem,
        samples: Samples,
        strength: float,
        lattice: Lattice,
        solver: Callable[..., Outcome],
        run: Run,
    ) -> tuple[Outcome, np.ndarray]:
        """The result and its data term's weights, for `problem` as it was posed from `samples`."""
        planes = np.empty((4, *problem.inside.shape), problem.data.dtype)
        for k, angles in enumerate(problem.data[0]):
            run.report(0, 0)
            amplitude = None if samples.amplitude is None else samples.amplitude[k]
            weights = problem.weights[k] / problem.typical_weight
            planes[:, k] = _image_terms(angles, amplitude, weights, problem.inside[k], lattice, self)
        u, target, weights, factors = planes
        r, s = strength * OBJECTIVE.r * self.information**-OBJECTIVE.by_information, OBJECTIVE.s
        problem = replace(
            problem,
            model=replace(problem.model, p=2),
            data=target[None],
            weights=weights,
            typical_weight=1.0,
            alpha1=r,
            alpha0=r * (1 - s) / s,
            term_factors=np.array([factors, factors]),
            roughness=2.7 * r,  # the ratio for which the solver's step sizes were tuned
        )
        first = Outcome([u[None].copy(), after(u, -2)[None], after(u, -1)[None]], 0.0, 0, False)
        if iterations := min(25, run.max_iter // 3):  # enough to show the jumps
            rough = replace(run, tol=0, max_iter=iterations, rough=True, keep_duals=True)
            first = solver(problem, first.points, rough)
        heights = jumps(problem, first.points, problem.inside) * (weights > 0) / OBJECTIVE.jump
        problem = replace(problem, term_factors=np.array([factors * jump_factors(heights, 2)[0], factors]))
        return continued(solver, problem, first, run), weights


def _image_terms(
    angles: np.ndarray,
    amplitude: np.ndarray | None,
    weights: np.ndarray,
    inside: np.ndarray,
    lattice: Lattice,
    speckle: Speckle,
) -> list[np.ndarray]:
    """For one image: the fringes, the data term's angles and weights, and the regulariser's factors.

    `weights` are the user's over their mean. They are often a coherence, which the likelihood already holds
    and which falls on dense fringes. So the search for fringes only drops pixels with weights near 0. The
    data term takes each weight over the local mean, which is clipped to 1/8..8.
    """
    margins = [(at % ALIGNMENT, -(at + size) % ALIGNMENT) for at, size in zip(lattice.origin, angles.shape)]
    image = tuple(slice(before, before + size) for (before, _), size in zip(margins, angles.shape))
    angles, weights = (np.pad(plane.astype(np.float32, copy=False), margins) for plane in (angles, weights))
    usable = np.square(weights) / (np.square(weights) + 0.04**2)
    local = local_mean(cell_means(weights), cell_means(np.sign(weights)), CELL)
    relative = weights / at_pixels(np.clip(local, 1 / 8, 8))
    amplitude = usable if amplitude is None else np.pad(amplitude, margins) * usable
    ifg = Interferogram.levelled(phasors(angles), amplitude, np.pad(inside, margins), speckle.oversampling)
    fringes = pilot(ifg, lattice.run)

    start, objective = np.where(np.abs(fringes) > TINY, np.angle(fringes), angles), OBJECTIVE
    likelihood = ifg.likelihood(unit(fringes))
    information = likelihood.information + objective.faint
    share = objective.data_share * np.sqrt(likelihood.information / information)
    distance = angles - start
    distance -= np.float32(math.tau) * np.rint(distance * np.float32(1 / math.tau))
    # With the factor sinc, the squared distance has the likelihood's derivative at the fringes.
    # Amplitudes count up to three times their local mean.
    of_data = np.minimum(np.abs(ifg.z), 3.0) * np.sinc(distance / np.float32(np.pi)).clip(0)
    of_data *= at_pixels(share / likelihood.signal) * relative
    weights = of_data + at_pixels(1 - share) * usable
    factors = (information / speckle.information) ** -objective.by_information
    factors = np.where(smoothed(ifg.presence, CELL) > 0.05, factors, 1)  # deep in a hole, nothing is known
    target = start + distance * of_data / (weights + TINY)
    return [plane[image] for plane in (start, target, weights, at_pixels(factors))]
