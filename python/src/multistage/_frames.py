"""Any kind of table as Arrow batches, and Arrow tables as the caller's kind of frame."""

import datetime
import importlib.util
import itertools
import math
import os
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from . import _core
from ._errors import DataError, OptionError

#: A pandas, Polars, PyArrow or DuckDB table, none of which need be installed.
Frame: TypeAlias = Any

#: The rows in a batch.
BATCH = 1 << 17
GROUPS = ("control", "treatment")


class Round(list[tuple[Hashable, Any]]):
    """Measurements as a list of (stream, its observations), as `Plan.run` keeps them."""


@dataclass
class Rows:
    """A table that can be read once."""

    names: list[str]
    batches: Iterable[pa.RecordBatch]
    #: The number of rows, or 0 if it is unknown.
    length: int = 0
    #: The type of each column, where that is known in advance.
    types: list[pa.DataType] | None = None


def is_a(data: object, module: str, *kinds: str) -> bool:
    """`isinstance`, without importing the module."""
    return isinstance(data, tuple(getattr(sys.modules.get(module), kind, ()) for kind in kinds))


def id_text(stream: Hashable) -> str:
    """An id as the library has it once a table is read."""
    if isinstance(stream, tuple):
        return ":".join(id_text(part).replace("\\", "\\\\").replace(":", "\\:") for part in stream)
    if isinstance(stream, bool | np.bool_):
        return str(stream).lower()
    if isinstance(stream, datetime.datetime):
        return stream.isoformat()
    return _core.plain_id(str(stream).removesuffix(".0" if isinstance(stream, float) else ""))


def of_arrow(schema: pa.Schema, batches: Iterable[pa.RecordBatch], length: int = 0) -> Rows:
    """The row labels of pandas go first, as in its CSV files."""
    labels = (schema.pandas_metadata or {}).get("index_columns", [])
    # Evenly spaced labels are held only as their range.
    if labels and isinstance(span := labels[0], dict):
        ids = range(span["start"], span["stop"], span["step"])
        if len(ids) == length and (span["name"] is not None or ids != range(length)):
            schema = schema.remove_metadata().insert(
                0, pa.field(str(span["name"] or ""), pa.int64())
            )
            batches = _labelled(batches, schema.field(0), ids)
    # A schema builds these lists afresh each time that it is asked.
    names, types = schema.names, schema.types
    order = sorted(range(len(names)), key=lambda at: names[at] not in labels)
    names = ["" if name.startswith("__index_level_") else name for name in names]

    def sliced() -> Iterator[pa.RecordBatch]:
        try:
            for batch in batches:
                for start in range(0, len(batch), BATCH):
                    yield batch.slice(start, BATCH).select(order)
        except (pa.ArrowException, OSError) as cause:
            raise DataError(f"the data cannot be read: {cause}") from cause

    return Rows([names[at] for at in order], sliced(), length, [types[at] for at in order])


def _labelled(batches: Iterable[pa.RecordBatch], field: pa.Field, ids: range) -> Iterator[Any]:
    for batch in batches:
        own, ids = ids[: len(batch)], ids[len(batch) :]
        yield batch.add_column(0, field, pa.array(np.arange(own.start, own.stop, own.step)))


def _arrow_column(values: Any) -> Any:
    try:
        column = pa.array(values, from_pandas=True)
        if not isinstance(column.type, pa.BaseExtensionType | pa.ListType):
            return column
    except (pa.ArrowException, TypeError, OverflowError):
        pass
    # A column of mixed kinds is read as its text would be.
    return pa.array([id_text(value) for value in values], mask=np.asarray(values.isna()))


def of_pandas(frame: Any, with_index: bool) -> Rows:
    def name(label: Any) -> str:
        parts = label if isinstance(label, tuple) else (label,)
        return "_".join(str(part) for part in parts if part not in (None, ""))

    levels = range(frame.index.nlevels if with_index else 0)
    # Dates are written without the time of day, if none has one.
    labels = frame.columns.astype(str) if frame.columns.dtype.kind == "M" else frame.columns
    names = [name(label) for label in [*frame.index.names[: len(levels)], *labels]]

    def table(start: int, length: int) -> pa.Table:
        part = frame.iloc[start : start + length]
        columns = [part.index.get_level_values(level) for level in levels]
        columns += [column for _, column in part.items()]
        return pa.Table.from_arrays([_arrow_column(column) for column in columns], names)

    tables = (table(start, BATCH) for start in range(0, len(frame), BATCH))
    batches = itertools.chain.from_iterable(table.to_batches() for table in tables)
    return Rows(names, batches, len(frame), table(0, 1).schema.types)


def numbers(values: Any, what: str) -> NDArray[Any]:
    """An array in which NaN is a missing observation."""
    try:
        array: Any = np.ma.asarray(values)
        if array.dtype.kind == "O":
            lost = getattr(sys.modules.get("pandas"), "NA", None)
            array = np.ma.asarray(
                np.frompyfunc(lambda x: None if x is lost else x, 1, 1)(array)
            ).astype(float)
    except (TypeError, ValueError) as cause:
        raise DataError(f"{what} must be numbers in rows of one length: {cause}") from cause
    if array.dtype.kind not in "biuf":
        raise DataError(f"{what} must be numbers, and not of the type {array.dtype}")
    floats = array if array.dtype in (np.float32, np.float64) else array.astype(float)
    return np.asarray(floats.filled(np.nan))


