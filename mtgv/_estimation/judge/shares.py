"""The shares of the candidates, and of the speckle filter, for which the estimated error is least.

Smooth and detailed places, quiet and noisy ones, or the members of a batch need different mixes. So the
shares depend on the local detail and noise. They are fitted at a few knots of those two, and interpolated in
between. A knot with few samples falls back on the fit for its level of noise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..propose.speckle import LEVELS

TRIAL_SHARES = np.linspace(0, 1, 21)  # of the speckle filter, at which the error is estimated
# The logarithms of the knots: the pilot's bend over the noise, and the noise over its typical level.
_BEND_KNOTS, _NOISE_KNOTS = np.log([0.03, 0.15, 0.75, 4]), np.log([1 / 16, 1 / 4, 1, 4])


def knot_weights(bends: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(knot, ...): the weights of a bilinear interpolation. An unknown bend counts as large."""
    logs = np.log(np.nan_to_num(bends, nan=1e3)), np.log(np.maximum(levels, 1e-3))
    rows, columns = (
        np.array([np.interp(values, knots, unit) for unit in np.eye(len(knots))], np.float32)
        for values, knots in zip(logs, (_BEND_KNOTS, _NOISE_KNOTS))
    )
    return (rows[:, None] * columns).reshape(-1, *bends.shape)


@dataclass(frozen=True)
class Shares:
    """`table` is (knot, candidate), and `overall` has the candidates' means over the windows."""

    table: tuple[tuple[float, ...], ...]
    overall: tuple[float, ...]

    @classmethod
    def fit(cls, near: np.ndarray, dim: int, best: Callable[[np.ndarray], np.ndarray]) -> "Shares":
        """`best` gives the shares for weights on the scored samples, whose `knot_weights` is `near`.

        A knot's fit also takes in all samples of its noise level, with the weight of 1500 coordinates.
        """
        rows = near.reshape(len(_BEND_KNOTS), len(_NOISE_KNOTS), -1)
        by_level = rows.sum(axis=0) + 0.01
        priors = [weights * min(1500 / (dim * weights.sum()), 1) for weights in by_level]
        usual = list(map(best, priors))
        table = [best(w + priors[k]) if w.any() else usual[k] for row in rows for k, w in enumerate(row)]
        overall = np.average(table, 0, near.sum(axis=1, dtype=float))
        return cls(tuple(tuple(row.tolist()) for row in table), tuple(overall.tolist()))

    def in_cells(self, near: np.ndarray) -> np.ndarray:
        """(candidate, *cells), from their `knot_weights`."""
        return np.einsum("kc,k...->c...", np.array(self.table, np.float32), near)  # type: ignore[no-any-return]


def best_mix(gram: np.ndarray, divergence: np.ndarray) -> np.ndarray:
    """The shares a, none negative and 1 in sum, that minimise Stein's estimate a' gram a + 2 a' follows.

    `gram` has the inner products of the candidates' moves from the data (Blu and Luisier, 2007). There are so
    few that every choice of them can be tried.
    """
    count = len(gram)
    gram = gram + 1e-6 * np.trace(gram) * np.eye(count)  # equal candidates share equally
    # For each choice, Lagrange's equations, in which the other candidates' rows and columns are 0.
    chosen = np.indices((2,) * count).reshape(count, -1).T[1:]
    used = np.column_stack([chosen, np.ones(len(chosen))])
    system = np.block([[gram, np.ones((count, 1))], [np.ones(count), 0]]) * used[:, None] * used[..., None]
    shares = (np.linalg.pinv(system, hermitian=True) @ np.r_[-divergence, 1])[:, :-1] * chosen
    shares /= shares.sum(axis=1, keepdims=True)
    errors = np.einsum("sa,ab,sb->s", shares, gram, shares) + 2 * shares @ divergence
    return shares[np.where(shares.min(axis=1) >= 0, errors, np.inf).argmin()]  # type: ignore[no-any-return]


