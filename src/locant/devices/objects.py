"""JSON and numbers from lines that may be damaged."""

import json
import math
from typing import Any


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
    return ({}, False) if start < 0 else (parse_object(line[start:]), start > 0)


def number(value: Any) -> float | None:
    """A finite number, also from text; else None."""
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return result if math.isfinite(result) and not isinstance(value, bool) else None
