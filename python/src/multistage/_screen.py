"""Feeds a screen with whatever the caller has."""

import contextlib
import os
from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa

from . import _core, _files, _frames
from ._errors import DataError, Error, warn
from ._frames import GROUPS, Round, Rows, is_a
from ._options import Path
from ._reports import Result
from ._work import Request


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def is_matrix(data: object) -> bool:
    """Whether this is a plain array, or one for each of two groups."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is None
    return isinstance(data, Mapping) and {*data} == {*GROUPS}


def id_text(stream: Hashable) -> str:
    """An id as the library has it once a table is read."""
    if isinstance(stream, tuple):
        return ":".join(id_text(part).replace("\\", "\\\\").replace(":", "\\:") for part in stream)
    return _core.plain_id(str(stream).removesuffix(".0" if isinstance(stream, float) else ""))


class Screen:
    """A screen in progress."""

    def __init__(
        self, plan: _core.Plan, request: Request, estimates: bool, of_matrices: bool = False
    ) -> None:
        # The library is given the cells of a matrix one to a row.
        self.layout = request.keywords.pop("layout", None) if of_matrices else None
        self.request, self.has_groups = request, plan.has_groups
        self.native = _core.Screening(plan, request, estimates)
        #: The types of each table's columns, and the streams of the last matrix.
        self.types: list[list[pa.DataType] | None] = []
        self.matrix_streams: int | None = None

    def take(self, name: str, data: Any) -> None:
        if is_path(data):
            rows, name = _frames.of_columnar_file(data), os.fspath(data)
            if rows is None:
                self.types.append(None)
                self.native.file(data)
                return
        elif isinstance(data, Round):
            if (rows := self.of_round(data)) is None:
                return
        elif is_a(data, "pandas", "Series"):
            return self.take(name, data.to_frame("value" if data.name is None else data.name))
        elif is_a(data, "pandas", "DataFrame"):
            rows = _frames.of_pandas(data, self.needs_index(data))
        elif is_matrix(data):
            rows = self.of_matrices(data)
        elif isinstance(data, np.ndarray):
            rows = _frames.of_stream(pa.table({own: data[own] for own in data.dtype.names or ()}))
        else:
            rows = _frames.of_stream(data.to_frame() if is_a(data, "polars", "Series") else data)
        self.types.append(rows.types)
        self.native.frame(name, rows)

    def needs_index(self, frame: Any) -> bool:
        """Unnamed row numbers have no bearing, unless no column holds ids and they may."""
        if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
            return True
        try:
            jobs = self.native.columns("", _frames.of_pandas(frame.iloc[:2000], with_index=False))
        except Error:
            return True
        return not jobs["stream"] and (jobs["layout"] == "rows" or not frame.index.is_unique)

    def of_matrices(self, data: Any) -> Rows:
        if self.has_groups != isinstance(data, Mapping):
            wanted = '{"control": matrix, "treatment": matrix}' if self.has_groups else "one matrix"
            raise DataError(f"the plan is for {1 + self.has_groups} group(s), so give {wanted}")
        rows, streams = _frames.of_matrices(data, self.layout)
        if self.matrix_streams not in (None, streams):
            raise DataError(
                f"the matrices hold {self.matrix_streams} and {streams} streams, which cannot be "
                "matched; keep a row for every stream, with NaN where it was not measured"
            )
        self.matrix_streams = streams
        return rows

    def of_round(self, measurements: Round) -> Rows | None:
        """Observations that are no numbers go straight to a user's model."""
        parts = []
        for stream, values in measurements:
            if not self.has_groups:
                parts.append((stream, "", values))
            elif isinstance(values, Mapping) and {*values} <= {*GROUPS}:
                parts += [(stream, group, own) for group, own in values.items()]
            else:
                wanted = '{"control": values, "treatment": values}'
                raise DataError(f"the plan is for two groups, so stream {stream!r} needs {wanted}")
        arrays = []
        for stream, _, values in parts:
            try:
                arrays.append(np.atleast_1d(_frames.numbers(values, f"stream {stream!r}")))
                if arrays[-1].ndim > 1:
                    raise DataError(f"stream {stream!r} must be one row of numbers")
            except DataError:
                if self.request.model is None:
                    raise
                self.native.observe([(id_text(own), x) for own, _, all_ in parts for x in all_])
                return None
        places = np.repeat(np.arange(len(arrays)), [len(array) for array in arrays])
        if len(places) == 0:
            return None
        ids = [part[0] for part in parts]
        are_numbers = all(type(own) is not bool and isinstance(own, Integral) for own in ids)
        columns = {"stream": pa.array([id_text(own) for own in ids]).take(places)}
        columns["value"] = np.concatenate(arrays, dtype=float)
        if self.has_groups:
            columns["group"] = pa.array([part[1] for part in parts]).take(places)
        types = [pa.int64() if are_numbers else pa.string()]
        return Rows([*columns], [pa.record_batch(columns)], len(places), types)

    def finish(
        self,
        like: object,
        output: Path | None,
        raw_ids: bool,
        plot: Path | None,
        run: tuple[Sequence[Hashable], list[Any]] | None = None,
    ) -> Result:
        """`run` has the caller's own ids, and the measurements."""
        found = self.native.finish(None if output is None else raw_ids)
        kinds = {
            types[jobs["stream"][0]] if types and len(jobs["stream"]) == 1 else pa.string()
            for types, jobs in zip(self.types, found["columns"], strict=True)
        }
        table = typed(pa.table(found["decisions"]), kinds)
        ids, measurements = run or (None, [])
        warn(found["summary"]["warnings"])
        _files.write(output, found["file"])
        _files.write(plot, found["picture"])
        decisions, summary = _frames.maker(like)(table), found["summary"]
        return Result(decisions, summary, found["picture"], measurements, found["text"], table, ids)


def typed(decisions: pa.Table, kinds: set[pa.DataType]) -> pa.Table:
    """Ids that came as integers go back as such, so that the decisions join with the data."""
    kinds = {kind.value_type if pa.types.is_dictionary(kind) else kind for kind in kinds}
    are_integers = kinds and all(map(pa.types.is_integer, kinds))
    for at, column in enumerate(decisions.columns):
        kind = pa.string()
        if at == 0 and are_integers:
            kind = kinds.pop() if len(kinds) == 1 else pa.int64()
        # Text stays large if it is too long for the usual type, and ids stay text if they must.
        with contextlib.suppress(pa.ArrowInvalid):
            if pa.types.is_large_string(column.type):
                decisions = decisions.set_column(at, decisions.schema.names[at], column.cast(kind))
    return decisions
