"""Parquet files. Their schema states what a text table leaves to be found out."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from . import parquet_points
from .document import reading
from .table.cells import Kind
from .table.settings import Settings
from .table.table import Change, Column, Rows, Table
from .table.text import MAX_BYTES, MAX_LINES, plain, too_large


class ParquetTable(Table):
    def __init__(self, path: Path, settings: Settings) -> None:
        self._arrow, self._parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        with reading(path, "a Parquet file"):
            self._stored = self._parquet.read_metadata(path)
        if self._stored.num_rows > MAX_LINES or self._stored.num_rows * self._stored.num_columns > MAX_BYTES:
            raise too_large(path, f"{MAX_LINES} rows or {MAX_BYTES} cells")
        if not self._stored.num_rows:
            raise ValueError(f"{path} has no rows")
        with reading(path, "a Parquet file"):
            self._data = self._read(path)
        super().__init__(path, settings, self._data.column_names)
        self._width = len(self.columns)  # the file's own; components follow them
        self._components: dict[Column, list[Column]] = {}
        for column, field in zip(self.columns, self._data.schema):
            facts = field.metadata or {}
            column.unit = facts.get(b"units", facts.get(b"unit", b"")).decode(errors="replace")
            if field.name.startswith("__index_level_"):  # pandas' word for an index without a name
                column.name = "time" * self._arrow.types.is_temporal(field.type)
                if not column.name:
                    column.kind = Kind.MISSING  # row numbers are no data

    def __len__(self) -> int:
        return self._data.num_rows

    def components(self, column: Column) -> list[Column]:
        parts = parquet_points.components(column.name, self._data[column.index].combine_chunks())
        if parts[0][0] == column.name:
            return [column]
        for name, array in parts:
            self._data = self._data.append_column(name, array)
            self.columns.append(Column(self, len(self.columns), name, column.unit))
        return self._components.setdefault(column, self.columns[-len(parts) :])

    def cells(self, index: int, rows: Rows = None) -> list[str]:
        array, types = self._data.column(index), self._arrow.types
        array = array if rows is None else array.take(np.array(rows, int))
        unit = ""
        if types.is_timestamp(array.type) and array.type.tz:
            array, unit = array.cast(self._arrow.timestamp(array.type.unit)), "Z"
        elif types.is_boolean(array.type) and self.settings.reads_truth:
            array = array.cast("int8")
        elif types.is_duration(array.type):
            array, unit = array.cast("int64"), f" {array.type.unit}"
        try:
            cells = array.cast("large_string").to_pylist()
        except (self._arrow.ArrowInvalid, self._arrow.ArrowNotImplementedError):
            return [f"a value of type {array.type}"] * len(array)
        return ["" if cell is None else plain(cell) + unit for cell in cells]

    def numbers(self, column: Column) -> np.ndarray:
        if not self._is_numeric(column.index):
            return super().numbers(column)
        values = self._data.column(column.index).cast("float64", safe=False).to_numpy()
        return np.where(np.isfinite(values), values, np.nan)

    def decimal_mark(self, column: Column) -> str:
        return "." if self._is_numeric(column.index) else super().decimal_mark(column)

    def _is_numeric(self, index: int) -> bool:
        types, own = self._arrow.types, self._data.field(index).type
        kinds = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
        return any(is_of_kind(own) for is_of_kind in kinds)

    def write(self, path: Path, changes: dict[int, Change]) -> None:
        data, stored, group = self._data.select(range(self._width)), self._stored, self._stored.row_group(0)
        arrays = {index: self._renewed(index, change) for index, change in changes.items()}
        for whole, own in self._components.items():
            parts = (arrays.pop(part.index, self._data[part.index]).combine_chunks() for part in own)
            arrays[whole.index] = parquet_points.joined(whole.name, data[whole.index].combine_chunks(), parts)
        for index, array in arrays.items():
            data = data.set_column(index, data.field(index).with_type(array.type), array)
            if array.type != self._data.field(index).type:
                self.notes.append(f"{self.columns[index]}: stored as {array.type}, which can hold the result")
                metadata = _retyped(data.schema.metadata or {}, data.field(index).name, str(array.type))
                data = data.replace_schema_metadata(metadata)
        leaves = [group.column(n) for n in range(group.num_columns)]
        how = {
            "use_deprecated_int96_timestamps": any(leaf.physical_type == "INT96" for leaf in leaves),
            "use_compliant_nested_type": not any(".list.item" in leaf.path_in_schema for leaf in leaves),
        }
        # The footer may have more than the stored schema, and pyarrow may name the parts of a list anew.
        footer = {key: value for key, value in (stored.metadata or {}).items() if key != b"ARROW:schema"}
        data = data.replace_schema_metadata(footer | (data.schema.metadata or {}))
        self._parquet.write_table(data.slice(0, 0), path, **how)
        names = [leaf.path for leaf in self._parquet.read_metadata(path).schema]
        codecs = {name: leaf.compression.replace("UNCOMPRESSED", "NONE") for name, leaf in zip(names, leaves)}
        rows = max(stored.row_group(n).num_rows for n in range(stored.num_row_groups))
        self._parquet.write_table(data, path, row_group_size=rows, compression=codecs, **how)
        # Nanoseconds show the last digits of INT96, and microseconds its centuries.
        for unit in ("ns", "us")[: 1 + how["use_deprecated_int96_timestamps"]]:
            old, new = (self._read(each, unit) for each in (self.path, path))
            lost = [n for n in range(old.num_columns) if n not in arrays and not _is_same(old[n], new[n])]
            self.notes += [f"OUT could not keep the column {old.field(n).name} exactly" for n in lost]

    def _read(self, path: Path, unit: str | None = None) -> Any:
        """Without a `unit`, INT96 times are in nanoseconds if they fit: pyarrow lets the others wrap."""
        with self._parquet.ParquetFile(path, coerce_int96_timestamp_unit=unit) as file:
            data, has_int96 = file.read(), any(leaf.physical_type == "INT96" for leaf in file.schema)
        coarse = self._read(path, "us") if has_int96 and not unit else data.select([])
        for index, field in enumerate(coarse.schema):
            try:
                coarse[index].cast(data.field(index).type)
            except self._arrow.ArrowInvalid:
                data = data.set_column(index, field, coarse[index])
        return data

    def _renewed(self, index: int, change: Change) -> Any:
        """The column with its changes, and of its own type if that can hold them."""
        arrow, old, is_new = self._arrow, self._data.column(index), np.isfinite(change.values)
        choose = require("pyarrow.compute", "parquet").if_else
        if not self._is_numeric(index):
            texts = arrow.array(change.style.format(np.nan_to_num(change.values)))
            new = choose(is_new, texts, old.cast("string"))
            return new.cast("string") if arrow.types.is_dictionary(old.type) else new.cast(old.type)
        is_exact = arrow.types.is_floating(old.type) and self.settings.decimals is None
        new = arrow.array(change.values if is_exact else change.rounded(), mask=~is_new)
        try:
            return choose(is_new, new.cast(old.type), old)
        except arrow.ArrowInvalid:
            return choose(is_new, new, old.cast("float64", safe=False))


def _is_same(old: Any, new: Any) -> bool:
    """To Arrow, NaN differs from itself."""
    return old.equals(new) or (old.type == new.type and repr(old.to_pylist()) == repr(new.to_pylist()))


def _retyped(metadata: dict[bytes, bytes], name: str, arrow_type: str) -> dict[bytes, bytes]:
    """`metadata` in which pandas no longer expects the old type of a column."""
    if b"pandas" not in metadata:
        return metadata
    record = json.loads(metadata[b"pandas"])
    types = ("float64", "float64") if arrow_type == "double" else ("unicode", "object")
    for column in record["columns"]:
        if column.get("field_name") == name:
            column.update(pandas_type=types[0], numpy_type=types[1], metadata=None)
    return {**metadata, b"pandas": json.dumps(record).encode()}
