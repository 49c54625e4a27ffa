"""What the user has said about a table."""

from __future__ import annotations

import dataclasses
import zoneinfo
from collections.abc import Mapping
from typing import Any

import numpy as np

from .dates import ORDERS
from .layout import SEPARATORS

_CHOICES = {
    "date_order": {order: order for order in ORDERS},
    "decimal_mark": {"point": ".", "comma": ",", ".": ".", ",": ","},
    "separator": {**SEPARATORS, "\\t": "\t", **{mark: mark for mark in "\t ,;|:~^&"}},
}


@dataclasses.dataclass(frozen=True)
class Settings:
    """A table's options. None leaves a matter to be found out, and an empty tuple stands for "none"."""

    time_column: tuple[str, ...] | None = None
    date_order: str | None = None
    time_zone: str | None = None
    group_by: tuple[str, ...] | None = None
    missing: tuple[str, ...] | None = None
    speed: tuple[str, ...] | None = None
    sheet: str | None = None
    separator: str | None = None
    decimal_mark: str | None = None
    header_line: int | None = None
    encoding: str | None = None
    decimals: int | None = None
    reads_truth: bool = False  # true and false are 1 and 0, in a table that is only read

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Settings:
        """From text of the command line or values from Python."""
        return cls(**{name: _checked(name, value) for name, value in options.items()})


def _checked(name: str, value: Any) -> Any:
    text = str(value).lower()
    if name in ("time_column", "group_by", "missing", "speed"):
        items = value.split(",") if isinstance(value, str) else np.atleast_1d(value)
        words = tuple(str(item).strip() for item in items)
        return () if [word.lower() for word in words] == ["none"] else words
    if name in ("header_line", "decimals"):
        if text.isdecimal() and (name == "header_line" or int(text) <= 20):
            return int(text)
        expected = "a whole number from 0" + " to 20" * (name == "decimals")
    elif name in _CHOICES:
        if text in _CHOICES[name]:
            return _CHOICES[name][text]
        expected = " or ".join(filter(str.isalpha, _CHOICES[name]))
    elif name == "time_zone" and value not in zoneinfo.available_timezones():
        expected = "a name such as Europe/Berlin"
    else:
        return value
    raise ValueError(f"--{name.replace('_', '-')} must be {expected}, not {value!r}")
