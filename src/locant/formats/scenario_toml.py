"""A scenario as TOML: a site, how its tags move, and how its sensors err."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from locant.formats.documents import Section
from locant.formats.site_toml import SiteDocument

Number = Annotated[float, Field(ge=-1e8, le=1e8)]
Amount = Annotated[float, Field(ge=0, le=1e7)]
Positive = Annotated[float, Field(ge=1e-6, le=1e7)]
Share = Annotated[float, Field(ge=0, le=1)]
Point = Annotated[list[Number], Field(min_length=2, max_length=3)]
FlatPoint = Annotated[list[Number], Field(min_length=2, max_length=2)]


class _Finite(Section):
    model_config = ConfigDict(allow_inf_nan=False)


class Leg(_Finite):
    duration: Positive
    turn_rate: Number = 0.0
    """Degrees a second, anticlockwise."""


class Odometry(_Finite):
    """Of a vehicle whose axle follows the tag's path."""

    rate: Positive = 10.0
    speed_noise: Amount = 0.02
    yaw_rate_noise: Amount = 0.5
    """Degrees a second, as is the next."""
    drift: Number = 0.0
    scale: Positive = 1.0
    lever_arm: FlatPoint = Field(default_factory=lambda: [0.0, 0.0])
    """Metres ahead of the axle and to its left, where the antenna is."""
    until: Amount | None = None
    """Seconds after which it stops."""


class Tag(_Finite):
    """It follows its `waypoints`, or else its `legs`, or else random regimes."""

    id: Annotated[str, Field(min_length=1)] = "tag"
    count: Annotated[int, Field(ge=1, le=10_000)] = 1
    speed: Amount = 1.0
    waypoints: list[Point] = Field(default_factory=list)
    smooth: bool = False
    legs: list[Leg] = Field(default_factory=list)
    start: Point | None = None
    heading: Number | None = None
    """Degrees clockwise from +y."""
    turn_rate: Annotated[float, Field(gt=0, le=360)] = 45.0
    stay: Annotated[float, Field(ge=0.34, le=1)] = 0.8
    accel_noise: Amount = 0.0
    odometry: Odometry | None = None

    @model_validator(mode="after")
    def _moves_in_one_way(self) -> Self:
        way, unused = "random regimes", {"smooth"}
        if self.waypoints:
            way = "waypoints"
            unused = {"legs", "start", "heading", "turn_rate", "stay", "accel_noise"}
        elif self.legs:
            way, unused = "legs", {"smooth", "turn_rate", "stay"}
        if clash := sorted(unused & self.model_fields_set):
            raise _fault(f"a tag with {way} has no use for {', '.join(clash)}")
        if len({len(point) for point in self.waypoints}) > 1:
            raise _fault("give z for all waypoints or for none")
        return self


class Errors(_Finite):
    """What the site that is written does not know."""

    range_noise: Amount = 0.1
    bearing_noise: Amount = 2.0
    noise: dict[str, Positive] = Field(default_factory=dict)
    """Of other kinds, by name."""
    offset: Number = 0.0
    offset_spread: Amount = 0.0
    scale: Positive = 1.0
    offsets: dict[str, Number] = Field(default_factory=dict)
    """Like the three above, which lengthen the signal's way, but of each kind's own values."""
    offset_spreads: dict[str, Amount] = Field(default_factory=dict)
    scales: dict[str, Positive] = Field(default_factory=dict)
    blocked: Share = 0.0
    blocked_duration: Annotated[float, Field(ge=0.01)] = 4.0
    blocked_excess: Amount = 1.5
    wild: Share = 0.0
    dropout: Share = 0.0
    reach: Positive | None = None


class Wall(_Finite):
    start: FlatPoint
    end: FlatPoint
    excess: Amount = 0.5
    dropout: Share = 0.0


class Outage(_Finite):
    anchor: str
    start: Number
    end: Number


class Network(_Finite):
    """The time-of-flight paper's radios, section 6. Times are in seconds."""

    timer_rate: Annotated[float, Field(ge=1e5, le=1e11)] = 16e6
    drift: Annotated[float, Field(ge=0, le=1000)] = 20.0
    """ppm: the standard deviation of the nodes' crystals."""
    transactions: Annotated[int, Field(ge=1, le=10_000)] = 100
    exchange_time: Annotated[float, Field(ge=1e-4, le=1)] = 1.52e-3
    jitter: Annotated[float, Field(ge=0, le=1e-5)] = 68e-9
    """Of detecting one packet."""
    settling: Annotated[float, Field(ge=0, le=1e-5)] = 18e-9
    """Of the radios' delay, from one tuning to a channel to the next."""
    loss: Annotated[float, Field(ge=0, le=0.99)] = 0.1
    timeout: Annotated[float, Field(ge=1e-4, le=10)] = 5e-3
    attempts: Annotated[int, Field(ge=1, le=20)] = 3
    """For each transaction wanted, before the requester gives an anchor up."""
    report_time: Annotated[float, Field(ge=0, le=10)] = 0.045


class Scenario(SiteDocument):
    """Any site file becomes a scenario by adding tags."""

    description: str = ""
    duration: Positive = 60.0
    rate: Positive = 5.0
    tags: Annotated[list[Tag], Field(min_length=1)] = Field(default_factory=lambda: [Tag()])
    errors: Errors = Errors()
    walls: list[Wall] = Field(default_factory=list)
    outages: list[Outage] = Field(default_factory=list)
    network: Network | None = None


def _fault(message: str) -> PydanticCustomError:
    return PydanticCustomError("scenario", "{message}", {"message": message})
