"""Saved lines that are no clean table: wrapped by a terminal, or in a board's own words."""

import io
import re
from array import array

import numpy as np

from locant.data.arrays import Floats
from locant.errors import InputError, counted, warn
from locant.tables.headers import SYNONYMS, TIME_UNITS, parse_heading
from locant.tables.patterns import Pattern
from locant.tables.sheet import Sheet, SheetBuilder
from locant.tables.stamps import likely_unit
from locant.tables.wrapping import Line, Unwrapper, unquoted

SAMPLE_BYTES = 2**15

_COUNT = re.compile(
    rb"(?m)^\[? *(\d{1,9}(?:\.\d+)?)(?:\]| *->| *[,;>]|[ \t]|:(?!\d))[ \t]*(?!\d+[.:])"
)
_LIST_OF_STRINGS = re.compile(rb"""\s*\[\s*b?["']""")


def without_list(data: bytes) -> bytes:
    """The lines of a file that is one JSON array or Python list of them; else the file."""
    if not _LIST_OF_STRINGS.match(data):
        return data
    lines = unquoted(data.decode(errors="replace").strip())
    return data if lines is None else "\n".join(lines).encode()


def with_counts_as_stamps(data: bytes, unit: str | None, name: str) -> bytes:
    """A board's lines after a bare number that runs on, such as `millis()`, with that as a stamp.

    Only many lines show that such a number is a time, and in which unit.
    """
    texts = data[:SAMPLE_BYTES].splitlines()
    counts = [match[1] for text in texts if (match := _COUNT.match(text))]
    steps = np.diff([float(count) for count in counts])
    if len(counts) < max(len(texts) / 2, 3) or np.mean(steps < 0) > 0.02 or set(steps) <= {0, 1}:
        return data
    if unit is None and b"." not in b"".join(counts):
        unit = likely_unit(float(np.abs(steps[steps != 0]).mean()))
        warn(f"{name}: the number before each line is taken as its time in {unit}; see --time-unit")
    factor = TIME_UNITS.get(unit or "s", 1.0)
    return _COUNT.sub(lambda match: b"[%.6f] " % (float(match[1]) * factor), data)


def sample_lines(data: bytes) -> list[Line]:
    unwrap = Unwrapper()
    texts = data[:SAMPLE_BYTES].decode(errors="ignore").split("\n")
    whole = texts[:-1] if len(data) > SAMPLE_BYTES else texts
    return [line for text in whole[:300] if text.strip() for line in unwrap(text.strip())]


def without_wrapping(data: bytes) -> tuple[bytes, Floats | None]:
    """The text as the board printed it, and each line's stamp by its number, if it has any."""
    texts = data[:SAMPLE_BYTES].decode(errors="ignore").split("\n", 50)[:50]
    texts, unwrap = [text.strip() for text in texts if text.strip()], Unwrapper()
    wrapped = [[_bare(line) for line in unwrap(text)] != [text] for text in texts]
    if 2 * sum(wrapped) <= len(wrapped) or (not wrapped[0] and _heads_a_time(texts[0])):
        return data, None
    bare, stamps, unwrap = io.BytesIO(), array("d", [np.nan]), Unwrapper()
    for text in io.BytesIO(data):
        for line in unwrap(text.decode().strip()) or [Line("", "")]:
            bare.write(_bare(line).encode() + b"\n")
            stamps.append(line.stamp if line.is_marked and line.stamp is not None else np.nan)
    return bare.getvalue(), _if_any(stamps)


def sheet_of_pattern(data: bytes, name: str, pattern: Pattern) -> Sheet:
    stamps, unwrap, missed = array("d", [np.nan]), Unwrapper(), array("q")
    builder = SheetBuilder(name, "lines read by a pattern")
    for number, text in enumerate(io.BytesIO(data), 1):
        stamps.append(np.nan)
        for line in unwrap(text.decode().strip()):
            rows, stamp = pattern.rows(line)
            stamps[number] = np.nan if stamp is None else stamp
            if rows is None and line.body:
                missed.append(number)
            for row in rows or ():
                builder.add(number, row)
    sheet = builder.sheet()
    if not sheet.cells.height:
        lines = [line.body for line in sample_lines(data)] or [""]
        raise InputError(
            f"{name}: no line matches --pattern; they read like {lines[len(lines) // 2][:200]!r}"
        )
    if missed:
        warn(
            f"{name}, line {missed[0]}: does not match the pattern; left out "
            f"{counted(len(missed), 'such line')}"
        )
    return sheet._replace(stamps=_if_any(stamps))


def _bare(line: Line) -> str:
    return line.body if line.is_marked else line.text


def _heads_a_time(text: str) -> bool:
    return parse_heading(re.split(r"[,;|\s]", text.lstrip("#% "))[0]).key in SYNONYMS["time"]


def _if_any(stamps: "array[float]") -> Floats | None:
    return None if np.isnan(stamps).all() else np.asarray(stamps)
