"""What BIDS says of an image: by its name, and by the files that it inherits."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..document import reading


def stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def inherited(path: Path, extension: str) -> list[Path]:
    """The files with the image's suffix and some of its entities, up to the dataset's root; nearest first."""
    *entities, suffix = stem(path).split("_")
    folders = list(path.absolute().parents)
    roots = [k for k, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()]
    found = [path.with_name(f"{stem(path)}.{extension}")]
    for folder in folders[: min(roots, default=0) + 1] if stem(path).startswith("sub-") else ():
        for other in sorted(folder.glob(f"*.{extension}"), key=lambda other: -other.stem.count("_")):
            *own, own_suffix = other.stem.split("_")
            found += [other] * (own_suffix == suffix and set(own) <= set(entities))
    return [file for file in found if file.is_file()]


def metadata(files: list[Path]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in reversed(files):
        with reading(file, "a JSON sidecar"):
            merged |= {**json.loads(file.read_bytes())}
    return merged


def is_phase(path: Path, sidecar: dict[str, Any]) -> bool:
    """By BIDS' entity or suffix, or by the DICOM type that dcm2niix copies."""
    words = stem(path).split("_")
    is_named = "part-phase" in words or (
        len(words) > 1 and words[0].startswith("sub-") and "phase" in words[-1]
    )
    return is_named or (isinstance(kinds := sidecar.get("ImageType"), list) and "PHASE" in kinds)


def phase_manifold(path: Path, values: np.ndarray, units: Any) -> str:
    """BIDS knows radians and arbitrary units. The latter must fill one of the usual ranges."""
    low, high = np.fmin.reduce(values, None).item(), np.fmax.reduce(values, None).item()
    if units in ("rad", None) and high - low < 6.3:
        return "circle"
    for start, end in ((-4096, 4096), (0, 4096), (-2048, 2048)):
        if start <= low and high <= end and high - low > 0.98 * (end - start):
            return f"circle:{start}..{end}"
    raise ValueError(
        f"{path} is phase from {low:g} to {high:g}: name one full turn with --manifold circle:LO..HI, "
        "or give --manifold euclidean if it is unwrapped"
    )
