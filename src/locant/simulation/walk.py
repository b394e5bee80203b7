"""What the anchors measure of one simulated tag."""

import math
from dataclasses import dataclass

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.data.labels import Labels
from locant.data.measurements import Kind, Measurements
from locant.data.site import Site
from locant.data.timings import Timings
from locant.data.track import Track
from locant.formats.scenario_toml import Scenario
from locant.sensors.catalogue import catalogue, stated_noises
from locant.sensors.rig import Rig
from locant.simulation import paths
from locant.simulation.medium import Medium
from locant.simulation.network import Requester, Timer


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

    def by_rounds(self, scenario: Scenario) -> Run:
        """Every anchor measures at once, at the scenario's rate."""
        errors, draw, site = scenario.errors, self.generator, self.site
        time = np.arange(math.ceil(scenario.duration * scenario.rate - 1e-9)) / scenario.rate
        truth = self._truth(time)
        size = max(float(np.linalg.norm(np.ptp(site.positions, axis=0))), 1.0)
        rig = Rig.of(site, catalogue(), None)
        noises = stated_noises(
            rig.catalogue, errors.range_noise, errors.bearing_noise, errors.noise
        )
        logs, references = [], dict[int, tuple[Floats, Mask]]()
        for channel in rig.channels(site)[:, None]:
            index, kind, reference = channel[["sensor", "kind", "reference"]].item()
            model, anchor = rig.models[kind], site.anchors[index]
            excess, heard = self.medium.excess(index, time, truth.position)
            wild = draw.random(len(time)) < errors.wild
            noise = model.noise if (given := noises[kind]) is None else given
            error = excess * (model.unit == "m") + draw.normal(
                0, noise / math.sqrt(1 + (reference >= 0)), len(time)
            )
            if reference >= 0:
                shared, was_heard = references.setdefault(kind, (error, heard))
                error, heard = error - shared, heard & was_heard & (index != reference)
            true = rig.evaluate(channel, truth.mean)[0]
            values = rig.as_stated(site, channel, true + error)
            low, high = (
                (0.1, 2 * size)
                if model.is_distance
                else (true.min() - 5 * noise, true.max() + 5 * noise)
            )
            turn = abs(np.diff(rig.as_stated(site, channel, np.array([0, model.period])))[0])
            values[wild] = rig.as_stated(
                site,
                channel,
                draw.uniform(*((0, model.period) if turn else (low, high)), wild.sum()),
            )
            log = Measurements.from_arrays(
                time,
                anchor.id,
                (values % turn if turn else values).round(6),
                tag=self.name,
                kind=model.name,
                reference=site.ids[reference] if reference >= 0 else None,
            )
            logs.append(log[heard])
        return Run(site, Measurements.concatenate(logs), truth)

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

    def _truth(self, time: Floats) -> Track:
        return Track(time, Labels.of(self.name, len(time)), self.path(time).round(9) + 0.0)

    def _timings(self, time: Floats, anchor: Indices, counts: Floats) -> Timings:
        """A row for each count, from a row for each burst."""
        burst = np.arange(counts.size) // counts.shape[1]
        anchors = Labels(anchor.astype(np.int32)[burst], self.site.ids)
        return Timings(
            time[burst], Labels.of(self.name, len(burst)), anchors, counts.reshape(-1, 1)
        )
