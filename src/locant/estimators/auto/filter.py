"""`auto`: a bank of robust Kalman filters that learns its own noise figures."""

import math
from statistics import median

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.auto import tuning
from locant.estimators.auto.bank import LEADER
from locant.estimators.auto.building import expect_far, new_bank, run_bank
from locant.estimators.auto.learning import renew_followers
from locant.estimators.auto.passes import Pass, smooth
from locant.estimators.auto.rivals import forget_calibration
from locant.estimators.auto.run import start
from locant.estimators.auto.state import SCALE
from locant.estimators.auto.update import FINDING
from locant.estimators.base import Fix, Sighted, new_rows, rest_of
from locant.estimators.fixes import find_fixes
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records, joined
from locant.sensors.observations import RANGE, TICK, Rows, Space

MOST_SLOTS = 24
"""The most sensors whose errors are remembered at one time."""
REPLAYS = (16, 40)
"""After this many measurements the opening is filtered again, with the tuning learned since."""


class AutoFilter:
    regimes = 1

    def __init__(
        self, settings: Settings, space: Space, slots: int, *, keep_notes: bool = False
    ) -> None:
        """`smooth` needs `keep_notes`."""
        self._bank = new_bank(settings, space, min(slots, MOST_SLOTS))
        self._before_fix: list[Records] = []
        self._opening: tuple[Fix, Records] | None = None
        self._notes: list[tuple[Records, Floats]] | None = [] if keep_notes else None

    def noise(self) -> tuple[float, float]:
        learned = self._bank.tunings[LEADER]
        range_noise = learned[tuning.NOISE] * math.hypot(1, learned[tuning.DRIFT])
        return range_noise, learned[tuning.BEARING_NOISE]

    def start_from_prior(self, prior: Prior, time: float) -> None:
        bank, size = self._bank, len(prior.mean)
        # The origin is among the sensors.
        distance = 1 + float(np.linalg.norm(prior.mean[: size // 2]))
        if not bank.status["measurements"][0]:
            expect_far(bank, prior.distance if isinstance(prior, Sighted) else distance)
        bank.status["time"], bank.status["typical_range"] = time, distance
        forget_calibration(bank, LEADER, False)
        bank.means[LEADER, :size] = prior.mean
        bank.covariances[LEADER, :size, :size] = prior.covariance
        # The state holds position and velocity multiplied by the ranges' scale.
        stretching = np.eye(bank.means.shape[1])
        stretching[:size, size + SCALE] = prior.mean
        bank.covariances[LEADER] = stretching @ bank.covariances[LEADER] @ stretching.T
        renew_followers(bank)

    def start_from_fix(self, fix: Fix) -> None:
        bank = self._bank
        # A repeated fix holds the same measurements again, which must not count twice.
        leader = [
            bank.means[LEADER],
            bank.covariances[LEADER],
            bank.priors[LEADER],
            bank.heard,
            bank.status,
        ]
        if fix.repeated:
            for array, saved in zip(leader, self._before_fix, strict=True):
                array[:] = saved
        else:
            self._before_fix = [array.copy() for array in leader]
        for array, found in zip(bank.fixes, fix.candidates, strict=True):
            array[:] = found
        ranges = np.abs(fix.heard["value"][fix.heard["kind"] == RANGE])
        bank.status["typical_range"] = (
            max(median(ranges.tolist()), 0.01) if len(ranges) else fix.search.reach
        )
        first = not bank.status["slots"][0]
        self._opening = (fix, fix.heard[:0]) if first else None
        start(bank, fix.heard, fix.search, first)

    def run(self, observations: Records, rows: Rows) -> None:
        while self._opening and len(observations):
            fix, opening = self._opening
            wanted = min(count for count in REPLAYS if count > len(opening)) - len(opening)
            measured = np.flatnonzero(observations["kind"] != TICK)[:wanted]
            stop = measured[-1] + 1 if len(measured) == wanted else len(observations)
            self._run_and_note(observations[:stop], rows)
            self._opening = fix, joined([opening, observations.take(measured)])
            if len(measured) == wanted:
                self._replay(*self._opening)
            rows = rest_of(rows, int(observations["ends_row"][:stop].sum()), stop)
            observations = observations[stop:]
        if len(observations):
            self._run_and_note(observations, rows)

    def smooth(self, observations: Records, rows: Rows) -> None:
        assert self._notes is not None
        findings, tunings = map(np.concatenate, zip(*self._notes, strict=True))
        self._notes = None
        # Those before the first fix were not run, and those that made a fix were run as ticks.
        missing = len(observations) - len(findings)
        findings = np.concatenate([np.zeros(missing, FINDING), findings])
        smooth(
            self._bank,
            observations,
            Pass(rows, findings, np.pad(tunings, ((missing, 0), (0, 0)), "edge")),
        )

    def _run_and_note(self, observations: Records, rows: Rows) -> None:
        findings, tunings = run_bank(self._bank, observations, rows)
        if self._notes is not None:
            self._notes.append((findings, tunings))

    def _replay(self, fix: Fix, opening: Records) -> None:
        """Undo what the first guess at the noise did to the position and the calibration."""
        status = self._bank.status
        measurements = status["measurements"][0]
        range_noise, bearing_noise = self.noise()
        search = fix.search._replace(range_noise=range_noise, bearing_noise=bearing_noise)
        find_fixes(fix.heard, search, fix.candidates)
        self.start_from_fix(fix._replace(search=search, repeated=True))
        status["measurements"] = measurements
        run_bank(self._bank, opening, new_rows(opening, search.space.dimensions, self.regimes))
        status["measurements"] = measurements
        self._opening = (fix, opening) if len(opening) < REPLAYS[-1] else None
