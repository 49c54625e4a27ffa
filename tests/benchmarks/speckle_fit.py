"""Fits the constants of the speckle filter, on the FITTING suite alone.

    python -m tests.benchmarks.speckle_fit blends      # rewrites speckle_filter/blend.json
    python -m tests.benchmarks.speckle_fit detection   # prints a better `Detection`, if there is one
    python -m tests.benchmarks.speckle_fit objective   # prints a better `Objective`, if there is one

All three minimise the geometric mean of the cases' errors. Fit the blends again after a change to the pilot.
"""

import functools
import itertools
import json
import sys
from unittest import mock

import numpy as np

import mtgv
from mtgv._estimation.propose import speckle
from mtgv._estimation.propose.speckle_filter import pilot
from mtgv._estimation.propose.speckle_filter.blend import FITTED, Blend
from mtgv._estimation.propose.speckle_filter.cells import phasors
from mtgv._estimation.propose.speckle_filter.oversampling import oversampling
from mtgv._estimation.samples import Samples
from mtgv._problem.pipeline import Pipeline
from mtgv.manifolds import manifold

from .speckle_peers import rmse
from .speckle_scenes import FITTING, WATER, scene

HIDDEN, STEPS, BATCH, RATE, DECAY = 12, 4000, 1024, 0.01, 0.02
WATER_ERROR = 0.7  # radians; pure noise counts like a case with this error
FEWER, WORTH_A_CHANGE = FITTING[::3], 0.001


def in_turn(function, items):
    return [function(item) for item in items]


def interferogram(data, detection=pilot.DETECTION):
    samples = Samples.read(data[None], manifold("circle"))
    amplitude = np.ones_like(data) if samples.amplitude is None else samples.amplitude[0]
    return pilot.Interferogram.levelled(
        phasors(samples.planes[0, 0]), amplitude, samples.known[0], oversampling(samples), detection
    )


def gradients(blend, features, estimates, importance):
    """Of the mean squared phase of the blend, where `estimates` have the true phase taken out."""
    hidden, weights = blend.layers(features)
    total = np.sum(weights * estimates, axis=0)
    # The phase has no derivative where the estimates cancel.
    of_weights = (estimates * (importance * np.angle(total) * total.conj() / (abs(total) ** 2 + 0.02))).imag
    of_scores = weights * (of_weights - np.sum(weights * of_weights, axis=0)) / len(total)
    of_hidden = (blend.output_weights.T @ of_scores) * (hidden > 0)
    return of_hidden @ features.T, of_hidden.sum(1)[:, None], of_scores @ hidden.T, of_scores.sum(1)[:, None]


