"""The one health check, for logs and feeds alike: each sensor's residuals, and the warnings."""

import numpy as np

from locant.data.arrays import Floats, robust_spread
from locant.data.diagnostics import SensorSummary
from locant.errors import some_of
from locant.estimators.fixes import mirror_plane, places_of
from locant.estimators.settings import Settings
from locant.sensors.frame import Frame
from locant.sensors.observations import LINK
from locant.tracking.batches import Batch
from locant.tracking.health.dropouts import frozen_sensors, silent_sensors
from locant.tracking.health.misfit import judge_fit, suspicion
from locant.tracking.health.sampling import Sample, Sampler, groups_of

MOST_EXAMINED = 4
"""Tags whose fit is looked into at one time: the most suspect."""
DOUBTFUL = 0.2
"""The share of a track with a live mirror image from which the user is told."""


class HealthCheck:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sampler = Sampler()
        self._link_states: dict[int, float] = {}

    def add(self, frame: Frame, batch: Batch) -> None:
        self._sampler.add(batch)
        if frame.site.links:
            links = batch.observations[batch.observations["kind"] == LINK]
            states = zip(links["sensor"].tolist(), links["value"].tolist(), strict=True)
            self._link_states.update(states)

    def summaries(self, frame: Frame, tag: str | None = None) -> tuple[SensorSummary, ...]:
        """Of each sensor and kind that was heard, by all tags or by one."""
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
        if not len(sample.notes):
            return self._inverted_links()
        residuals = np.nan_to_num(frame.rig.evaluate(sample.observations, sample.states)[1])
        names, found = list(self._sampler.tags), dict[str, list[str]]()
        parts = groups_of(sample.notes["tag"])
        ranks = suspicion(frame, sample, residuals)
        parts.sort(key=lambda rows: -ranks[sample.notes["tag"][rows[0]]])
        for rows in parts[:MOST_EXAMINED]:
            own = sample.take(rows)
            frozen, are_fresh = frozen_sensors(frame, own)
            misfit = judge_fit(frame, self._settings, own.take(are_fresh))
            for message in [*frozen, *silent_sensors(frame, own), *misfit]:
                found.setdefault(message, []).append(names[own.notes["tag"][0]])
        # What all the examined tags share is the site's fault.
        messages = [
            message
            if len(tags) == min(len(parts), MOST_EXAMINED)
            else f"{some_of(tags)}: {message}"
            for message, tags in found.items()
        ]
        return [*self._mirror(frame, sample, residuals, doubt), *messages, *self._inverted_links()]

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

    def _mirror(self, frame: Frame, sample: Sample, residuals: Floats, doubt: float) -> list[str]:
        plane = None if frame.site.links else mirror_plane(frame, sample.observations)
        if plane is None:
            return []
        # Only `auto` keeps rivals, so the others need a layout that is clearly not flat.
        least = max(
            robust_spread(residuals) * (0.1 if self._settings.filter == "auto" else 1), 1e-3
        )
        is_flat = plane.thickness < min(least, 0.1 * plane.extent) and frame.site.bounds is None
        if not (is_flat or doubt > DOUBTFUL):
            return []
        is_planar = frame.space.dimensions == 2
        shape, cure = ("line", "") if is_planar else ("plane", "the tag's height (--height) or ")
        plural = frame.rig.models[sample.observations["kind"][0]].plural
        return [
            f"the {plural} fit a mirror image of the track too, because the anchors heard are "
            f"nearly in one {shape}; give {cure}the site's bounds (--bounds) to decide"
        ]

    def _inverted_links(self) -> list[str]:
        blocked, heard = np.count_nonzero(list(self._link_states.values())), len(self._link_states)
        if heard < 4 or blocked < 0.75 * heard:
            return []
        return [
            f"{blocked} of {heard} links end up blocked; tracking takes 1 for blocked, so if the "
            "log has 1 for a clear beam, invert its values"
        ]
