"""All that decides a live track besides the bytes, which a recording therefore keeps."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self

from locant.data.measurements import MOST_TAGS
from locant.data.site import Site
from locant.devices.wire import Wire
from locant.errors import InputError
from locant.sensors.catalogue import Catalogue, catalogue

LONGEST_WINDOW = 30.0
WIRE_OPTIONS = tuple(each.name for each in fields(Wire))
_LIMITS = ("window", "max_tags", "forget")
_ACCELERATION = {"accel_noise", "accel_density"}


@dataclass(frozen=True)
class Setup:
    site: Site = field(default_factory=Site)
    wire: Wire = field(default_factory=Wire)
    tracking: Mapping[str, Any] = field(default_factory=dict)
    """The options of `Tracker`."""
    window: float = 0.1
    """Seconds for which ranges wait for late ones."""
    max_tags: int = 1000
    forget: float = 60.0
    """Seconds of silence after which a tag is dropped."""

    def __post_init__(self) -> None:
        if not 0 <= self.window <= LONGEST_WINDOW:
            raise InputError(f"--window must be from 0 to {LONGEST_WINDOW:g} s, not {self.window}")
        if not 1 <= self.max_tags <= MOST_TAGS:
            raise InputError(f"--max-tags must be from 1 to {MOST_TAGS:,}, not {self.max_tags}")
        if not self.window + 1 <= self.forget <= 1e9:
            raise InputError(
                f"--forget must be from {self.window + 1:g} to 1e9 s, not {self.forget}"
            )

    @property
    def models(self) -> Catalogue:
        return catalogue(self.tracking.get("models") or ())

    def overruled(self, site: Site, options: Mapping[str, Any]) -> Self:
        """With what the user states: fields of `Wire` or of this, and options of `Tracker`."""
        if not site.ids:
            blank, parts = Site(), {each.name: getattr(site, each.name) for each in fields(Site)}
            given = {name: part for name, part in parts.items() if part != getattr(blank, name)}
            site = replace(self.site, **given)
        wire = replace(self.wire, **{k: v for k, v in options.items() if k in WIRE_OPTIONS})
        tracking = {k: v for k, v in options.items() if k not in (*WIRE_OPTIONS, *_LIMITS)}
        outdated = _ACCELERATION if _ACCELERATION & tracking.keys() else set()
        kept = {k: v for k, v in self.tracking.items() if k not in outdated}
        limits = {k: v for k, v in options.items() if k in _LIMITS}
        return replace(self, site=site, wire=wire, tracking=kept | tracking, **limits)

    def as_json(self) -> dict[str, Any]:
        from locant.formats.site_toml import SiteDocument

        return {
            "site": SiteDocument.of(self.site).model_dump(exclude_defaults=True),
            "wire": {name: value for name, value in asdict(self.wire).items() if value},
            "tracking": dict(self.tracking),
            **{name: getattr(self, name) for name in _LIMITS},
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], name: str) -> Self:
        from locant.formats.site_toml import SiteDocument  # pydantic is slow to import

        return cls(
            SiteDocument.checked(stored.get("site", {}), name).site(),
            Wire(**stored.get("wire", {})),
            dict(stored.get("tracking", {})),
            **{key: stored[key] for key in _LIMITS if key in stored},
        )
