"""All that is automatic, as it was settled for one array."""

import math
from dataclasses import dataclass
from typing import Any

from .._estimation.judge.mixing import CANDIDATES
from .._estimation.judge.shares import Shares
from .._estimation.measure.noise import NoiseModel
from .._estimation.propose.speckle import Speckle
from .options import Options


@dataclass(frozen=True)
class Plan:
    """Options with nothing left open, a number for r, and the facts that all tiles of the array must share.

    Attributes
    ----------
    slope, roughness : the mean length of first differences, and the root mean square of second ones
    weight : the mean weight of the samples in the data term
    flatness : tensors with a smaller ratio of eigenvalues count as bad measurements
    scales : those of a product's parts
    noise : None if one pass minimises the paper's objective
    bend : the pilot's typical detail, if alpha0 follows the local one
    spike_prior : from 0 to 1, the weight that an isolated sample loses even if it is no clear spike
    has_spikes : whether outliers are so many that the pilot is repeated without them
    additive : from 0 to 1, how far the noise of tensors adds to their entries, so that their size is restored
    mix : the shares of the `CANDIDATES`, by the local detail; None if the TGV result stands
    speckle : the speckle filter, if it has a share beside that mix
    on_times : whether a signal is solved on its uneven times, and not as if its slots were even
    """

    options: Options
    r: float
    slope: float
    roughness: float
    weight: float
    flatness: float
    scales: tuple[float, ...] | None = None
    noise: NoiseModel | None = None
    bend: float | None = None
    spike_prior: float = 0.0
    has_spikes: bool = False
    additive: float = 0.0
    mix: Shares | None = None
    speckle: Speckle | None = None
    on_times: bool = False

    @property
    def alphas(self) -> tuple[float, float]:
        """alpha1 and alpha0."""
        return self.options.weights_for(self.r)

    @property
    def noise_level(self) -> float:
        """The typical noise per coordinate that was used; NaN if none was."""
        if self.noise:
            return self.noise.level
        return math.nan if self.options.noise is None else self.options.noise

    @property
    def restored(self) -> float:
        """The share of the data that a `strength` below 1 adds to the mix."""
        return (1 - math.sqrt(min(self.options.strength, 1))) ** 2

    @property
    def shares(self) -> dict[str, float]:
        """Each candidate's mean share in the result, for those that have one."""
        if self.mix is None:
            return {"tgv": 1.0}
        speckle = self.speckle.overall if self.speckle else 0.0
        shares = {name: (1 - speckle) * share for name, share in zip(CANDIDATES, self.mix.overall)}
        shares["speckle"] = speckle
        shares = {name: (1 - self.restored) * share for name, share in shares.items()}
        shares["data"] += self.restored
        return {name: share for name, share in shares.items() if share > 0}

    def choices(self) -> dict[str, Any]:
        """What was settled, as JSON can hold it."""
        settled = {name: getattr(self.options, name) for name in ("adapt", "s", "p", "loss", "sharpen")}
        return {"r": self.r, **settled, **({"scales": list(self.scales)} if self.scales else {})}

    def findings(self, outliers: int = 0) -> list[str]:
        """What was found in the data, in plain words."""
        found = self.noise.findings() if self.noise and not self.options.noise_is_given else []
        if self.speckle and self.shares.get("speckle", 0) > 0.5:
            found = ["the noise is speckle, or as strong: the filter follows the local coherence"]
            if (pixels := self.speckle.oversampling) >= 1.5:
                found.append(f"neighbours share their speckle: {pixels:.1f} pixels count as one")
        if self.on_times:
            found.append("solved on the true, uneven times")
        if outliers:
            found.append(f"{outliers} sample{' was an outlier' if outliers == 1 else 's were outliers'}")
        return found
