"""A site as TOML: the form that holds everything a `Site` can."""

from dataclasses import asdict
from typing import Any, Literal, Self

from locant.data.globe import Georeference
from locant.data.links import links_between, places_by_id
from locant.data.site import Anchor, Angles, Bounds, Link, Site
from locant.data.zone import Zone
from locant.errors import blaming
from locant.formats.documents import Document, Section
from locant.formats.geodetic import with_positions


class AnchorSection(Section):
    id: str
    position: list[float]
    offset: float = 0.0
    scale: float = 1.0
    measures: str = "range"
    yaw: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0


class LinkSection(Section):
    id: str
    start: list[float]
    end: list[float]


class TransmitterSection(Section):
    id: str
    position: list[float]


class ReceiverSection(TransmitterSection):
    sees: list[str] | None = None


class BoundsSection(Section):
    low: list[float]
    high: list[float]


class AnglesSection(Section):
    unit: Literal["degrees", "radians"] = "degrees"
    convention: Literal["compass", "math"] = "compass"


class ZoneSection(Section):
    id: str
    polygon: list[list[float]]
    holes: list[list[list[float]]] = []  # noqa: RUF012 - pydantic copies defaults
    z: list[float] | None = None


class GeoreferenceSection(Section):
    lat: float
    lon: float
    alt: float | None = None
    azimuth: float = 0.0
    position: list[float] = [0.0, 0.0, 0.0]  # noqa: RUF012


class SiteDocument(Document):
    height: float | None = None
    heights: dict[str, float] = {}  # noqa: RUF012
    georeference: GeoreferenceSection | None = None
    bounds: BoundsSection | None = None
    angles: AnglesSection = AnglesSection()
    anchors: list[AnchorSection] = []  # noqa: RUF012 - pydantic copies defaults
    links: list[LinkSection] = []  # noqa: RUF012
    transmitters: list[TransmitterSection] = []  # noqa: RUF012
    receivers: list[ReceiverSection] = []  # noqa: RUF012
    zones: list[ZoneSection] = []  # noqa: RUF012

    @classmethod
    def checked(cls, content: dict[str, Any], name: str) -> Self:
        with blaming(name):
            content = with_positions(content)
        return super().checked(content, name)

    @classmethod
    def of(cls, site: Site) -> "SiteDocument":
        return cls.model_validate(asdict(site))

    def site(self) -> Site:
        return Site(
            anchors=tuple(Anchor(**anchor.model_dump()) for anchor in self.anchors),
            links=(*(Link(**link.model_dump()) for link in self.links), *self._sight_lines()),
            bounds=None if self.bounds is None else Bounds(**self.bounds.model_dump()),
            height=self.height,
            angles=Angles(**self.angles.model_dump()),
            zones=tuple(Zone(**zone.model_dump()) for zone in self.zones),
            georeference=Georeference(**self.georeference.model_dump())
            if self.georeference
            else None,
            heights=self.heights,
        )

    def _sight_lines(self) -> tuple[Link, ...]:
        if not (self.transmitters or self.receivers):
            return ()
        return links_between(
            places_by_id((each.id, each.position) for each in self.transmitters),
            places_by_id((each.id, each.position) for each in self.receivers),
            {each.id: each.sees for each in self.receivers if each.sees is not None},
        )
