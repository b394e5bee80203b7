"""What a control loop, real or simulated, asks of a scheduler."""

from typing import Protocol

from locant.data.sensor import Sensor
from locant.tracking.tracker import Tracker


class Scheduler(Protocol):
    """Chooses the sensors for one tag."""

    @property
    def tag(self) -> str: ...

    def choose(self, tracker: Tracker, time: float) -> Sensor | None:
        """The sensor to use at `time`, or None for none. Ask once a step: the choice counts."""
        ...