def fit_blend(features, estimates, case_numbers):
    """Adam with weight decay (Loshchilov and Hutter, 2019). Each case counts by its inverse squared error."""
    rng = np.random.default_rng(0)
    order = rng.permutation(len(case_numbers))
    features, estimates, case_numbers = features[:, order], estimates[:, order], case_numbers[order]
    limits = np.quantile(features[:, :100_000], [1e-4, 1 - 1e-4], axis=1)[..., None].astype(np.float32)
    mean, spread = features.mean(1, keepdims=True), features.std(1, keepdims=True) + 0.05
    features = (np.clip(features, *limits) - mean) / spread
    first = rng.standard_normal((HIDDEN, len(features))) / len(features) ** 0.5
    rest = map(np.zeros, [(HIDDEN, 1), (len(estimates), HIDDEN), (len(estimates), 1)])
    parameters = [values.astype(np.float32) for values in (first, *rest)]
    blend = Blend(-np.inf, np.inf, *parameters)
    means, squares = ([np.zeros_like(values) for values in parameters] for _ in range(2))
    for step in range(STEPS):
        if step % (STEPS // 4) == 0:
            errors = np.angle(np.sum(blend.layers(features)[1] * estimates, axis=0)) ** 2
            errors = np.bincount(case_numbers, errors) / np.bincount(case_numbers)
            errors[len(FITTING) :] = WATER_ERROR**2
            importance = 1 / errors[case_numbers]
            importance = (importance / importance.mean()).astype(np.float32)
        begin = rng.integers(len(order) - BATCH)
        batch = (values[..., begin : begin + BATCH] for values in (features, estimates, importance))
        rate = RATE * min((step + 1) / 50, 1) * (1 - step / STEPS)
        for values, m, v, gradient in zip(parameters, means, squares, gradients(blend, *batch)):
            m += 0.1 * (gradient - m)
            v += 0.01 * (gradient**2 - v)
            values -= rate * (m / (np.sqrt(v / (1 - 0.99 ** (step + 1))) + 1e-9) + DECAY * values)
    weights = parameters[0] / spread.T
    return Blend(*limits, weights, parameters[1] - weights @ mean, *parameters[2:])


def fit_blends():
    """In pure noise the second blend is to choose the mean that assumes no slope, and so draw no fringes."""
    images, blends = [interferogram(scene(case).data) for case in FITTING + WATER], []
    estimates = [pilot.fourier_estimates(image, in_turn) for image in images]
    centres = np.s_[1::4, 2::4]
    truths = [phasors(-scene(case).phase[centres]) for case in FITTING]
    for stage in range(2):
        comparisons = [pilot.candidates(*pair, stage, in_turn) for pair in zip(images, estimates)]
        if stage:
            truths += [each.estimates[1][centres].conj() for each in comparisons[len(FITTING) :]]
        features = np.hstack(
            [each.features.reshape(len(each.features), -1) for each in comparisons[: len(truths)]]
        )
        errors = np.hstack(
            [
                [(u[centres] * truth).ravel() for u in each.estimates]
                for each, truth in zip(comparisons, truths)
            ]
        )
        blends.append(fit_blend(features, errors, np.repeat(np.arange(len(truths)), truths[0].size)))
        estimates = [[image.with_signal(blends[-1].apply(each))] for image, each in zip(images, comparisons)]
        scores = [
            rmse(np.angle(estimate), scene(case).phase) for (estimate,), case in zip(estimates, FITTING)
        ]
        shares = blends[-1].layers(features)[1].mean(axis=1).round(2)
        print(f"blend {stage + 1}: error {np.exp(np.mean(np.log(scores))):.4f}, mean weights {shares}")
    stages = [
        {name: values.astype(float).round(4).tolist() for name, values in b._asdict().items()} for b in blends
    ]
    FITTED.write_text(json.dumps(stages).replace("]], ", "]],\n").replace("}, ", "},\n") + "\n")


def coordinate_search(score, best, factors):
    """Try each constant larger and smaller by each of the factors, and keep what lowers the score."""
    lowest = score(best)
    for factor, name in itertools.product(factors, best._fields):
        for change in (factor, 1 / factor):
            trial = best._replace(**{name: float(f"{getattr(best, name) * change:.2g}")})
            if (value := score(trial)) < lowest - WORTH_A_CHANGE:
                best, lowest = trial, value
                break
        print(f"{np.exp(lowest):.4f} {best}", flush=True)


def detection_score(detection):
    guides = (
        pilot.pilot(interferogram(scene(case).data, detection), in_turn, None, detection) for case in FEWER
    )
    return np.mean([np.log(rmse(np.angle(guide), scene(case).phase)) for guide, case in zip(guides, FEWER)])


@functools.cache
def posed(case):
    """The pipeline and the pilot of a case, which do not depend on the objective."""
    data, pipelines, result = scene(case).data, [], Pipeline.result
    with mock.patch.object(Pipeline, "result", lambda self: pipelines.append(self) or result(self)):
        mtgv.solve(data, "circle", workers=1)
    return pipelines[0], pilot.pilot(interferogram(data), in_turn)


def objective_score(objective):
    """The mean log error of the speckle filter alone, with some weight on that at ruptures."""
    scores = []
    for case in FEWER:
        truth, (pipeline, fringes) = scene(case), posed(case)
        with mock.patch.multiple(speckle, OBJECTIVE=objective, pilot=mock.Mock(return_value=fringes)):
            phase = pipeline.speckle(pipeline.plan.speckle).outcome.points[0][0, 0]
        torn = rmse(phase, truth.phase, truth.near_rupture) if truth.near_rupture.any() else 1
        scores.append(np.log([rmse(phase, truth.phase), torn]) @ [1, 0.2])
    return np.mean(scores)


if __name__ == "__main__":
    if sys.argv[1] == "blends":
        fit_blends()
    elif sys.argv[1] == "detection":
        coordinate_search(detection_score, pilot.DETECTION, [1.25])
    else:
        coordinate_search(objective_score, speckle.OBJECTIVE, [1.3, 1.12])
