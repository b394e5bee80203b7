"""The options of `track` and `Tracker`."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, get_args

from numpy.typing import ArrayLike

from locant.data.arrays import as_floats
from locant.data.prior import Prior
from locant.data.site import Bounds, Site
from locant.errors import InputError, some_of
from locant.motion.model import Motion
from locant.numerics.compiler import Function
from locant.sensors.catalogue import Catalogue, catalogue, stated_noises
from locant.sensors.model import SensorModel

FilterName = Literal["auto", "ekf", "imm", "pf", "mmpf", "upf", "fix"]

MOST_PARTICLES = 10_000_000
MOST_PARTICLES_IN_ALL = 100_000_000
"""Of all tags together: about 4 GB."""
LINK_PARTICLES = 5000
"""The default on a site with links, which leave the tag's place far more open than ranges do."""

# What the filters other than `auto` assume unless told.
DEFAULT_ACCEL_DENSITY = 0.5


@dataclass(frozen=True)
class Settings:
    """`auto` learns each noise figure that is left as None. Those of links are always learned."""

    filter: FilterName = "auto"
    height: float | None = None
    """Of the plane of the track, if the tags' heights are known. Each tag's own is in the site."""
    range_noise: float | None = None
    """Metres, as a standard deviation."""
    bearing_noise: float | None = None
    """Degrees, as a standard deviation."""
    accel_noise: float | None = None
    """m/s^2: the deviation of an acceleration that is held over each step."""
    accel_density: float | None = None
    """m^2/s^3: the spectral density of a continuous white acceleration."""
    prior: Prior | None = None
    """Start from this instead of a first fix."""
    range_interval: tuple[float, float] | None = None
    """The least and the most metres from the sensor at which a tag can be, for bearings alone."""
    seed: int = 0
    particles: int = 1500
    resample_below: float | None = None
    """Resample when the effective sample size is under this share of the particles.

    By default 0.5, or 0.9 if there is no process noise.
    """
    turn_rate: float = 45.0
    """Degrees a second, of the two turning regimes of `imm` and `mmpf`."""
    stay: float = 0.8
    """The probability that the regime is the same a second later."""
    link_detection: float | None = None
    """The probability that a link fires with the tag on it."""
    link_false_alarm: float | None = None
    """The probability that a link fires with the tag far away."""
    link_width: float | None = None
    """Metres from a link, as a standard deviation, over which its detection fades."""
    noise: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of any kind, by its name and in its unit."""
    models: Sequence[SensorModel] = ()
    """Your own kinds of measurement."""

    def __post_init__(self) -> None:
        if self.filter not in get_args(FilterName):
            raise InputError(
                f"filter must be one of {', '.join(get_args(FilterName))}, not {self.filter!r}"
            )
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            kind = Integral if isinstance(most, int) else Real
            if value is not None and not (
                isinstance(value, kind) and least <= float(value) <= most
            ):
                what = "a whole number" if kind is Integral else "a number"
                raise InputError(
                    f"--{name.replace('_', '-')} must be {what} from {least:,} to {most:,}, not "
                    f"{value!r}"
                )
        self.noises(catalogue(self.models))
        if self.accel_noise is not None and self.accel_density is not None:
            raise InputError("give --accel-noise or --accel-density, not both")
        if self.range_interval is not None:
            object.__setattr__(self, "range_interval", _interval(self.range_interval))
        if (self.link_false_alarm or 0) >= (self.link_detection or 1):
            raise InputError("--link-detection must be larger than --link-false-alarm")

    @property
    def has_particles(self) -> bool:
        return self.filter.endswith("pf")

    def require_room(self, tags: int, cure: str) -> None:
        """Refuse before the particles of so many tags exhaust the memory."""
        if self.has_particles and tags * self.particles > MOST_PARTICLES_IN_ALL:
            raise InputError(
                f"{tags:,} tags with {self.particles:,} particles each are over the limit of "
                f"{MOST_PARTICLES_IN_ALL:,} in all; {cure}, or lower --particles to "
                f"{MOST_PARTICLES_IN_ALL // tags:,}"
            )

    def noises(self, models: Catalogue) -> list[float]:
        """For each model its deviation, or 0 if the filter is to learn it."""
        stated = stated_noises(models, self.range_noise, self.bearing_noise, self.noise)
        learns = self.filter in ("auto", "fix")
        usual = [0.0 if learns else model.noise for model in models.values()]
        return [given or default for given, default in zip(stated, usual, strict=True)]

    def motion(self) -> Motion:
        """For a filter that does not learn it, in the kernels' units."""
        unstated = self.accel_noise is None and self.accel_density is None
        return Motion(
            accel_noise=float(self.accel_noise or 0),
            accel_density=DEFAULT_ACCEL_DENSITY if unstated else float(self.accel_density or 0),
            regimes=3 if self.filter in ("imm", "mmpf") else 1,
            turn_rate=math.radians(self.turn_rate),
            stay=float(self.stay),
        )


