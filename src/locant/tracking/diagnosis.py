"""Each sensor's residuals against the track, and what they say is wrong."""

from collections.abc import Sequence

import numpy as np

from locant.data.arrays import Floats, Indices, robust_spread, spread_about_zero
from locant.data.diagnostics import SensorSummary
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.observations import BEARING, LINK, RANGE
from locant.tracking.legs import Legs
from locant.tracking.misfit import gross_misfit, shortfalls
from locant.tracking.misplacement import Ranges, find_misplaced

SAMPLES = 600
"""About how many residuals are kept for each sensor, however long the feed runs."""
RUN = 12
"""Measurements of a tag that are sampled together."""
DOUBTFUL_ROWS = 0.2
"""The share of rows with a live mirror image from which the user is told."""

_SAMPLE = np.dtype(
    [
        ("channel", np.int64),
        ("luck", float),
        ("time", float),
        ("value", float),
        ("sensor", float, 3),
        ("tag", float, 3),
    ]
)


class Diagnosis:
    """A channel is a sensor's ranges (`2 * sensor`) or its bearings (`2 * sensor + 1`)."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._counts: Floats = np.zeros(0)
        self._rejected: Floats = np.zeros(0)
        self._samples = [np.empty(0, _SAMPLE)]
        self._link_states: dict[int, float] = {}
        self._rows = self._doubtful_rows = self._runs = 0

    def add(self, frame: Frame, legs: Legs) -> None:
        tag, time, observations, (mean, _, _, doubt, rejected) = legs
        self._rows += len(doubt)
        self._doubtful_rows += int(np.count_nonzero(doubt > 0.1))

        if frame.site.links:
            links = observations[observations["kind"] == LINK]
            self._link_states.update(
                zip(links["sensor"].tolist(), links["value"].tolist(), strict=True)
            )

        measured = observations["kind"] <= BEARING
        channel = np.where(measured, 2 * observations["sensor"] + observations["kind"], 0)
        size = 2 * len(frame.sensors)
        self._counts = _grown(self._counts, size) + np.bincount(channel, measured, size)
        self._rejected = _grown(self._rejected, size) + np.bincount(channel, rejected > 0.5, size)

        luck = self._luck(tag.codes)
        chosen = np.flatnonzero(measured & (luck * self._counts[channel] < SAMPLES))
        samples, picked = np.zeros(len(chosen), _SAMPLE), observations.take(chosen)
        samples["channel"], samples["luck"] = channel[chosen], luck[chosen]
        samples["time"], samples["value"] = time[chosen], picked["value"]
        samples["sensor"] = np.column_stack([picked[axis] for axis in "xyz"])
        row = np.searchsorted(np.flatnonzero(observations["ends_row"]), chosen)
        samples["tag"][:, : frame.space.dimensions] = mean[row, : frame.space.dimensions]
        if len(samples):
            self._samples.append(samples)
        if len(self._samples) > 100:
            self._thin()

    def conclude(self, frame: Frame) -> tuple[tuple[SensorSummary, ...], list[str]]:
        """The sensors that were heard, and the warnings."""
        samples = self._thin()
        samples = samples[np.lexsort((samples["time"], samples["channel"]))]
        channels, starts = np.unique(samples["channel"], return_index=True)
        summaries, ranging = [], []
        for channel, own in zip(channels, np.split(samples, starts)[1:], strict=True):
            summaries.append(self._summary(frame, int(channel), own))
            if channel % 2 == RANGE:
                ranging.append((summaries[-1], own))
        findings = [
            *self._mirror(frame, ranging),
            *self._misfit(frame, [summary for summary, _ in ranging], samples),
            *self._inverted_links(),
        ]
        return tuple(summaries), findings

    def _luck(self, tags: Indices) -> Floats:
        """For each observation a number in [0, 1) that its run shares; runs are spread evenly."""
        within_leg = np.arange(len(tags)) - np.searchsorted(tags, tags)
        runs = self._runs + np.cumsum(within_leg % RUN == 0)
        self._runs = int(runs[-1])
        return np.asarray(runs * (5**0.5 - 1) / 2 % 1)

    def _thin(self) -> Records:
        samples = np.concatenate(self._samples)
        self._samples = [samples[samples["luck"] * self._counts[samples["channel"]] < SAMPLES]]
        return self._samples[0]

    def _summary(self, frame: Frame, channel: int, samples: Records) -> SensorSummary:
        sensor, kind = divmod(channel, 2)
        arm = samples["tag"] - samples["sensor"]
        if kind == BEARING:
            turned = np.degrees(samples["value"] - np.arctan2(arm[:, 0], arm[:, 1]))
            residuals = (turned + 180) % 360 - 180
        else:
            residuals = samples["value"] - np.linalg.norm(arm, axis=1)
        fixed = (samples["sensor"] == samples["sensor"][0]).all()
        place = samples["sensor"][0, : len(frame.origin)] + frame.origin
        return SensorSummary(
            id=frame.sensors[sensor],
            measures="bearing" if kind == BEARING else "range",
            position=tuple(place.tolist()) if fixed else None,
            count=int(self._counts[channel]),
            bias=float(np.median(residuals)),
            noise=robust_spread(residuals),
            rejected=float(self._rejected[channel] / self._counts[channel]),
            times=samples["time"],
            residuals=residuals,
        )

    def _mirror(self, frame: Frame, ranging: Sequence[tuple[SensorSummary, Records]]) -> list[str]:
        dimensions = frame.space.dimensions
        undecided = self._doubtful_rows > DOUBTFUL_ROWS * self._rows
        only_ranges = bool(ranging) and not (self._counts[BEARING::2].any() or frame.site.links)
        if only_ranges and frame.site.bounds is None:
            places = np.unique(
                np.vstack([own["sensor"][:, :dimensions] for _, own in ranging]), axis=0
            )
            spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False) / np.sqrt(
                len(places)
            )
            noise = np.median([summary.noise for summary, _ in ranging])
            # Only `auto` keeps rivals, so the others need a layout that is clearly not flat.
            least = max(noise * (0.1 if self._settings.filter == "auto" else 1), 1e-3)
            undecided |= len(places) <= dimensions or spreads[-1] < min(least, 0.1 * spreads[0])
        if not undecided:
            return []
        shape, cure = (
            ("line", "") if dimensions == 2 else ("plane", "the tag's height (--height) or ")
        )
        return [
            "the ranges fit a mirror image of the track too, because the anchors heard are "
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

    def _misfit(self, frame: Frame, anchors: list[SensorSummary], samples: Records) -> list[str]:
        """The one likeliest cause, as the others would follow from it."""
        ranges = samples[samples["channel"] % 2 == RANGE]
        if not len(ranges):
            return []
        usual = float(np.median(np.abs(ranges["value"])))
        return (
            gross_misfit(anchors, usual, frame.site.bounds is not None)
            or _misplaced(frame, ranges)
            or self._wrong_noise(anchors)
            or shortfalls(anchors)
        )

    def _wrong_noise(self, summaries: Sequence[SensorSummary]) -> list[str]:
        if self._settings.filter == "auto":
            return []
        assumed = self._settings.model().range_noise
        actual = float(np.median([spread_about_zero(summary.residuals) for summary in summaries]))
        if actual < 3 * assumed:
            return []
        return [
            f"the residuals are about {actual:.3g} m, but {self._settings.filter} assumes a "
            f"noise of {assumed:g} m; raise --range-noise or the acceleration noise, or use "
            "--filter auto"
        ]


def _grown(values: Floats, size: int) -> Floats:
    return values if len(values) == size else np.pad(values, (0, size - len(values)))


def _misplaced(frame: Frame, ranges: Records) -> list[str]:
    run = np.unique(ranges["luck"], return_inverse=True)[1]
    sample = Ranges(ranges["channel"] // 2, run, ranges["value"], ranges["tag"] - ranges["sensor"])
    found = find_misplaced(sample, frame.space.dimensions)
    if found is None:
        return []
    name = frame.sensors[found.anchor]
    if found.shift is None:
        return [
            f"anchor {name} looks misplaced or miscalibrated: its ranges are "
            f"{abs(found.bias):.1f} m too {'long' if found.bias > 0 else 'short'}; "
            "check its coordinates, its id and its view"
        ]
    listed = ranges["sensor"][sample.anchor == found.anchor][0, : len(found.shift)] + frame.origin
    place = ", ".join(f"{value:.1f}" for value in listed + found.shift)
    return [
        f"anchor {name} looks misplaced: its ranges fit ({place}) far better than its coordinates"
    ]
