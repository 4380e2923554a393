"""Reads the rows of a Parquet file, as text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, BinaryIO

from gasctl_tools.logs.formats.layout import Row, Source
from gasctl_tools.logs.formats.workbook import text_of
from gasctl_tools.logs.limits import MAX_BYTES, MAX_COLUMNS
from gasctl_tools.logs.notes import Notes

_DAMAGED = "Export it again, or as CSV."


def _texts(column: Any) -> list[str]:  # noqa: ANN401
    import pyarrow as pa

    kind = column.type
    if pa.types.is_nested(kind):
        return [""] * len(column)
    if pa.types.is_duration(kind):
        column = column.cast(pa.duration("us"), safe=False)
    elif pa.types.is_temporal(kind):
        column = column.cast(pa.string())
    elif pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of text, so that 0.1 in single precision stays 0.1.
        column = column.cast(pa.string()).cast(pa.float64())
    return ["" if cell is None else text_of(cell) for cell in column.to_pylist()]


def parquet_source(file: BinaryIO, notes: Notes) -> Source:
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        notes.place.refuse("is a Parquet file", "Install pyarrow: pip install 'gasctl[parquet]'")

    def rows() -> Iterator[Row]:
        line = 1
        yield (
            line,
            [name.replace("__index_level_0__", "index") for name in table.schema_arrow.names],
        )
        try:
            for batch in table.iter_batches(2000):
                for cells in zip(*map(_texts, batch.columns), strict=True):
                    yield (line := line + 1), list(cells)
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            notes.place.refuse(f"is a damaged Parquet file ({error})", _DAMAGED)

    try:
        about = (table := parquet.ParquetFile(file)).metadata
    except (pa.ArrowException, OSError, ValueError) as error:
        notes.place.refuse(f"is a damaged Parquet file ({error})", _DAMAGED)
    size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    if size > MAX_BYTES or about.num_columns > MAX_COLUMNS:
        notes.place.refuse(
            f"holds more than {MAX_BYTES >> 20} MiB or {MAX_COLUMNS} columns", "Export less of it."
        )
    return Source(rows(), "", (), about.num_rows)