class Options(TypedDict, total=False):
    """The keywords of `track` and `Tracker`: the fields of `Settings`, and parts of the site."""

    filter: FilterName
    height: float | Mapping[str, float] | None
    bounds: Bounds | ArrayLike | None
    range_noise: float | None
    bearing_noise: float | None
    accel_noise: float | None
    accel_density: float | None
    prior: Prior | None
    range_interval: tuple[float, float] | None
    seed: int
    particles: int
    resample_below: float | None
    turn_rate: float
    stay: float
    link_detection: float | None
    link_false_alarm: float | None
    link_width: float | None
    noise: Mapping[str, float]
    models: Sequence[SensorModel]


def showing_options(function: Function) -> Function:
    """Put the options, with their defaults, in place of `**options` where `help` looks."""
    signature, defaults = inspect.signature(function), vars(Settings())
    options = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=kind
        )
        for name, kind in Options.__annotations__.items()
    ]
    own = list(signature.parameters.values())[:-1]
    function.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    return function


def site_with(site: Site, options: Mapping[str, Any]) -> Site:
    """The `height` and the `bounds` among the options overrule the site's."""
    if (bounds := options.get("bounds")) is not None:
        site = replace(site, bounds=Bounds.of(bounds))
    return site.with_height(options.get("height"))


def settings_for(site: Site, options: Mapping[str, Any]) -> Settings:
    """The `options`, checked, with the defaults that suit the site that `site_with` gave."""
    known = list(Options.__annotations__)
    if unknown := sorted(options.keys() - known):
        raise InputError(
            f"a tracker has no option {some_of(unknown)}, only {', '.join(known)}; options for "
            "reading a file go to read_log"
        )
    own = {name: value for name, value in options.items() if name not in ("height", "bounds")}
    settings = Settings(height=site.usual_height, **own)
    if site.links and "particles" not in options:
        settings = replace(settings, particles=LINK_PARTICLES)
    if site.links and settings.filter == "auto":
        return replace(settings, filter="pf")
    if site.links and settings.filter not in ("pf", "mmpf"):
        raise InputError(f"links need the filter pf or mmpf, not {settings.filter}")
    return settings


def _interval(given: tuple[float, float]) -> tuple[float, float]:
    ends = as_floats(given, "--range-interval")
    if ends.shape != (2,) or not (ends[0] >= 0 and ends[0] + 1e-3 <= ends[1] <= 1e7):
        raise InputError(
            f"--range-interval must be two distances in metres, the smaller first, not {given!r}"
        )
    # At the sensor itself a bearing means nothing.
    return float(max(ends[0], ends[1] / 1000)), float(ends[1])


_LIMITS: dict[str, tuple[float, float]] = {
    "range_noise": (1e-4, 1e6),
    "bearing_noise": (1e-4, 180.0),
    "accel_noise": (0.0, 1e4),
    "accel_density": (0.0, 1e8),
    "seed": (0, 2**64),
    "particles": (10, MOST_PARTICLES),
    "resample_below": (1e-9, 1.0),
    "turn_rate": (1e-3, 3600.0),
    "stay": (0.34, 1.0),
    "link_detection": (1e-4, 0.9999),
    "link_false_alarm": (1e-6, 0.9999),
    "link_width": (1e-4, 1e4),
}
