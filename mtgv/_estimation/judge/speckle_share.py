"""The speckle filter's share against the general mix, as a function of the local noise."""

import numpy as np

from ..propose.speckle import LEVELS

TRIED = np.linspace(0, 1, 21)  # the shares for which errors are estimated


def stein_errors(
    general: tuple[np.ndarray, ...], speckle: tuple[np.ndarray, ...], variances: np.ndarray
) -> np.ndarray:
    """(share, pixel), from the `Stein.terms` of both estimates and the `variances` in their unit."""
    moves, follows = (a + np.multiply.outer(TRIED, b - a) for a, b in zip(general, speckle))
    return np.square(moves).sum(axis=1) + 2 * variances * follows  # type: ignore[no-any-return]


def speckle_shares(errors: np.ndarray, levels: np.ndarray, proven: float) -> tuple[float, ...]:
    """The best share at each of the `LEVELS`, from the `errors` (share, pixel) of pixels with these `levels`.

    It shrinks towards a default unless its gain is significant. The default is 1 if the level times
    1 + `proven` exceeds 0.6 radians, where noise wraps, and else 0.
    """
    shares = []
    for unit, level in zip(np.eye(len(LEVELS)), LEVELS):
        near, usual = np.interp(levels, LEVELS, unit), -1 if level * (1 + proven) > 0.6 else 0
        best = np.argmin(errors @ near)
        gains = (errors[usual] - errors[best]) * near
        is_pure_noise = np.clip(5 * (near @ levels / (near.sum() + 1e-9) - 1.3), 0, 1)
        chance = (0.5 + 1.5 * max(proven, is_pure_noise) if usual else 2.5) ** 2 * (gains @ gains)
        belief = max(1 - chance / gains.sum() ** 2, 0) if gains.sum() > 0 else 0
        shares.append(float(TRIED[usual] + belief * (TRIED[best] - TRIED[usual])))
    return tuple(shares)
