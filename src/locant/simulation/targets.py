"""What a closed loop tracks: a target that drifts and may evade, or one on a given path."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from locant.data.arrays import Floats, Mask, as_finite, require_positive
from locant.data.labels import Labels
from locant.data.metrics import truth_at
from locant.data.track import Track
from locant.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Evasion:
    """On hearing an active sensor, the target makes off."""

    hearing: float
    """Metres at which it hears every second ping; the odds fall with the distance squared."""
    acceleration: float
    """m/s^2, in a random direction that does not lead towards the sensor."""
    duration: float
    """Seconds for which it accelerates. It ignores the pings of that time."""

    def __post_init__(self) -> None:
        for name in ("hearing", "acceleration", "duration"):
            require_positive(getattr(self, name), f"the evasion's {name}")


@dataclass(frozen=True, eq=False)
class Target:
    """Nearly constant velocity (sensor-scheduling paper, Eq. 1 to 4)."""

    position: Sequence[float]
    velocity: Sequence[float]
    _: KW_ONLY
    accel_density: float = 0.0
    """m^2/s^3."""
    scatter: tuple[float, float] = (0.0, 0.0)
    """Standard deviations of its start about `position` and `velocity`, in m and m/s."""
    evasion: Evasion | None = None
    time: float = 0.0
    """When it is at the start."""

    def __post_init__(self) -> None:
        position = as_finite(self.position, "the target's position")
        velocity = as_finite(self.velocity, "the target's velocity")
        if position.shape not in ((2,), (3,)) or velocity.shape != position.shape:
            raise InputError("a target needs a position and a velocity, both in 2D or both in 3D")
        require_positive(self.accel_density, "the target's accel_density", or_zero=True)
        if as_finite(self.scatter, "the target's scatter").shape != (2,) or min(self.scatter) < 0:
            raise InputError("the target's scatter needs two deviations, in m and in m/s")
        as_finite(self.time, "the target's time")


class Swarm:
    """Independent copies of a target. They draw the same random numbers whatever they hear."""

    def __init__(self, target: Target, count: int, generator: np.random.Generator) -> None:
        shape = count, len(target.position)
        self.position: Floats = generator.normal(target.position, target.scatter[0], shape)
        self.velocity: Floats = generator.normal(target.velocity, target.scatter[1], shape)
        self._target, self._generator, self._time = target, generator, target.time
        self._thrust = np.zeros_like(self.position)
        self._calm_at = np.full(count, -np.inf)

    def move_to(self, time: float) -> None:
        elapsed = time - self._time
        if elapsed < 0:
            raise InputError(f"the target starts at {self._time:g} s, after the time {time:g} s")
        burn = np.clip(self._calm_at - self._time, 0, elapsed)[:, None]
        draws = self._generator.normal(size=(2, *self.position.shape))
        kick, wander = np.sqrt(self._target.accel_density * elapsed) * draws
        self.position += elapsed * (self.velocity + kick / 2 + wander / np.sqrt(12))
        self.position += self._thrust * burn * (elapsed - burn / 2)
        self.velocity += kick + self._thrust * burn
        self._time = time

    def listen(self, away: Floats, pinged: Mask) -> Mask:
        """Which copies start to evade; `away` leads from each one's sensor to it."""
        luck, swerve = self._generator.random((2, len(pinged)))
        evasion = self._target.evasion
        if evasion is None:
            return np.zeros_like(pinged)
        chance = 1 / (1 + (away**2).sum(axis=1) / evasion.hearing**2)
        alarmed: Mask = pinged & (luck < chance) & (self._calm_at <= self._time)
        heading = (np.arctan2(away[:, 1], away[:, 0]) + np.pi * (swerve - 0.5))[alarmed]
        self._thrust[alarmed, 0] = evasion.acceleration * np.cos(heading)
        self._thrust[alarmed, 1] = evasion.acceleration * np.sin(heading)
        self._calm_at[alarmed] = self._time + evasion.duration
        return alarmed


class Procession:
    """Tags that follow a track, and hear nothing. A track of one tag serves them all."""

    def __init__(self, path: Track, times: Floats, tags: Labels) -> None:
        names = list(path.tags) * len(tags) if len(path.tags) == 1 else list(tags)
        states = np.stack(
            [truth_at(path.for_tag(name), times, Labels.of(name, len(times))) for name in names],
            axis=1,
        )
        if np.isnan(states).any():
            raise InputError(f"the target's path must last from {times[0]:g} s to {times[-1]:g} s")
        self._states = dict(zip(times.tolist(), states, strict=True))
        self.move_to(times[0])

    def move_to(self, time: float) -> None:
        self.position, self.velocity = np.hsplit(self._states[time], 2)

    def listen(self, away: Floats, pinged: Mask) -> Mask:
        return np.zeros_like(pinged)
