"""A site as TOML: the form that holds everything a `Site` can."""

from dataclasses import asdict
from typing import Literal

from locant.formats.documents import Document, Section
from locant.model.site import Anchor, Angles, Bounds, Link, Site


class AnchorSection(Section):
    id: str
    position: list[float]
    offset: float = 0.0
    scale: float = 1.0
    measures: Literal["range", "bearing"] = "range"


class LinkSection(Section):
    id: str
    start: list[float]
    end: list[float]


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

    @classmethod
    def of(cls, site: Site) -> "SiteDocument":
        return cls.model_validate(asdict(site))

    def site(self) -> Site:
        return Site(
            anchors=tuple(Anchor(**anchor.model_dump()) for anchor in self.anchors),
            links=tuple(Link(**link.model_dump()) for link in self.links),
            bounds=None if self.bounds is None else Bounds(**self.bounds.model_dump()),
            height=self.height,
            angles=Angles(**self.angles.model_dump()),
        )
