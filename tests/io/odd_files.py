"""Files with random oddities beside the variable `phase`, and all that their own libraries tell of them.

The inventories share no code with mtgv. The last word of a key is the name that a note must have.
"""

import base64
import datetime
import decimal
import json

import h5py
import netCDF4
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import rasterio
import tifffile
import zarr
from rasterio.control import GroundControlPoint

from tests.io.support import phase

SHAPE = (12, 14)
NUMBERS = ["u1", "i1", "i2", "u2", "i4", "i8", "u8", "f4", "f8"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def some(rng, *choices):
    return [choice for choice in choices if rng.random() < 0.5]


def numbers(rng, dtype, shape=SHAPE):
    """With 0, 1 and the ends of the type among them."""
    values = rng.integers(0, 4, shape).astype(dtype)
    if values.dtype.kind in "iu":
        values.flat[:2] = np.iinfo(dtype).max - 2, np.iinfo(dtype).min
    elif values.dtype.kind == "f":
        values.flat[:2] = np.nan, -np.inf
    return values


def measurements(rng):
    """Floats stay floats, and integers make OUT take another type."""
    return (100 * phase(SHAPE)).astype(pick(rng, "f4", "i2"))


def write_netcdf(path, rng):
    model = pick(rng, "NETCDF4", "NETCDF4", "NETCDF3_64BIT_DATA")
    with netCDF4.Dataset(path, "w", format=model) as file:
        for name, size in {"y": SHAPE[0], "x": SHAPE[1], "letter": 3}.items():
            file.createDimension(name, pick(rng, None, size) if name == "y" else size)
        values = measurements(rng)
        file.createVariable("phase", values.dtype, ("y", "x"))[:] = values
        file["phase"].setncatts({"long_name": "Phase ø", "looks": np.array([4, 20], "i2")})
        file.setncatts({"title": "", "numbers": np.arange(3.0)})
        for name in ("first", "second", "third"):
            dtype, fill = pick(rng, *NUMBERS), pick(rng, None, 0, 1, 3)
            stored = file.createVariable(name, dtype, ("y", "x"), fill_value=fill)
            stored[:] = numbers(rng, dtype)
            packing = ("scale_factor", 0.5), ("add_offset", 5.4e6), ("valid_max", np.array(2, dtype))
            stored.setncatts(dict(some(rng, *packing, ("units", "days since 0001-01-01"))))
        for oddity in some(rng, "unused", "letters", "digits", "scalar"):
            if oddity == "unused":
                file.createDimension("unused", 7)
            elif oddity == "letters":
                file.createVariable("letters", "S1", ("x", "letter"))[:] = np.full((SHAPE[1], 3), b"a")
            elif oddity == "digits":
                file.createVariable("digits", "f4", ("x",), least_significant_digit=1)[:] = rng.random(
                    SHAPE[1]
                )
            else:
                file.createVariable("scalar", "i4")[...] = 7
        for oddity in some(rng, "names", "cloud", "group", "ragged") if model == "NETCDF4" else ():
            if oddity == "names":
                file.createVariable("names", str, ("letter",))[:] = np.array(["a", "", "ü"], object)
            elif oddity == "cloud":
                kind = file.createEnumType("u1", "cloud_t", {"clear": 0, "cumulus": 1})
                file.createVariable("cloud", kind, ("letter",))[:] = np.array([0, 1, 1], "u1")
            elif oddity == "group":
                file.createGroup("orbit").createVariable("speed", "f8", ("x",))[:] = rng.random(SHAPE[1])
            elif rng.random() < 0.5:
                file.createVariable("ragged", file.createVLType("i4", "row"), ("letter",))[0] = np.arange(
                    2, dtype="i4"
                )


def write_hdf5(path, rng):
    folder = path.parent
    with h5py.File(folder / "part.h5", "w") as part:
        part["inner"] = numbers(rng, "f4")
    with h5py.File(path, "w") as file:
        stored = file.create_dataset("phase", data=measurements(rng), compression=pick(rng, None, "gzip"))
        stored.attrs.update(long_name="Phase ø", looks=[4, 20])
        for name in ("first", "deep/second", "third"):
            dtype = pick(rng, *NUMBERS, ">i4", "f2", "c8")
            file.create_dataset(name, data=numbers(rng, dtype), fillvalue=np.array(pick(rng, 0, 1, 3), dtype))
        layout = h5py.VirtualLayout(SHAPE, "f4")
        part = pick(rng, np.s_[:], np.s_[2:9])
        layout[part] = h5py.VirtualSource("part.h5", "inner", SHAPE)[part]
        oddities = {
            "soft": lambda: h5py.SoftLink("/deep/second"),
            "nowhere": lambda: h5py.SoftLink("/gone"),
            "outside": lambda: h5py.ExternalLink("part.h5", "inner"),
            "twin": lambda: file["first"],
            "records": lambda: np.array([(1, 2.5)], [("a", "i2"), ("b", "f8")]),
            "texts": lambda: np.array(["a", "ü"], h5py.string_dtype()),
            "flags": lambda: np.array([True, False]),
            "pointers": lambda: np.array([stored.ref, file["third"].ref], h5py.ref_dtype),
            "empty": lambda: h5py.Empty("f4"),
        }
        for name in some(rng, *oddities):
            file[name] = oddities[name]()
        for oddity in some(rng, "virtual", "main", "scale", "image"):
            if oddity == "virtual":
                file.create_virtual_dataset("virtual", layout, fillvalue=-1).attrs["units"] = "m"
            elif oddity == "main":
                file.attrs["main"] = stored.ref
            elif oddity == "image":
                file["third"].attrs["CLASS"] = np.bytes_("IMAGE")
            else:
                file["x"] = np.arange(SHAPE[1] + 0.0)
                file["x"].make_scale()
                stored.dims[1].attach_scale(file["x"])


def write_zarr(path, rng):
    version = pick(rng, 2, 3)
    group = zarr.open_group(path, mode="w", zarr_format=version)
    group.attrs.update(dict(some(rng, ("nested", {"a": [1, None]}), ("truth", True), ("words", ["a", "b"]))))
    group.create_array("phase", data=measurements(rng), chunks=(5, 6), attributes={"long_name": "Phase ø"})
    for name in ("first", "deep/second", "third"):
        dtype = pick(rng, *NUMBERS, "f2", "bool", "c8")
        stored = group.create_array(name, shape=SHAPE, dtype=dtype, chunks=(6, 7), fill_value=pick(rng, 0, 1))
        stored[:6] = numbers(rng, dtype)[:6]
        stored.attrs.update(dict(some(rng, ("scale_factor", 0.5), ("NAME", "reserved"), ("a/b", 1))))
    for oddity in some(rng, "link", "texts", "scalar"):
        if oddity == "link":
            zarr.create_array(path.with_name("other.zarr"), data=numbers(rng, "f4"), zarr_format=version)
            (path / "link").symlink_to("../other.zarr")
        elif oddity == "texts":
            group.create_array("texts", shape=(2,), dtype=str)[:] = ["a", "ü"]
        else:
            group.create_array("scalar", shape=(), dtype="i4")[...] = 7


def write_geotiff(path, rng):
    dtype, count = pick(rng, "f4", "i2", "i4", "f8"), pick(rng, 1, 2, 3)
    profile = {"driver": "GTiff", "height": SHAPE[0], "width": SHAPE[1], "dtype": np.dtype(dtype).name}
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, pick(rng, 0, 2), 5e5, 0, -30, 4e6)}
    ties = [
        GroundControlPoint(row, col, 10 + col / 9, 50 - row / 9) for row, col in ((0, 0), (3, 9), (11, 2))
    ]
    place = pick(rng, grid, {"crs": "EPSG:4326", "gcps": ties})
    more = {"nodata": pick(rng, None, 1, -9999), "compress": pick(rng, "lzw", "none")}
    with rasterio.open(path, "w", count=count, **profile, **place, **more) as file:
        file.write(np.stack([measurements(rng), *(numbers(rng, dtype) for _ in range(count - 1))]))
        file.update_tags(AREA_OR_POINT=pick(rng, "Area", "Point"), mission="ø")
        for band in some(rng, *file.indexes):
            file.update_tags(band, wavelength="0.055")
            file.set_band_unit(band, "m")
        if rng.random() < 0.5:
            file.update_tags(ns="ORBIT", track="7")
        if rng.random() < 0.5:
            file.write_mask(np.tri(*SHAPE, 8, dtype=bool))
    for _ in range(pick(rng, 0, 0, 2)):
        with rasterio.open(path, "w", count=1, append_subdataset="YES", **profile, **grid) as file:
            file.write(numbers(rng, dtype), 1)
    if rng.random() < 0.3:
        path.with_name(path.name + ".aux.xml").write_text(
            '<PAMDataset><Metadata domain="xml:ISO" format="xml"><a>b</a></Metadata></PAMDataset>'
        )


