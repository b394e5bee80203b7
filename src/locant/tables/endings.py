"""Which format an output's name asks for. A file never holds one format under another's ending."""

from collections.abc import Sequence
from pathlib import Path

from locant.errors import InputError
from locant.files import FilePath

TABLES = (".csv", ".csv.gz", ".tsv", ".jsonl", ".ndjson", ".parquet")
PAGES = (".html", ".htm")

_NAMED_FORMATS = {
    *TABLES,
    *PAGES,
    *(
        f".{ending}"
        for kind in (
            "xlsx xlsm xlsb xls ods numbers feather arrow ipc avro orc pq db sqlite sqlite3 sql",
            "json xml yaml yml toml ini md tex rtf doc docx odt ppt pptx pdf ps eps ipynb",
            "geojson geojsonl topojson kml kmz gpx gml shp gpkg wkt nmea czml dxf dwg",
            "tum kitti bag db3 mcap ply pcd las stl obj vtk c3d trc tfm",
            "mat npy npz h5 hdf hdf5 nc pkl pickle rds rdata sav dta",
            "png jpg jpeg gif webp svg bmp tif tiff mp4 webm avi mov",
            "zip tar tgz bz2 xz zst lz4 7z rar",
        )
        for ending in kind.split()
    ),
}


def ending_of(path: FilePath, offered: Sequence[str], what: str) -> str:
    """One of `offered`: the first, if the name ends in no format, as `.txt` and `.out` do."""
    name = Path(Path(path).name.lower())
    zipped = ".gz" * (name.suffix == ".gz")
    suffix = (Path(name.stem) if zipped else name).suffix
    ending = (suffix if suffix in _NAMED_FORMATS else offered[0]) + zipped
    if ending not in offered:
        *others, last = (each for each in offered if each not in (".ndjson", ".htm"))
        choices = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{path}: {what} is written as {choices}, not {suffix}{zipped}")
    return ending
