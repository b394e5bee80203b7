"""Each sensor's residuals against the track, and what they say is wrong."""

from collections.abc import Sequence

import numpy as np

from locant.filters.frame import Frame
from locant.filters.settings import Settings
from locant.kernels.compiler import Records
from locant.kernels.observations import BEARING, RANGE, Rows
from locant.model.arrays import Floats, robust_spread
from locant.model.diagnostics import SensorSummary

SAMPLES = 600
"""About how many residuals are kept for each sensor, however long the feed runs."""
FEWEST_TO_JUDGE = 40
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
        self._generator = np.random.default_rng(0)
        self._counts: Floats = np.zeros(0)
        self._rejected: Floats = np.zeros(0)
        self._samples = [np.empty(0, _SAMPLE)]
        self._rows = self._doubtful_rows = 0

    def add(self, frame: Frame, legs: Sequence[tuple[Floats, Records, Rows]]) -> None:
        """Each leg is one tag's times, observations, and the rows that they gave."""
        legs = [leg for leg in legs if len(leg[2].mean)]
        if not legs:
            return
        time = np.concatenate([leg[0] for leg in legs])
        # As bytes, because joining structured arrays field by field is slow.
        observations = np.concatenate([leg[1].view(np.uint8) for leg in legs]).view(
            legs[0][1].dtype
        )
        mean, doubt, rejected = (
            np.concatenate([getattr(rows, name) for _, _, rows in legs])
            for name in ("mean", "doubt", "rejected")
        )
        self._rows += len(doubt)
        self._doubtful_rows += int(np.count_nonzero(doubt > 0.1))

        measured = observations["kind"] <= BEARING
        channel = np.where(measured, 2 * observations["sensor"] + observations["kind"], 0)
        size = 2 * len(frame.sensors)
        self._counts = _grown(self._counts, size) + np.bincount(channel, measured, size)
        self._rejected = _grown(self._rejected, size) + np.bincount(channel, rejected > 0.5, size)

        luck = self._generator.random(len(channel))
        chosen = np.flatnonzero(measured & (luck * self._counts[channel] < SAMPLES))
        samples, picked = np.zeros(len(chosen), _SAMPLE), observations.take(chosen)
        samples["channel"], samples["luck"], samples["time"] = (
            channel[chosen],
            luck[chosen],
            time[chosen],
        )
        samples["value"], samples["sensor"] = (
            picked["value"],
            np.column_stack([picked[axis] for axis in "xyz"]),
        )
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
            *self._wrong_noise([summary for summary, _ in ranging]),
            *_misplaced(
                [pair for pair in ranging if len(pair[1]) >= FEWEST_TO_JUDGE],
                frame.space.dimensions,
            ),
        ]
        return tuple(summaries), findings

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
            "nearly in "
            f"one {shape}; give {cure}the site's bounds (--bounds) to decide"
        ]

    def _wrong_noise(self, summaries: Sequence[SensorSummary]) -> list[str]:
        if self._settings.filter == "auto" or not summaries:
            return []
        assumed = self._settings.model().range_noise
        actual = float(
            np.median([np.sqrt(np.median(summary.residuals**2)) / 0.6745 for summary in summaries])
        )
        if actual < 3 * assumed:
            return []
        return [
            f"the residuals are about {actual:.3g} m, but {self._settings.filter} assumes a "
            "noise of "
            f"{assumed:g} m; raise --range-noise or the acceleration noise, or use --filter auto"
        ]


def _grown(values: Floats, size: int) -> Floats:
    return values if len(values) == size else np.pad(values, (0, size - len(values)))


def _misplaced(ranging: Sequence[tuple[SensorSummary, Records]], dimensions: int) -> list[str]:
    """A misplaced anchor's error follows the direction to the tag."""
    if len(ranging) <= dimensions + 1:
        return []
    usual_bias = float(np.median([summary.bias for summary, _ in ranging]))
    usual_noise = float(np.median([summary.noise for summary, _ in ranging]))
    suspects = []
    for summary, samples in ranging:
        arm = samples["tag"] - samples["sensor"]
        towards_tag = arm[:, :dimensions] / np.linalg.norm(arm, axis=1, keepdims=True).clip(1e-6)
        errors = summary.residuals - usual_bias
        shift = _robust_fit(-towards_tag, errors, usual_noise)
        explained = float(np.sqrt(np.mean((towards_tag @ shift) ** 2)))
        remainder = robust_spread(errors + towards_tag @ shift)
        shortfall = usual_bias - summary.bias
        if explained > max(0.3, 2.5 * usual_noise, 5 * remainder):
            suspects.append((explained, f"{summary.id} (by about {np.linalg.norm(shift):.1f} m)"))
        elif shortfall > max(0.5, 5 * usual_noise):  # no blocked path is too short
            suspects.append((shortfall, f"{summary.id} (its ranges are {shortfall:.1f} m short)"))
    # One misplaced anchor pulls the track, and so the residuals of a few others.
    return [
        f"anchor {name} looks misplaced or miscalibrated; check its coordinates and its id"
        for _, name in sorted(suspects, reverse=True)[: max(len(ranging) // 4, 1)]
    ]


def _robust_fit(design: Floats, values: Floats, noise: float) -> Floats:
    """Least squares with Cauchy weights, and a ridge for directions that the tag never showed."""
    residuals = values - np.median(values)
    for _ in range(10):
        scale = max(robust_spread(residuals), noise, 1e-3)
        weighted = design.T / (1 + (residuals / (2 * scale)) ** 2)
        normal = weighted @ design
        solution: Floats = np.linalg.solve(
            normal + (1e-3 * np.trace(normal) + 1e-12) * np.eye(len(normal)), weighted @ values
        )
        residuals = values - design @ solution
    return solution
