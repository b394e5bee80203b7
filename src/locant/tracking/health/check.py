"""The one health check, for logs and feeds alike: each sensor's residuals, and the warnings."""

import numpy as np

from locant.data.arrays import Floats, robust_spread
from locant.data.diagnostics import SensorSummary
from locant.estimators.fixes import places_of
from locant.estimators.settings import Settings
from locant.sensors.frame import Frame
from locant.sensors.observations import LINK
from locant.tracking.batches import Batch
from locant.tracking.health.findings import examine
from locant.tracking.health.sampling import Sample, Sampler, groups_of


class HealthCheck:
    many_tags = 1000

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sampler = Sampler(self.many_tags)
        self._link_states: dict[int, float] = {}

    def add(self, frame: Frame, batch: Batch) -> None:
        self._sampler.add(batch)
        if frame.site.links:
            links = batch.observations[batch.observations["kind"] == LINK]
            states = zip(links["sensor"].tolist(), links["value"].tolist(), strict=True)
            self._link_states.update(states)

    def summaries(self, frame: Frame, tag: str | None = None) -> tuple[SensorSummary, ...]:
        """The residuals of each sensor and kind that was heard, by all tags or by one."""
        number = None if tag is None else self._sampler.tags.get(tag, -1)
        sample = self._sample(number)
        if not len(sample.notes):
            return ()
        is_even = self._sampler.are_even(sample, number)
        residuals, found = frame.rig.evaluate(sample.observations, sample.states)[1], []
        for rows in groups_of(sample.channels):
            rows = rows[is_even[rows]] if is_even[rows].any() else rows
            rows = rows[np.argsort(sample.notes["time"][rows], kind="stable")]
            found.append(self._summary(frame, sample.take(rows), residuals[rows], number))
        return tuple(found)

    def findings(self, frame: Frame, doubt: float, tag: str | None = None) -> list[str]:
        """`doubt` is the share of the tracks that had a mirror image for a rival."""
        sample = self._sample(None if tag is None else self._sampler.tags.get(tag, -1))
        if len(sample.notes):
            return self._examine(frame, sample, doubt) + self._inverted_links()
        if frame.has_odometry and all(
            frame.rig.models[kind].is_input for kind in frame.heard_kinds
        ):
            return ["odometry alone cannot place a tag; give the log of its ranges with it"]
        return self._inverted_links()

    def _examine(self, frame: Frame, sample: Sample, doubt: float) -> list[str]:
        return examine(frame, self._settings, sample, list(self._sampler.tags), doubt)

    def _sample(self, tag: int | None) -> Sample:
        sample = self._sampler.sample()
        return sample if tag is None else sample.take(sample.notes["tag"] == tag)

    def _summary(
        self, frame: Frame, own: Sample, residuals: Floats, tag: int | None
    ) -> SensorSummary:
        first, places = own.observations[0], places_of(own.observations)
        model, residuals = frame.rig.models[first["kind"]], np.nan_to_num(residuals)
        count, rejected = self._sampler.counts(int(own.channels[0]), tag)
        place = tuple((places[0, : len(frame.origin)] + frame.origin).tolist())
        return SensorSummary(
            id=frame.sensors[first["sensor"]],
            measures=model.name,
            position=place if (places == places[0]).all() else None,
            count=count,
            bias=float(np.median(residuals)),
            noise=robust_spread(residuals),
            rejected=rejected / count,
            times=own.notes["time"],
            residuals=residuals,
            unit=model.unit,
        )

    def _inverted_links(self) -> list[str]:
        blocked, heard = np.count_nonzero(list(self._link_states.values())), len(self._link_states)
        if heard < 4 or blocked < 0.75 * heard:
            return []
        return [
            f"{blocked} of {heard} links end up blocked; tracking takes 1 for blocked, so if the "
            "log has 1 for a clear beam, invert its values"
        ]
