"""A picture to lay under the map."""

import math
from pathlib import Path
from typing import NamedTuple

from locant.errors import InputError
from locant.files import read_bytes

STATIC = Path(__file__).with_name("static")
_SIGNATURES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"RIFF": "image/webp"}


class FloorPlan(NamedTuple):
    image: bytes
    media_type: str
    extent: tuple[float, ...]
    """xmin, ymin, xmax and ymax of the picture's edges, in metres."""


def read_floor_plan(path: Path, extent: tuple[float, ...]) -> FloorPlan:
    left, bottom, right, top = extent
    if not (all(map(math.isfinite, extent)) and left < right and bottom < top):
        raise InputError("--floor-extent is xmin,ymin,xmax,ymax, with each minimum the lower")
    image = read_bytes(path)
    for signature, media_type in _SIGNATURES.items():
        if image.startswith(signature):
            return FloorPlan(image, media_type, extent)
    if b"<svg" in image[:4096]:
        return FloorPlan(image, "image/svg+xml", extent)
    raise InputError(f"{path}: a floor plan must be a PNG, JPEG, WebP or SVG picture")


def demo_floor_plan() -> FloorPlan:
    from locant.simulation.live_demo import EXTENT

    return read_floor_plan(STATIC / "warehouse.svg", EXTENT)
