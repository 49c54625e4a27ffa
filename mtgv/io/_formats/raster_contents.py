"""What GDAL tells of a raster besides its samples, for the comparison in `contents`."""

from collections.abc import Container, Iterator
from typing import Any

from .gdal import open_raster
from .raw import DRIVERS
from .raw.side_files import STALE_TAGS

# GDAL derives these domains from the file itself.
_STRUCTURAL = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "xml:VRT")


def tags_of(source: Any, changed: Container[int], driver: str = "") -> Iterator[tuple[int, Any, dict]]:
    """Band (0 for all), domain and tags, as far as they hold for a file of `driver` with `changed` bands."""
    for band in (0, *source.indexes):
        for domain in (None, *source.tag_namespaces(band)):
            if domain not in _STRUCTURAL and domain not in {*DRIVERS} - {driver}:
                stale, tags = STALE_TAGS if band in changed else (), source.tags(band, ns=domain)
                yield band, domain, {key: tags[key] for key in tags if not key.startswith(stale)}


def metadata_of(source: Any, changed: Container[int] = ()) -> dict[str, Any]:
    """What a CF dataset holds too."""
    found = {"the CRS": source.crs and source.crs.to_proj4()}
    found["the transform"] = not source.transform.is_identity and [f"{x + 0:.11g}" for x in source.transform]
    for band, _, tags in (entry for entry in tags_of(source, changed) if entry[1] is None):
        found |= {f"the tag {key}" + f" of band {band}" * bool(band): tags[key] for key in tags}
    for kind, values in {"name": source.descriptions, "unit": source.units}.items():
        found |= {f"the {kind} of band {band}": value for band, value in zip(source.indexes, values)}
    return {name: value for name, value in found.items() if value}


def extras_of(source: Any) -> dict[str, Any]:
    """What only a raster holds."""
    found: dict[str, Any] = {"the RPCs": source.rpcs and str(source.rpcs.to_dict())}
    found["the control points"] = [f"{p.row:.4f} {p.col:.4f} {p.x:.11g} {p.y:.11g}" for p in source.gcps[0]]
    found["the colour table"] = source.colorinterp[0].name == "palette" and str(source.colormap(1)[0])
    for band, domain, tags in (entry for entry in tags_of(source, ()) if entry[1] and entry[2]):
        found[f"the metadata {domain}" + f" of band {band}" * bool(band)] = str(sorted(tags.items()))
    for number, name in enumerate(source.subdatasets[1:], 2):
        with open_raster(name) as page:
            found[f"page {number}"] = str([page.shape, page.dtypes, page.nodata, metadata_of(page)])
    return {name: value for name, value in found.items() if value}
