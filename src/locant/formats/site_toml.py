"""A site as TOML: the form that holds everything a `Site` can."""

from dataclasses import asdict
from typing import Literal

from locant.data.links import links_between, places_by_id
from locant.data.site import Anchor, Angles, Bounds, Link, Site
from locant.formats.documents import Document, Section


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


class SiteDocument(Document):
    height: float | None = None
    bounds: BoundsSection | None = None
    angles: AnglesSection = AnglesSection()
    anchors: list[AnchorSection] = []  # noqa: RUF012 - pydantic copies defaults
    links: list[LinkSection] = []  # noqa: RUF012
    transmitters: list[TransmitterSection] = []  # noqa: RUF012
    receivers: list[ReceiverSection] = []  # noqa: RUF012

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
        )

    def _sight_lines(self) -> tuple[Link, ...]:
        if not (self.transmitters or self.receivers):
            return ()
        return links_between(
            places_by_id((each.id, each.position) for each in self.transmitters),
            places_by_id((each.id, each.position) for each in self.receivers),
            {each.id: each.sees for each in self.receivers if each.sees is not None},
        )
