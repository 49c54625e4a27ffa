"""What BIDS says of an image: by its name, and by the files that it inherits."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np


def stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def inherited(path: Path, extension: str) -> list[Path]:
    """The files with the image's suffix and some of its entities, up to the dataset's root; nearest first."""
    words, folders = stem(path).split("_"), list(path.absolute().parents)
    roots = [k for k, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()]
    found = [path.with_name(f"{stem(path)}.{extension}")]
    for folder in folders[: min(roots, default=0) + 1] if words[0].startswith("sub-") else ():
        files = sorted(folder.glob(f"*.{extension}"), key=lambda file: -file.stem.count("_"))
        found += [file for file in files if {words[-1]} <= set(file.stem.split("_")) <= set(words)]
    return [file for file in found if file.is_file()]


def metadata(files: list[Path]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for file in reversed(files):
        try:
            merged = {**merged, **json.loads(file.read_bytes())}
        except (OSError, ValueError, TypeError) as error:
            warnings.warn(f"the sidecar {file} cannot be read, and is ignored: {error}", stacklevel=2)
    return merged


def is_phase(path: Path, sidecar: dict[str, Any]) -> bool:
    """By BIDS' entity or suffix, or by the DICOM type that dcm2niix copies."""
    names = {"part-phase", "phasediff", "phase1", "phase2"} & set(stem(path).split("_"))
    return bool(names) or "'PHASE'" in str(sidecar.get("ImageType"))


def phase_manifold(values: np.ndarray, units: Any) -> str | None:
    """BIDS knows radians and arbitrary units. The latter must fill one of the usual ranges."""
    low, high = np.fmin.reduce(values, None).item(), np.fmax.reduce(values, None).item()
    for start, end in ((-4096, 4096), (0, 4096), (-2048, 2048)):
        if start <= low and high <= end and high - low > 0.98 * (end - start):
            return f"circle:{start}..{end}"
    return "circle" if high - low < 6.3 and (units == "rad" or high - low > 6.2) else None
