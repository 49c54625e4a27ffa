"""What a run did, for Python callers and for the summary of the command."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._labelled.record import mixture


@dataclasses.dataclass(frozen=True)
class Report:
    """The result of `denoise_file`. ``str(report)`` is the summary that the command prints.

    Attributes
    ----------
    target : Path or str
        The file written, or its URL.
    variables : dict
        For the name of each denoised variable, a dict with ``manifold``, ``shape`` (of the grid), ``dim``,
        what was given or chosen (``model``, ``r``, ``s``, ``p``, ``alpha1``, ``alpha0``, ``strength``,
        ``adapt``, ``loss``, ``sharpen``, ``refine``), ``findings`` in plain words, ``outliers``,
        ``shares``, ``iterations``, ``converged``, ``stop`` and ``inpainted``. The ``noise``, if one was used,
        and how far the samples moved (``moved_rms``, ``moved_max``) are distances; for a layout in degrees
        each has a twin such as ``noise_degrees``. An image of phase in memory has its ``residues`` before
        and after. Data that were streamed have ``tiles``, and ``iterations`` is the most of any tile.
    notes : tuple of str
        Choices that were made in reading and writing.
    seconds : float
        The time it took.

    Examples
    --------
    >>> np.save("phase.npy", np.zeros((4, 5)))
    >>> report = mtgv.io.denoise_file("phase.npy", "smooth.npy", "circle", r=0.5)
    >>> [(facts["shape"], facts["r"]) for facts in report.variables.values()]
    [((4, 5), 0.5)]
    """

    target: Path | str
    variables: Mapping[str, Mapping[str, Any]]
    notes: tuple[str, ...]
    seconds: float

    def __str__(self) -> str:
        lines = [line for name, facts in self.variables.items() for line in _describe(name, facts)]
        notes = [f"note: {note}" for note in self.notes]
        chosen = [facts.get("strength", 1) for facts in self.variables.values() if facts.get("chosen")]
        hints = [
            f"hint: --strength {2 * now:g} smooths more, --strength {now / 2:g} less" for now in chosen[:1]
        ]
        return "\n".join([*lines, *notes, *hints, f"wrote {self.target} in {self.seconds:.1f} s"])


def _describe(name: str, facts: Mapping[str, Any]) -> list[str]:
    shape, dims = " x ".join(map(str, facts["shape"])), ", ".join(map(str, facts["dim"]))
    details = [
        *(f"found: {finding}" for finding in facts.get("findings", ())),
        _choices(facts),
        *_effect(facts),
        _effort(facts),
        f"stopped: {facts['stop']}" if not facts["converged"] else "",
    ]
    if any(facts.get("residues", ())):
        details.append("residues: {} before, {} after".format(*facts["residues"]))
    return [
        f"{name}: {shape} samples on {facts['manifold']}, coupled along {dims}",
        *(f"  {line}" for line in details if line),
    ]


def _choices(facts: Mapping[str, Any]) -> str:
    parts = [f"model {facts['model']}"]
    if "r" in facts:
        factor = f" x {facts['strength']:g}" if facts.get("strength", 1) != 1 else ""
        parts.append(f"r = {facts['r']:.3g}" + (f" ({facts['chosen']}{factor})" if "chosen" in facts else ""))
    if "s" in facts and facts.get("model") not in ("tv", "tv2"):
        parts.append(f"s = {facts['s']:.3g}")
    traits = {
        "p = 2": facts.get("p") == 2 and len(facts["dim"]) > 1,
        "adapted to the data": facts.get("adapt"),
        "robust to spikes": facts.get("loss") == "robust",
        "jumps sharpened": facts.get("sharpen"),
    }
    parts += [trait for trait, holds in traits.items() if holds]
    parts += [f"{role} from {facts[role]}" for role in ("weights", "mask", "start") if role in facts]
    for key in ("spacing", "scales"):
        if facts.get(key):
            parts.append(f"{key} " + " : ".join(f"{number:.3g}" for number in facts[key]))
    return ", ".join(parts)


def _effect(facts: Mapping[str, Any]) -> list[str]:
    def length(name: str) -> str:
        if f"{name}_degrees" in facts:
            return f"{facts[f'{name}_degrees']:.3g} deg ({facts[name]:.3g} rad)"
        unit = facts.get("distance_unit", "times the scales" if facts.get("scales") else "")
        return f"{facts[name]:.3g} {unit}".strip()

    lines = []
    if "noise" in facts:
        source = f", typical of {facts['noise_from']}" if "noise_from" in facts else ""
        lines.append(f"noise: {length('noise')}{source}")
    if facts.get("refine") and "shares" in facts:
        lines.append(f"mixed: {mixture(facts['shares'])}")
    if "moved_rms" in facts:
        lines.append(f"moved: {length('moved_rms')} root mean square, {length('moved_max')} at most")
        if "moved_tiles" in facts:
            lines[-1] += f"; known of {facts['moved_tiles']} of the {facts['tiles']} tiles"
    return lines


def _effort(facts: Mapping[str, Any]) -> str:
    effort = f"{facts['iterations']} iterations"
    if "tiles" in facts:
        effort = f"{facts['tiles']} tile{'s' * (facts['tiles'] != 1)} solved in at most {effort}"
    state, filled = "converged" if facts["converged"] else "not converged", facts.get("inpainted", 0)
    return f"{effort}, {state}; {filled} sample{'s' * (filled != 1)} inpainted"