def stein_shares(
    moves: np.ndarray, divergence: np.ndarray, sharing: float, margins: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """A function from weights on the samples to the best shares, given the `Stein.terms` of each candidate.

    The first candidate is TGV and the last the data. `sharing` is the number of samples per independent one.
    `margins` are the relative uncertainties of the samples' variances.
    """
    products = np.einsum("acn,bcn->abn", moves, moves)

    def best(weights: np.ndarray) -> np.ndarray:
        weights = weights / weights.sum()
        gram, mean_div, count = products @ weights, divergence @ weights, 1 / (sharing * weights @ weights)
        # A level that is a few percent too low would mix as much of the noise back in. So within chance and
        # the `margins`, the variance is fitted to the residual of the best mix that does without the data.
        limit, variance = 1 + margins @ weights + 2 * np.sqrt(2 / (count * mean_div[-1])), 1.0
        for _ in range(2):
            shares = np.r_[best_mix(gram[:-1, :-1], variance * mean_div[:-1]), 0]
            removed = max(mean_div[-1] - shares @ mean_div, 1e-9)
            variance = np.clip(shares @ gram @ shares / removed, 1 / limit, limit)
        tgv, dim = np.eye(len(gram))[0], mean_div[-1]
        way = tgv + np.linspace(0, 1, 101)[:, None] * (best_mix(gram, variance * mean_div) - tgv)
        errors = np.einsum("ta,ab,tb->t", way, gram, way) / variance + 2 * way @ mean_div - dim
        # A result that follows the data holds some of their noise. An estimate far below that is wrong, as
        # when the noise is not the same in all directions.
        errors = np.maximum(errors, 0.5 * np.square(way @ mean_div) / dim)
        # James-Stein shrinkage towards TGV. Sampling error alone shows a gain of up to 12 variances in all,
        # and to follow it would let noise into a result that has little left.
        least_gain = 12 * np.interp(errors[0] / dim, (0.05, 0.15), (1, 0.25))
        gain = count * (errors[0] - errors.min())
        shares = tgv + (way[errors.argmin()] - tgv) * (1 - least_gain / max(gain, least_gain))
        shares[shares < 0.02] = 0  # not worth computing
        return shares / shares.sum()  # type: ignore[no-any-return]

    return best


def stein_errors(
    general: tuple[np.ndarray, ...], speckle: tuple[np.ndarray, ...], variances: np.ndarray
) -> np.ndarray:
    """(share, pixel), from the `Stein.terms` of both estimates and the `variances` in their unit."""
    moves, divergence = (a + np.multiply.outer(TRIAL_SHARES, b - a) for a, b in zip(general, speckle))
    return np.square(moves).sum(axis=1) + 2 * variances * divergence  # type: ignore[no-any-return]


def speckle_shares(errors: np.ndarray, levels: np.ndarray, fraction: float) -> tuple[float, ...]:
    """The speckle filter's best share at each of the `LEVELS`, from `errors` (share, pixel) at `levels`.

    It shrinks towards a default unless its gain is significant. The default is 1 if the level times
    1 + `fraction` exceeds 0.6 radians, where noise wraps, and else 0.
    """
    shares = []
    for unit, level in zip(np.eye(len(LEVELS)), LEVELS):
        near, usual = np.interp(levels, LEVELS, unit), -1 if level * (1 + fraction) > 0.6 else 0
        best = np.argmin(errors @ near)
        gains = (errors[usual] - errors[best]) * near
        is_pure_noise = np.clip(5 * (near @ levels / (near.sum() + 1e-9) - 1.3), 0, 1)
        variance = (0.5 + 1.5 * max(fraction, is_pure_noise) if usual else 2.5) ** 2 * (gains @ gains)
        shrinkage = max(1 - variance / gains.sum() ** 2, 0) if gains.sum() > 0 else 0
        shares.append(float(TRIAL_SHARES[usual] + shrinkage * (TRIAL_SHARES[best] - TRIAL_SHARES[usual])))
    return tuple(shares)
