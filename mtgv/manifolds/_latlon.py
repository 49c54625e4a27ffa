"""Latitude and longitude in degrees, as unit vectors and back."""

import numpy as np

_MOST_LONGITUDE = 720  # an unwrapped track may pass 360, and codes for no data lie beyond


def from_latlon(points: np.ndarray) -> np.ndarray:
    """The unit vectors of a list of finite positions, with z to the north and x to longitude 0."""
    for name, most, limit in zip(("latitude", "longitude"), abs(points).T, (90, _MOST_LONGITUDE)):
        if most.max(initial=0) > limit:
            raise ValueError(
                f"a {name} is {most.max():g} degrees from 0, more than {limit}; 'sphere:latlon' takes the "
                "latitude first and then the longitude, with NaN for a missing-value code"
            )
    lat, lon = np.radians(points.T, dtype=np.float64)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def to_latlon(planes: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Longitudes are in -180..180 or else 0..360 if all of `like` are, and otherwise nearest to those."""
    x, y, z = planes
    lat, lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    given = like[:, 1].astype(np.float64)
    if (abs(given) > 180).any():
        centre = np.full(len(given), 180.0)
        if (abs(given - 180) > 180).any():
            known = np.flatnonzero(~np.isnan(given))
            centre = np.interp(np.arange(len(given)), known, given[known])
        lon -= 360 * np.floor((lon - centre + 180) / 360)
    return np.column_stack([lat, lon])
