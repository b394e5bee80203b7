"""Points as a file gives them: with their names, unit and anatomical axes, where it states them."""

from collections.abc import Sequence
from typing import NamedTuple, SupportsInt

from locant.data.arrays import Floats
from locant.errors import InputError

MILLIMETRES = {"um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
"""In each unit that a tracker or a scanner uses."""


class Landmarks(NamedTuple):
    points: Floats
    """NaN for one that is missing or not placed."""
    names: Sequence[str] | None = None
    unit: str | None = None
    axes: str | None = None
    """LPS or RAS."""

    def name(self, index: SupportsInt) -> str:
        """For a message."""
        return (self.names[int(index)] if self.names else "") or f"point {index}"


def require_unit(unit: str | None) -> None:
    if unit is not None and unit not in MILLIMETRES:
        raise InputError(f"the unit must be one of {', '.join(MILLIMETRES)}, not {unit!r}")


def unit_factor(given: str | None, wanted: str | None) -> float:
    """What converts a length from one unit to the other; 1 if either is unknown."""
    require_unit(given)
    require_unit(wanted)
    return MILLIMETRES[given] / MILLIMETRES[wanted] if given and wanted else 1.0
