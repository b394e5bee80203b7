"""Tables out: CSV that a spreadsheet opens safely, JSON lines or Parquet."""

import gzip
from collections.abc import Iterable, Mapping
from typing import BinaryIO, cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from locant.data.labels import Labels
from locant.files import FilePath, replacing
from locant.tables.endings import TABLES, ending_of

Columns = Mapping[str, ArrayLike | Labels]

ISO_8601 = "%Y-%m-%dT%H:%M:%S%.6f%:z"


def as_frame(columns: Columns, *, for_spreadsheets: bool = False) -> pl.DataFrame:
    """NaN becomes an empty cell.

    For spreadsheets, a name that could be a formula or a comment gets an apostrophe.
    """
    series = []
    for name, column in columns.items():
        if isinstance(column, Labels):
            names = pl.Series(name, column.names, pl.String)
            if for_spreadsheets:
                guarded = names.str.replace(r"^([=+\-@'#%\t\r]|//)", "'$1")
                names = names.zip_with(names.str.contains(r"^-\d+$"), guarded)
            series.append(names.gather(column.codes))
        elif isinstance(column, pl.Series):
            series.append(column.alias(name))
        else:
            series.append(pl.Series(name, np.asarray(column), nan_to_null=True))
    return pl.DataFrame(series)


def append_csv(file: BinaryIO, columns: Columns, *, header: bool, separator: str = ",") -> None:
    """Numbers keep every digit, so reading them back changes nothing."""
    frame = as_frame(columns, for_spreadsheets=True)
    text = frame.write_csv(include_header=header, separator=separator, datetime_format=ISO_8601)
    file.write(text.encode())


def stream_csv(file: BinaryIO, parts: Iterable[Columns], separator: str = ",") -> None:
    for index, columns in enumerate(parts):
        append_csv(file, columns, header=index == 0, separator=separator)


def write_table(path: FilePath, parts: Iterable[Columns]) -> None:
    """Parts with the same columns as one file, in the format that its name ends in."""
    ending = ending_of(path, TABLES, "a table")
    with replacing(path) as file:
        if ending == ".parquet":
            pl.concat(map(as_frame, parts)).write_parquet(file)
        elif ending in (".jsonl", ".ndjson"):
            for columns in parts:
                file.write(as_frame(columns).write_ndjson().encode())
        elif ending == ".csv.gz":
            # Without a name and a date, so that the same table gives the same bytes.
            with gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0) as zipped:
                stream_csv(cast(BinaryIO, zipped), parts)
        else:
            stream_csv(file, parts, "\t" if ending == ".tsv" else ",")
