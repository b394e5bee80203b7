"""PLUS sequence files (`.igs.nrrd`, `.igs.mha`): poses in the header of an image."""

import re

import numpy as np

from locant.data.arrays import Floats
from locant.errors import InputError
from locant.formats.tools.coordinates import cut_short

_FIELD = re.compile(rb"^Seq_Frame(\d+)_(\w+?)Transform(Status)?[ \t]*:?=(.*)", re.MULTILINE)


def is_plus_sequence(data: bytes) -> bool:
    return bool(re.search(rb"\ANRRD\d|^(ObjectType|NDims) *=", data[:1000], re.MULTILINE))


def parse_plus_sequence(data: bytes, name: str) -> dict[str, Floats]:
    """(frames, 4, 4) for each transform, such as `StylusToTracker`; NaN unless its status is OK."""
    fields = list(_FIELD.finditer(data, 0, _header_end(data, name)))
    rows = {frame: row for row, frame in enumerate(sorted({int(field[1]) for field in fields}))}
    names = dict.fromkeys(field[2] for field in fields if not field[3])
    if not names:
        raise InputError(f"{name} holds no Seq_Frame...Transform fields; record it with tracking")
    tools = {tool: np.full((len(rows), 16), np.nan) for tool in names}
    invalid = {(f[1], f[2]) for f in fields if f[3] and f[4].strip().upper() != b"OK"}
    for field in fields:
        if field[3] or (field[1], field[2]) in invalid:
            continue
        try:
            tools[field[2]][rows[int(field[1])]] = np.array(field[4].split(), float).reshape(16)
        except ValueError:
            line = data.count(b"\n", 0, field.start()) + 1
            raise InputError(f"{name}, line {line}: expected the 16 numbers of a 4x4") from None
    return {tool.decode(): matrices.reshape(-1, 4, 4) for tool, matrices in tools.items()}


def _header_end(data: bytes, name: str) -> int:
    """An NRRD header ends at a blank line; one whose image is a file of its own need not."""
    if not data.startswith(b"NRRD"):
        end, mark = data.find(b"\nElementDataFile"), "ElementDataFile"
    elif blank := re.search(rb"\n\r?\n", data):
        return blank.start()
    else:
        is_whole = re.search(rb"^data ?file:", data, re.MULTILINE) and data.endswith(b"\n")
        end, mark = len(data) if is_whole else -1, "a blank line"
    if end < 0:
        raise cut_short(name, f"its header does not end with {mark}")
    return end
