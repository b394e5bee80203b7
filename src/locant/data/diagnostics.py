"""What a tracker learned about its sensors, and what it left out."""

from dataclasses import dataclass, field

from locant.data.arrays import Floats
from locant.errors import counted

SENSOR_COLUMNS = ("sensor", "measurements", "bias", "noise", "rejected")


@dataclass(frozen=True, eq=False)
class SensorSummary:
    """One sensor's residuals against the track, in the `unit` of its kind."""

    id: str
    measures: str
    position: tuple[float, ...] | None
    """None if it moves."""
    count: int
    bias: float
    """The median residual: by how much its ranges are too long."""
    noise: float
    """The robust standard deviation of the residuals."""
    rejected: float
    """The share of its measurements that the filter took for outliers."""
    times: Floats = field(repr=False)
    residuals: Floats = field(repr=False)
    """An even sample of them, taken at `times`."""
    unit: str = "m"

    def described(self) -> tuple[str, ...]:
        """A row under `SENSOR_COLUMNS`."""
        bias, noise = f"{self.bias:+.3f} {self.unit}", f"{self.noise:.3f} {self.unit}"
        return self.id, f"{self.count:,}", bias, noise, f"{self.rejected:.1%}"


@dataclass(frozen=True)
class Diagnostics:
    """What a tracker learned about its sensors, and what it left out or doubts."""

    sensors: tuple[SensorSummary, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        sensors, warnings = counted(len(self.sensors), "sensor"), len(self.warnings)
        return f"<Diagnostics: {sensors}, {counted(warnings, 'warning')}>"