def write_parquet(path, rng):
    def column(values, kind=None):
        return pa.array([values[k] for k in rng.integers(len(values), size=40)], kind)

    far, first = datetime.datetime(9999, 12, 31), datetime.datetime(1, 1, 1, 7, 30)
    oddities = {
        "far": column([far, first, None], pa.timestamp("us")),
        "fine": column([1, -1, 1_700_000_000_123_456_789], pa.timestamp("ns")),
        "spans": column([[far], [], None], pa.list_(pa.timestamp("us"))),
        "lists": column([[1.5, np.nan], None]),
        "pairs": column([{"a": 1, "b": "ü"}, None]),
        "maps": column([[("k", 1)]], pa.map_(pa.string(), pa.int8())),
        "large": column([2**64 - 1, None], pa.uint64()),
        "money": column([decimal.Decimal("1.10")], pa.decimal128(9, 2)),
        "kinds": column(["a", "b"]).dictionary_encode(),
        "blobs": column([b"\xff\0", None]),
        "holes": column([np.nan, None, 1.0]),
    }
    columns = {name: oddities[name] for name in some(rng, *oddities)}
    table = pa.table({"phase": measurements(rng).ravel()[:40], **columns})
    flags = ("use_deprecated_int96_timestamps", "store_schema", "use_compliant_nested_type")
    how = {flag: bool(rng.integers(2)) for flag in flags} | {
        "compression": pick(rng, "snappy", "zstd", "none")
    }
    with pq.ParquetWriter(path, table.schema, **how) as writer:
        writer.write_table(table, row_group_size=pick(rng, 15, 40))
        writer.add_key_value_metadata({"station": "ø"})


