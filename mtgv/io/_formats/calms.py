"""Calms: at speed 0 wind has no direction, though stations write 0, or 0 plus the offset of their vane."""

import re
from collections.abc import Sequence
from typing import Any

# FF, FH and DD are the names of European weather services; sknt, sped and drct those of METAR archives.
_SPEED = re.compile(r"speed|spd|geschwindigkeit|vitesse|velocidad|^(ws|ff|fh|fhvec|sknt|sped)\b")
_WIND = re.compile(r"[wv]ind|viento|^wd|drct|^(d|dd|ddvec)\b")
_NO_MEAN = re.compile(
    r"gust|peak|max|std|sigma|spitze|rafale|sound|vertical|rotor"
    r"|\b(min|minimum|hi|high|low|sd|dev|deviation|var|variance|gst|qc|flag|quality|err|error|count)\b"
)


def mean_speed(direction: str, others: Sequence[str]) -> int | None:
    """Which of the names `others` is that of the mean speed that belongs to `direction`, if any.

    Gusts, extremes and deviations are no mean. Of several means, the one that shares most with `direction`
    is taken: numbers such as a height count first, then words, then the order of `others`.
    """
    own = _words(direction)
    if re.search(r"wave|swell|^mwd\b", own):
        return None
    speeds = {k: w for k, w in enumerate(map(_words, others)) if _SPEED.search(w) or (own, w) == ("d", "f")}
    means = [k for k, words in speeds.items() if all(word[0] in own for word in _NO_MEAN.finditer(words))]

    def likeness(index: int) -> tuple[int, int]:
        shared = set(own.split()) & set(speeds[index].split())
        return sum(map(str.isdigit, shared)), len(shared)

    return max(means, key=likeness, default=None)


def find_calms(direction: str, angles: Any, speeds: Any, is_named: bool = False) -> Any:
    """Where the `angles` called `direction` are calms. `is_named` says that the user chose the speed.

    A heading holds at rest, and a vane turns on beside a broken anemometer. So unless the angles are known
    to be wind and it mostly blows, only an angle of 0 at speed 0 is a calm.
    """
    is_calm = (speeds == 0) & (angles == angles)
    if is_named or (_WIND.search(_words(direction)) and is_calm.mean() <= 0.5):
        return is_calm
    return is_calm & (angles == 0)


def calm_notes(direction: str, speed: str | None, count: int) -> list[str]:
    """For the summary: `count` calms were marked by `speed` or, without one, so many angles are 0."""
    if speed:
        note = f"{count} calm{'s' * (count != 1)} ({speed} is 0) taken for no data; --speed changes that"
    else:
        note = f"0 is taken for north ({count} of them); if it marks a calm, name the speed with --speed"
    return [f"{direction}: {note}"] if count else []


def _words(name: str) -> str:
    """`name` in lower case with spaces between its words, without the interval of a mean such as 10 min."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return re.sub(r"\b\d+ min\b", "", " ".join(words)).strip()