def of_matrices(given: Any, layout: str | None) -> tuple[Rows, int]:
    """A matrix with a row for each stream, or one for each group; and the number of streams."""
    if layout not in (None, "rows", "columns"):
        raise OptionError(f"layout is {layout}, but a matrix has streams in its rows or columns")
    named = {group: given[group] for group in GROUPS} if isinstance(given, Mapping) else {"": given}
    matrices = {}
    for group, values in named.items():
        matrix = numbers(values, "a matrix")
        if matrix.ndim not in (1, 2):
            raise DataError(f"the array has the shape {matrix.shape}, but must be a matrix")
        matrices[group] = np.atleast_2d(matrix.T if layout == "columns" else matrix)
    streams = {len(matrix) for matrix in matrices.values()}
    if len(streams) > 1:
        raise DataError(f"the two groups have different numbers of streams, {sorted(streams)}")
    names = ["stream", "value", "group"][: 1 + len(matrices)]

    def batches() -> Iterator[pa.RecordBatch]:
        step = math.ceil(BATCH / max(1, *(matrix.shape[1] for matrix in matrices.values())))
        for start in range(0, max(streams), step):
            for group, matrix in matrices.items():
                part = matrix[start : start + step]
                ids = np.repeat(np.arange(start, start + len(part)), part.shape[1])
                columns = [ids, part.ravel(), pa.repeat(group, len(ids))]
                yield pa.record_batch(columns[: len(names)], names=names)

    length = sum(matrix.size for matrix in matrices.values())
    return Rows(names, batches(), length, [pa.int64()]), max(streams)


def of_columnar_file(path: str | os.PathLike[str]) -> Rows | None:
    """A Parquet or Arrow file, or None for any other."""
    if os.path.isdir(path):
        raise DataError(
            f"{os.fspath(path)} is a folder, whose files have no order; list them, oldest first"
        )
    try:
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            start = file.read(8)
    except OSError:
        return None
    try:
        if start.startswith(b"PAR1\x15"):
            from pyarrow import parquet

            file = parquet.ParquetFile(pa.OSFile(os.fspath(path)))
            return of_arrow(file.schema_arrow, file.iter_batches(BATCH), file.metadata.num_rows)
        if start == b"ARROW1\0\0":
            file = pa.ipc.open_file(pa.memory_map(os.fspath(path)))
            return of_arrow(file.schema, map(file.get_batch, range(file.num_record_batches)))
    except (pa.ArrowException, OSError) as cause:
        raise DataError(f"cannot read {os.fspath(path)}: {cause}") from cause
    return None


def of_stream(data: Any) -> Rows:
    """Anything else that Arrow can read."""
    if type(data).__module__.startswith("pyspark."):
        raise DataError("a Spark frame has no order; use multistage.spark.screen")
    if is_a(data, "polars", "LazyFrame"):
        schema = data.clear().collect().to_arrow().schema
        parts = (part.to_arrow().to_batches() for part in data.collect_batches())
        return of_arrow(schema, itertools.chain.from_iterable(parts))
    if is_a(data, "pyarrow.dataset", "Dataset", "Scanner"):
        data = data.scanner().to_reader() if hasattr(data, "scanner") else data.to_reader()
    if not hasattr(data, "__arrow_c_stream__"):
        raise DataError(
            f"a {type(data).__name__} cannot be screened; give a data frame, an Arrow table, a "
            "DuckDB relation, a NumPy matrix or a path, or a list of them with the oldest first"
        )
    try:
        reader = pa.RecordBatchReader.from_stream(data)
    except pa.ArrowException as cause:
        raise DataError(f"the {type(data).__name__} cannot be read: {cause}") from cause
    is_counted = is_a(data, "polars", "DataFrame") or isinstance(data, pa.Table)
    return of_arrow(reader.schema, reader, len(data) if is_counted else 0)


def maker(like: object = None) -> Callable[[pa.Table], Frame]:
    """What turns a table into the same kind of frame; by default, into pandas if there is that."""
    if is_a(like, "duckdb", "DuckDBPyRelation"):
        return lambda table: _on_connection_of(like, table)
    if is_a(like, "polars", "LazyFrame"):
        return lambda table: nw.from_arrow(table, backend="polars").lazy().to_native()
    home = type(like).__module__.partition(".")[0]
    installed = (name for name in ("pandas", "polars") if importlib.util.find_spec(name))
    kind: Any = home if home in ("pandas", "polars", "pyarrow") else next(installed, "pyarrow")
    if kind == "pyarrow":
        return lambda table: table
    return lambda table: nw.from_arrow(table, backend=kind).to_native()


def _on_connection_of(relation: Any, multistage_decisions: pa.Table) -> Frame:
    # DuckDB finds the table by the name of this variable.
    return relation.query("multistage_input", "from multistage_decisions").set_alias("decisions")


def from_records(records: list[dict[str, Any]]) -> Frame:
    """A small table of a report. A column of mixed kinds becomes text."""

    def column(values: list[Any]) -> pa.Array:
        try:
            return pa.array(values)
        except (pa.ArrowException, OverflowError):
            return pa.array([None if value is None else str(value) for value in values])

    names = dict.fromkeys(name for record in records for name in record)
    return maker()(pa.table({name: column([row.get(name) for row in records]) for name in names}))
