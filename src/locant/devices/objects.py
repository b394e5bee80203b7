"""JSON and numbers from lines that may be damaged."""

import json
import math
from typing import Any

from locant.tables.headers import SYNONYMS, TIME_UNITS, parse_heading
from locant.tables.stamps import unix_unit


def parse_object(text: str) -> dict[str, Any]:
    """Empty unless the text is one JSON object."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def last_object(line: str, first_key: str) -> tuple[dict[str, Any], bool]:
    """The object that ends the line, and whether something stood in front of it."""
    start = line.rfind("{", 0, max(line.rfind(f'"{first_key}"'), 0))
    is_nested = line[:start].rstrip().endswith('":') and line.count("{") == line.count("}")
    return ({}, False) if start < 0 or is_nested else (parse_object(line[start:]), start > 0)


def stated_time(report: dict[str, Any]) -> float | None:
    """Seconds, if a user has added a time to a board's object."""
    for key, value in report.items() if len(report) > 1 else ():
        heading = parse_heading(key)
        if heading.key in SYNONYMS["time"] and (time := number(value)) is not None:
            seconds = time * (TIME_UNITS.get(heading.unit or "") or unix_unit(abs(time)))
            return seconds if abs(seconds) < 1e11 else None
    return None


def number(value: Any) -> float | None:
    """A finite number, also from text; else None."""
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return result if math.isfinite(result) and not isinstance(value, bool) else None
