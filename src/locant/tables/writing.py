"""Tables out: CSV that a spreadsheet opens safely, or Parquet."""

import gzip
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from locant.data.labels import Labels
from locant.errors import InputError
from locant.files import FilePath, replacing

Columns = Mapping[str, ArrayLike | Labels]

# CSV under such a name would open in no program.
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".json", ".jsonl", ".zip", ".mat", ".npy", ".npz")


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
        else:
            series.append(pl.Series(name, np.asarray(column), nan_to_null=True))
    return pl.DataFrame(series)


def append_csv(file: BinaryIO, columns: Columns, *, header: bool) -> None:
    """Numbers keep every digit, so reading them back changes nothing."""
    file.write(as_frame(columns, for_spreadsheets=True).write_csv(include_header=header).encode())


def stream_csv(file: BinaryIO, parts: Iterable[Columns]) -> None:
    for index, columns in enumerate(parts):
        append_csv(file, columns, header=index == 0)


def write_table(path: FilePath, parts: Iterable[Columns]) -> None:
    """Parts with the same columns as one file: Parquet or gzipped CSV by its name, else CSV."""
    suffix = Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(f"{path}: a table is written as .csv, .csv.gz or .parquet, not {suffix}")
    with replacing(path) as file:
        if suffix == ".parquet":
            pl.concat(map(as_frame, parts)).write_parquet(file)
        elif suffix == ".gz":
            # Without a name and a date, so that the same table gives the same bytes.
            with gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0) as zipped:
                stream_csv(cast(BinaryIO, zipped), parts)
        else:
            stream_csv(file, parts)
