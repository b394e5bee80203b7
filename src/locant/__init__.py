"""Tracks with honest uncertainty from ranges, bearings, beam breaks and marker positions."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Anchor",
    "Angles",
    "Bounds",
    "InputError",
    "Kind",
    "Link",
    "LocantError",
    "LocantWarning",
    "Measurements",
    "Prior",
    "Site",
    "Track",
    "Tracker",
    "evaluate",
    "read_log",
    "read_site",
    "read_track",
    "track",
    "write_log",
    "write_site",
    "write_track",
]

if TYPE_CHECKING:
    from locant.api import (
        Anchor,
        Angles,
        Bounds,
        InputError,
        Kind,
        Link,
        LocantError,
        LocantWarning,
        Measurements,
        Prior,
        Site,
        Track,
        Tracker,
        evaluate,
        read_log,
        read_site,
        read_track,
        track,
        write_log,
        write_site,
        write_track,
    )
else:

    def __getattr__(name: str) -> object:
        # On first use, so that `locant --help` loads neither NumPy nor Numba.
        if name in __all__:
            return getattr(import_module("locant.api"), name)
        raise AttributeError(f"module 'locant' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
