"""A number of active uses that must last a stated time, and is then renewed."""

import math

import numpy as np

from locant.data.arrays import as_finite, require_positive
from locant.errors import InputError

SLACK = 1e-3
"""The share of a step by which a time may be off through rounding."""


class Budget:
    def __init__(self, uses: int, duration: float | None, period: float) -> None:
        if not isinstance(uses, int | np.integer) or uses < 0:
            raise InputError(f"the budget must be a whole number of 0 or more, not {uses!r}")
        if duration is None:
            raise InputError("a budget needs the duration, in seconds, that it has to last")
        self._period = require_positive(period, "the period")
        self._duration = require_positive(duration, "the duration")
        if self._duration < self._period:
            raise InputError(f"the duration, {duration:g} s, is under one period of {period:g} s")
        self.uses = self.left = int(uses)
        self.steps = self.steps_left = math.ceil(self._duration / self._period - SLACK)
        """Of one duration; `steps_left` includes the present one."""
        self._end: float | None = None

    def move_to(self, time: float) -> None:
        """The first time given starts the first duration."""
        time = float(as_finite(time, "the time"))
        if self._end is None:
            self._end = time + self._duration
        if (overdue := time - self._end + SLACK * self._period) >= 0:
            self._end += self._duration * (1 + overdue // self._duration)
            self.left = self.uses
        self.steps_left = max(math.ceil((self._end - time) / self._period - SLACK), 1)

    @property
    def is_due(self) -> bool:
        """Whether it is time for a use, if each is to lie amid an equal share of the duration."""
        return self.left > 0 and (self.left - 0.5) * self.steps >= (self.steps_left - 1) * self.uses

    def spend(self) -> None:
        self.left -= 1
