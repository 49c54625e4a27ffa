"""Latitude and longitude in degrees, as unit vectors and back."""

import numpy as np


def from_latlon(points: np.ndarray) -> np.ndarray:
    """The unit vectors of a list of finite positions, with z to the north and x to longitude 0."""
    if (wrong := points[(abs(points) > (90, 720)).any(axis=1)]).size:  # an unwrapped track may pass 360
        raise ValueError(
            f"({wrong[0, 0]:g}, {wrong[0, 1]:g}) is no place on the globe; 'sphere:latlon' takes the "
            "latitude first and then the longitude, in degrees, with NaN for a missing-value code"
        )
    lat, lon = np.radians(points.T, dtype=np.float64)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def to_latlon(planes: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Longitudes are in -180..180 or else 0..360 if all of `like` are, and otherwise nearest to those."""
    (x, y, z), given = planes, like[:, 1]
    lat, lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    if (abs(given) > 180).any():
        known = np.flatnonzero(~np.isnan(given))
        centre = np.interp(range(len(given)), known, given[known]) if (abs(given - 180) > 180).any() else 180
        lon -= 360 * np.floor((lon - centre + 180) / 360)
    return np.column_stack([lat, lon])
