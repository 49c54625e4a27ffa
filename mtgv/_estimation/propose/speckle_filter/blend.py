"""A local average of several estimates of one phase, with weights that follow how each fits the data.

A wide filter is best unless it differs from the narrower ones by more than their noise explains, or fits the
data worse than they do. Rules of that kind (Lepski's, or Stein's unbiased risk) need a threshold for every
pair of estimates and every noise level. A perceptron with one hidden layer replaces them. It only chooses
weights, which are positive and sum to 1, so it cannot invent structure that no estimate has. Its parameters
are in blend.json, which tests/benchmarks/speckle_fit.py fits to simulated speckle.
"""

import functools
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .cells import at_pixels, emptiness, local_mean

FITTED = Path(__file__).with_name("blend.json")
_NEAR, _FAR = 2.8, 10.0  # standard deviations of the Gaussian means that make the features, in pixels


class Comparison(NamedTuple):
    """Unit phasors of the estimates, and the perceptron's inputs, of the shape (count, *cells).

    The inputs depend neither on a constant phase nor on the amplitude's unit. The last estimate is the widest
    filter's, and fills the holes. `presence` is each cell's share of pixels with data.
    """

    estimates: list[np.ndarray]
    features: np.ndarray
    presence: np.ndarray

    @staticmethod
    def features_of(
        gain: np.ndarray, distance: np.ndarray, length: np.ndarray, presence: np.ndarray
    ) -> np.ndarray:
        """The inputs for one estimate, from cell means, compressed to a range of a few units.

        `gain` is its log-likelihood less the reference's, `distance` its squared distance from that in units
        of the noise, and `length` its amplitude over the signal's.
        """
        near = local_mean(np.stack([gain, distance, length]), presence, _NEAR)
        far = local_mean(np.stack([gain, distance]), presence, _FAR)
        gains = np.arcsinh([30 * near[0], 100 * far[0]])
        return np.concatenate([gains, np.log([near[1] + 1e-3, far[1] + 1e-3, near[2] + 0.05])])

    @staticmethod
    def shared_features(
        information: np.ndarray, agreement: np.ndarray, oversampling: float, presence: np.ndarray
    ) -> np.ndarray:
        """The inputs common to all estimates. `agreement` is the data's component along the reference.

        It is in standard deviations of the noise.
        """
        near = np.log(information)
        far = local_mean(near * presence, presence, _FAR)
        agreements = (np.arcsinh(30 * local_mean(agreement, presence, width)) for width in (_FAR, 2 * _FAR))
        return np.stack([near, far, *agreements, np.full_like(near, np.log(oversampling))])


class Blend(NamedTuple):
    """A perceptron, and the range of each feature that it was fitted on."""

    lowest: np.ndarray
    highest: np.ndarray
    hidden_weights: np.ndarray
    hidden_offsets: np.ndarray
    output_weights: np.ndarray
    output_offsets: np.ndarray

    def layers(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hidden layer and the estimates' weights, for features (count, places). Offsets are columns."""
        hidden = self.hidden_weights @ np.clip(features, self.lowest, self.highest) + self.hidden_offsets
        np.maximum(hidden, 0, out=hidden)
        scores = self.output_weights @ hidden + self.output_offsets
        weights = np.exp(np.maximum(scores - scores.max(axis=0), -30))
        return hidden, weights / weights.sum(axis=0)

    def apply(self, comparison: Comparison) -> np.ndarray:
        features, total = comparison.features, np.zeros_like(comparison.estimates[0])
        weights = self.layers(features.reshape(len(features), -1))[1]
        empty = emptiness(comparison.presence, _NEAR).ravel()
        weights *= 1 - empty
        weights[-1] += empty
        for estimate, weight in zip(comparison.estimates, weights):
            total += estimate * at_pixels(weight.reshape(features.shape[1:]))
        return total


@functools.cache
def fitted_blends() -> list[Blend]:
    stages = json.loads(FITTED.read_text(encoding="utf-8"))
    return [Blend(**{name: np.array(x, np.float32) for name, x in stage.items()}) for stage in stages]
