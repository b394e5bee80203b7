"""Tracks with honest uncertainty from ranges, bearings, beam breaks and marker positions."""

from typing import TYPE_CHECKING

from locant.exports import load_on_use

__version__ = "0.1.0"

__all__ = [
    "Anchor",
    "Angles",
    "Bounds",
    "Diagnostics",
    "Evaluation",
    "GeometryError",
    "Georeference",
    "InputError",
    "Kind",
    "Link",
    "LocantError",
    "LocantWarning",
    "Measurements",
    "Prior",
    "SensorModel",
    "Site",
    "Track",
    "Tracker",
    "Zone",
    "evaluate",
    "read_distortion",
    "read_log",
    "read_points",
    "read_poses",
    "read_site",
    "read_track",
    "sensor_model",
    "track",
    "write_distortion",
    "write_log",
    "write_site",
    "write_track",
    "write_transform",
]

if TYPE_CHECKING:
    from locant.api import evaluate, track
    from locant.data.diagnostics import Diagnostics
    from locant.data.globe import Georeference
    from locant.data.measurements import Kind, Measurements
    from locant.data.metrics import Evaluation
    from locant.data.prior import Prior
    from locant.data.site import Anchor, Angles, Bounds, Link, Site
    from locant.data.track import Track
    from locant.data.zone import Zone
    from locant.errors import GeometryError, InputError, LocantError, LocantWarning
    from locant.formats.logs import read_log, write_log
    from locant.formats.sites import read_site, write_site
    from locant.formats.tools.distortion import read_distortion, write_distortion
    from locant.formats.tools.points import read_points
    from locant.formats.tools.poses import read_poses
    from locant.formats.tools.transforms import write_transform
    from locant.formats.tracks import read_track, write_track
    from locant.sensors.model import SensorModel, sensor_model
    from locant.tracking.tracker import Tracker
else:
    _HOMES = {
        "api": ("evaluate", "track"),
        "errors": ("GeometryError", "InputError", "LocantError", "LocantWarning"),
        "sensors.model": ("SensorModel", "sensor_model"),
        "tracking.tracker": ("Tracker",),
        "formats.tools.distortion": ("read_distortion", "write_distortion"),
        "formats.logs": ("read_log", "write_log"),
        "formats.tools.points": ("read_points",),
        "formats.tools.poses": ("read_poses",),
        "formats.sites": ("read_site", "write_site"),
        "formats.tracks": ("read_track", "write_track"),
        "formats.tools.transforms": ("write_transform",),
        "data.diagnostics": ("Diagnostics",),
        "data.globe": ("Georeference",),
        "data.zone": ("Zone",),
        "data.metrics": ("Evaluation",),
        "data.measurements": ("Kind", "Measurements"),
        "data.prior": ("Prior",),
        "data.site": ("Anchor", "Angles", "Bounds", "Link", "Site"),
        "data.track": ("Track",),
    }
    _PACKAGES = ("beams", "live", "planning", "ranging", "rigid", "simulation", "zones")
    __getattr__ = load_on_use(__name__, _HOMES, _PACKAGES)

    def __dir__() -> list[str]:
        return [*__all__, *_PACKAGES]