def plain(value):
    """As a flat list in which NaN equals itself, and numbers and text have lost their types."""
    items = np.array(value, object).ravel().tolist()
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    items = [item.decode() if isinstance(item, bytes) else item for item in items]
    return [
        item if isinstance(item, str | int | float | complex) and item == item else str(item)
        for item in items
    ]


def attributes(owner, attrs):
    return {(owner, "attribute", key): plain(value) for key, value in attrs.items()}


def netcdf_inventory(path):
    def walk(group):
        yield from attributes(group.path[1:], vars(group)).items()
        used = {
            dim
            for each in (group, *group.groups.values())
            for v in each.variables.values()
            for dim in v.dimensions
        }
        yield from (
            (("dimension", name), len(group.dimensions[name])) for name in group.dimensions.keys() - used
        )
        yield from ((("labels", name), kind.enum_dict) for name, kind in group.enumtypes.items())
        for name, variable in group.variables.items():
            name = f"{group.path}/{name}".lstrip("/")
            yield ("values", name), plain(variable[...])
            yield from attributes(name, vars(variable)).items()
        for child in group.groups.values():
            yield from walk(child)

    with netCDF4.Dataset(path, auto_complex=True) as file:
        file.set_auto_maskandscale(False)
        return dict(walk(file))


def hdf5_inventory(path):
    def followed(value):
        is_reference = any(isinstance(item, h5py.Reference) for item in np.ravel(value))
        return [file[item].name for item in np.ravel(value)] if is_reference else value

    found, names = {}, ["/"]
    with h5py.File(path) as file:
        file.visit_links(names.append)
        for name in names:
            node = file.get(name)
            if isinstance(node, h5py.Dataset) or node is None:
                found["values", name] = node and plain(followed(node[()]))
            hidden = ("DIMENSION_LIST", "REFERENCE_LIST", *("CLASS", "NAME") * (name == "x"))
            if node is not None and isinstance(
                file.get(name, getlink=True) if name != "/" else None, h5py.HardLink | None
            ):
                attrs = {key: followed(node.attrs[key]) for key in node.attrs if key not in hidden}
                found |= attributes(name.strip("/"), attrs)
    return found


def zarr_inventory(path):
    found, root = {}, zarr.open_group(path, mode="r", use_consolidated=False)
    for name, node in [("", root), *root.members(max_depth=None)]:
        attrs = {key: json.dumps(v) if isinstance(v, dict) else v for key, v in node.attrs.items()}
        if isinstance(node, zarr.Array):
            found["values", name] = plain(node[...])
            if (
                isinstance(fill := attrs.get("_FillValue"), str) and node.dtype.kind == "f"
            ):  # xarray's spelling
                attrs["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
        found |= attributes(name, attrs)
    return found


def geotiff_inventory(path):
    with rasterio.open(path) as file:
        found = attributes("", file.tags())
        found |= {("metadata", domain): file.tags(ns=domain) for domain in ("ORBIT", "xml:ISO")}
        found["control points",] = [(p.row, p.col, p.x, p.y) for p in file.gcps[0]]
        found["raster", "grid"] = file.crs, file.transform, file.nodata, plain(file.dataset_mask() > 0)
        for band in file.indexes:
            found |= attributes(f"band_{band}", file.tags(band) | {"units": file.units[band - 1] or ""})
            if band > 1:
                values = file.read(band, masked=True).astype(float).filled(np.nan)
                found["values", f"band_{band}"] = plain(np.where(values == file.nodata, np.nan, values))
    with tifffile.TiffFile(path) as file:
        images = [page for page in file.pages if not page.subfiletype & 5]  # neither a mask nor an overview
        found |= {(f"page {k}",): plain(page.asarray()) for k, page in enumerate(images[1:], 2)}
    return {key: value for key, value in found.items() if value and value != [""]}


def parquet_inventory(path):
    stored = pq.read_metadata(path)
    found = {("footer", "station"): stored.metadata.get(b"station")}
    found["codecs",] = [stored.row_group(0).column(k).compression for k in range(stored.num_columns)]
    for unit in ("ns", "us"):
        table = pq.read_table(path, coerce_int96_timestamp_unit=unit)
        for name in table.column_names[1:]:
            found[unit, name] = table[name].type, table[name].combine_chunks().to_string(window=99)
    return found


WRITERS = {
    "nc": write_netcdf,
    "h5": write_hdf5,
    "zarr": write_zarr,
    "tif": write_geotiff,
    "parquet": write_parquet,
}
INVENTORIES = {
    "nc": netcdf_inventory,
    "h5": hdf5_inventory,
    "zarr": zarr_inventory,
    "tif": geotiff_inventory,
    "parquet": parquet_inventory,
}
