"""Tables that arrive with their header and types: pandas and Polars frames, and Parquet files."""

import io
from typing import TYPE_CHECKING, TypeGuard

import pandas as pd

from bayesact.errors import InputError
from bayesact.tables.cells import spell
from bayesact.tables.files.limits import MOST_BYTES, check_shape, check_size

if TYPE_CHECKING:
    import polars as pl


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15") or (content.startswith(b"PAR1") and content.endswith(b"PAR1"))


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        layout = parquet.read_metadata(pa.BufferReader(content))
        check_shape(layout.num_rows, layout.num_columns, name)
        check_size(
            sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups)),
            f"Unpacked, {name}",
            MOST_BYTES,
        )
        frame = from_pandas(pd.read_parquet(io.BytesIO(content)))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be opened as Parquet ({error}). Export it again.") from None
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def from_pandas(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with text headers and whole row numbers. An index that holds data becomes a column."""
    headers = [" ".join(map(spell, h)).strip() if isinstance(h, tuple) else spell(h) for h in frame.columns]
    frame = frame.set_axis(headers, axis="columns")
    numbered = frame.index.dtype.kind in "iu" and frame.index.name in (None, "row")
    if numbered and frame.index.is_unique:
        return frame
    repeated = all(level in headers for level in frame.index.names)
    frame = frame.reset_index(drop=numbered or repeated, allow_duplicates=True)
    return frame.rename(columns=spell)


def is_polars(source: object) -> TypeGuard["pl.DataFrame | pl.LazyFrame"]:
    return type(source).__module__.partition(".")[0] == "polars" and hasattr(type(source), "columns")


def from_polars(source: "pl.DataFrame | pl.LazyFrame") -> pd.DataFrame:
    return from_pandas(source.lazy().collect().to_pandas())
