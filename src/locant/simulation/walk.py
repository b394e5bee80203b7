"""What the anchors measure of one simulated tag."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.data.labels import Labels
from locant.data.measurements import Kind, Measurements
from locant.data.site import Site
from locant.data.timings import Timings
from locant.data.track import Track
from locant.formats.scenario_toml import Scenario
from locant.numerics.compiler import Records
from locant.sensors.catalogue import catalogue, stated_noises
from locant.sensors.model import BuiltInModel
from locant.sensors.rig import Rig
from locant.simulation import paths
from locant.simulation.medium import Medium
from locant.simulation.network import Requester, Timer
from locant.simulation.wheels import Wheels


@dataclass(frozen=True, eq=False)
class Run:
    """What a scenario gives."""

    site: Site
    log: Measurements
    truth: Track
    """At each time of the log."""
    counts: Timings | None = None
    """From a network: the timer counts behind the log's ranges."""
    zero_counts: Timings | None = None
    """From a network: the counts at zero distance."""


@dataclass(frozen=True)
class Walk:
    """One tag of a run."""

    name: str
    site: Site
    path: paths.Path
    medium: Medium
    generator: np.random.Generator

    def by_rounds(self, scenario: Scenario, biases: Mapping[str, Floats]) -> Run:
        """All anchors measure at once, at the scenario's rate. `biases` has theirs by kind."""
        errors, draw, site = scenario.errors, self.generator, self.site
        time = np.arange(math.ceil(scenario.duration * scenario.rate - 1e-9)) / scenario.rate
        truth, rig = self._truth(time), Rig.of(site, catalogue(), None)
        noises = stated_noises(
            rig.catalogue, errors.range_noise, errors.bearing_noise, errors.noise
        )
        logs, references = [], dict[int, tuple[Floats, Mask]]()
        for channel in rig.channels(site)[:, None]:
            index, kind, reference = channel[["sensor", "kind", "reference"]].item()
            model, true = rig.models[kind], rig.evaluate(channel, truth.mean)[0]
            excess, heard = self.medium.excess(index, time, truth.position)
            wild = draw.random(len(time)) < errors.wild
            noise = model.noise if (given := noises[kind]) is None else given
            error = draw.normal(0, noise / math.sqrt(1 + (reference >= 0)), len(time))
            error += excess * (model.unit == "m")
            error += biases[model.name][index] if model.name in biases else 0.0
            if reference >= 0:
                shared, was_heard = references.setdefault(kind, (error, heard))
                error, heard = error - shared, heard & was_heard & (index != reference)
            error += (errors.scales.get(model.name, 1) - 1) * (true - model.scaled_about)
            values = true + error
            values[wild] = draw.uniform(*self._wild_span(model, true, noise), wild.sum())
            log = Measurements.from_arrays(
                time,
                site.ids[index],
                self._as_stated(rig, channel, values),
                tag=self.name,
                kind=model.name,
                reference=site.ids[reference] if reference >= 0 else None,
            )
            logs.append(log[heard])
        return Run(site, Measurements.concatenate(logs), truth)

    def with_odometry(self, run: Run, odometry: Measurements, wheels: Wheels) -> Run:
        """The truth gains its times, and a heading."""
        time, angles = np.union1d(run.truth.time, odometry.time), self.site.angles
        heading = angles.from_compass_radians(math.pi / 2 - wheels.yaw(time))
        heading = (heading % angles.full_turn).round(9)
        truth = replace(self._truth(time), heading=heading, angles=angles)
        return replace(run, log=Measurements.concatenate([odometry, run.log]), truth=truth)

    def by_messages(self, scenario: Scenario, responders: list[Timer]) -> Run:
        assert scenario.network
        size, burst = self.site.dimensions, scenario.network.transactions
        requester = Requester(scenario.network, responders, self.generator)
        reports = list(
            requester.rounds(
                lambda anchor, time: self.medium.travel(anchor, time, self.path(time)[:, :size]),
                scenario.duration,
            )
        )
        time = np.array([report.time for report in reports]).round(6)
        anchor = np.array([report.anchor for report in reports], np.int32)
        ranges = np.array([report.range for report in reports]).round(6)
        sensor = Labels(anchor, self.site.ids)
        log = Measurements.from_arrays(time, sensor, ranges, tag=self.name, kind=Kind.RANGE)
        counts = np.array([report.counts for report in reports]).reshape(-1, burst)
        zero_anchor = np.repeat(np.arange(len(responders)), requester.zero_counts.shape[1])
        zero_counts = requester.zero_counts.reshape(-1, burst)
        return Run(
            self.site,
            log,
            self._truth(time),
            self._timings(time, anchor, counts),
            self._timings(np.arange(-len(zero_counts), 0, dtype=float), zero_anchor, zero_counts),
        )

    def _wild_span(self, model: BuiltInModel, true: Floats, noise: float) -> tuple[float, float]:
        if model.is_distance:
            return 0.1, 2 * max(float(np.linalg.norm(np.ptp(self.site.positions, axis=0))), 1.0)
        if model.period:
            return 0.0, model.period
        return float(true.min()) - 5 * noise, float(true.max()) + 5 * noise

    def _as_stated(self, rig: Rig, channel: Records, values: Floats) -> Floats:
        """The values as a log states them, with angles within one turn from zero."""
        period = rig.models[channel["kind"].item()].period
        turn = abs(np.diff(rig.as_stated(self.site, channel, np.array([0, period])))[0])
        stated = rig.as_stated(self.site, channel, values)
        return np.round(stated % turn if turn else stated, 6)

    def _truth(self, time: Floats) -> Track:
        return Track(time, Labels.of(self.name, len(time)), self.path(time).round(9) + 0.0)

    def _timings(self, time: Floats, anchor: Indices, counts: Floats) -> Timings:
        """A row for each count, from a row for each burst."""
        burst = np.arange(counts.size) // counts.shape[1]
        anchors = Labels(anchor.astype(np.int32)[burst], self.site.ids)
        return Timings(
            time[burst], Labels.of(self.name, len(burst)), anchors, counts.reshape(-1, 1)
        )
