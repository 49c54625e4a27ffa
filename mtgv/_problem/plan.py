"""All that is automatic, as it was settled for one array."""

import math
from dataclasses import dataclass
from typing import Any

from .._estimation.noise_model import NoiseModel
from .interferograms import Speckle
from .options import Options


@dataclass(frozen=True)
class Plan:
    """Options with nothing left open, a number for r, and the facts that all tiles of the array must share.

    Attributes
    ----------
    slope, roughness : the mean length of first differences, and the root mean square of second ones
    weight : the mean weight of the samples in the data term
    flatness : measurements flatter than this are bad
    scales : those of a product's parts
    noise : None if one pass minimises the paper's objective
    log_bend : the pilot's typical detail, if alpha0 follows the local one
    has_spikes : whether outliers are so many that the pilot is repeated without them
    speckle : if not None, the passes are those for interferograms
    additive : from 0 to 1, how far the noise of tensors adds to their entries, so that their size is restored
    """

    options: Options
    r: float
    slope: float
    roughness: float
    weight: float
    flatness: float
    scales: tuple[float, ...] | None = None
    noise: NoiseModel | None = None
    log_bend: float | None = None
    has_spikes: bool = False
    speckle: Speckle | None = None
    additive: float = 0.0

    @property
    def alphas(self) -> tuple[float, float]:
        """alpha1 and alpha0."""
        return self.options.weights_for(self.r)

    @property
    def noise_level(self) -> float:
        """The typical noise per coordinate that was used; NaN if none was."""
        return self.noise.level * self.noise.share if self.noise else math.nan

    @property
    def shares(self) -> dict[str, float]:
        """Each candidate's share in the result."""
        return {"tgv": 1.0}

    def choices(self) -> dict[str, Any]:
        """What was settled, as JSON can hold it."""
        settled = {name: getattr(self.options, name) for name in ("adapt", "s", "p", "loss", "sharpen")}
        return {"r": self.r, **settled, **({"scales": list(self.scales)} if self.scales else {})}

    def findings(self, outliers: int = 0) -> list[str]:
        """What was found in the data, in plain words."""
        found = model.findings() if (model := self.speckle or self.noise) else []
        if outliers:
            found.append(f"{outliers} sample{' was an outlier' if outliers == 1 else 's were outliers'}")
        return found
