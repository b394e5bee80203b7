"""Catching values that no position can explain, before they become a wrong track."""

import numpy as np

from locant.data.measurements import KIND_NAMES, Kind, Measurements, are_failed
from locant.errors import InputError
from locant.estimators.fixes import places_of
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.tracking.health.causes import UNSYNCHRONISED, find_other_kind
from locant.tracking.health.rounds import Rounds
from locant.tracking.health.sampling import NOTES, Sample, baselines, groups_of

FEWEST, MOST = 12, 200
"""Values of a kind at the start of a feed: those that it takes to judge, and those looked at."""
MOST_SEARCHED = 2000
"""Rows of a batch among which those are sought."""
SAME_MOMENT = 3.0
"""Seconds within which two ranges count as taken from one place."""
IMPOSSIBLE = 8.0
"""By how many times the triangle inequality must fail; noise and blocked paths stay well below."""
SUSPICIOUS = 50.0
"""Ranges this many times the anchors' spacing are possible, but seldom meant."""
MOST_NEGATIVE = 10.0
"""Metres. Boards that take too much off for their delays stay well within it."""
DECIBELS = (-125.0, -15.0)
"""Between which signal strengths lie, in dBm."""
SOUND = (2e4, 2e6)
"""Differences over their anchors' spacing, if sound in water or air is taken for light."""
VANISHING = 0.004
"""The same, if seconds are taken for metres: a metre of sound takes 0.003."""

_UNITS = (
    "state the log's unit with --length-unit cm or mm, the ranges' alone with --columns "
    "'range[mm]=NAME', or the site's in its header (x_mm,y_mm); where 6.306 means 6306, give "
    "--decimal ,"
)


class UnitCheck:
    """Looks at the start of a feed. It raises for what is impossible, and notes what is unlikely."""

    def __init__(self) -> None:
        self._parts: list[Sample] = []
        self._tags: dict[str, int] = {}
        self._room, self._doubts = MOST, list[str]()

    def check(self, frame: Frame, log: Measurements, observations: Records) -> None:
        if not self._room:
            return
        self._parts.append(self._as_sample(frame, log, observations))
        self._room -= len(self._parts[-1].notes)
        opening = Sample.concatenate(self._parts)
        opening = opening.take(np.argsort(opening.notes["tag"], kind="stable"))
        self._parts = [opening]
        kinds = (opening.take(rows) for rows in groups_of(opening.observations["kind"]))
        doubts = (_judge(frame, own) for own in kinds if len(own.notes) >= FEWEST)
        self._doubts = list(filter(None, doubts))

    def warnings(self) -> list[str]:
        return self._doubts

    def _as_sample(self, frame: Frame, log: Measurements, observations: Records) -> Sample:
        """With the values that the frame has set aside as failed or absurd, but without odometry."""
        rig, native = frame.rig, np.array([*frame.site.measures, frame.rig.kinds[0]])
        log, observations = log[:MOST_SEARCHED], observations[:MOST_SEARCHED].copy()
        names = np.array(log.kind_names)[log.kind]
        native = native[observations["sensor"].clip(-1, len(native) - 1)]
        names = np.where(names == KIND_NAMES[Kind.NATIVE], native, names).tolist()
        rows = [
            row for row, n in enumerate(names) if n in rig.kinds and not rig.catalogue[n].is_input
        ]
        rows = rows[: self._room]
        log, observations = log[np.array(rows, int)], observations[rows]
        observations["value"] = np.where(observations["kind"] < 0, log.value, observations["value"])
        observations["kind"] = [rig.kinds.index(names[row]) for row in rows]
        notes = np.zeros(len(rows), NOTES)
        notes["tag"] = [self._tags.setdefault(tag, len(self._tags)) for tag in log.tag]
        notes["time"] = log.time
        sample = Sample(observations, np.zeros((len(rows), 2 * frame.space.dimensions)), notes)
        return sample.take(np.isfinite(log.value))


def _judge(frame: Frame, sample: Sample) -> str | None:
    model, values = frame.rig.models[sample.observations["kind"][0]], sample.observations["value"]
    low, high = np.percentile(values, [10, 90])
    if model.source:
        return None
    if model.unit == "dBm":
        if low > 0:
            cure = "add the minus sign that they lack, as they are in dBm"
            raise _refusal(frame, sample, f"the {model.plural} are all positive", cure)
        return None
    if model.is_distance and DECIBELS[0] < low < high < DECIBELS[1]:
        raise InputError(
            f"the {model.plural} are negative, about {np.median(values):.0f}, and seem to be signal "
            "strengths in dBm; head their column rssi"
        )
    if model.has_reference:
        return _judge_differences(frame, sample)
    return _judge_ranges(frame, sample) if model.is_distance else None


def _judge_ranges(frame: Frame, sample: Sample) -> str | None:
    """Two ranges from one place and the line between their anchors must form a triangle."""
    sample = sample.take(~are_failed(sample.observations["value"]))
    values, time = sample.observations["value"], sample.notes["time"]
    are_pairs = (np.diff(sample.notes["tag"]) == 0) & (np.diff(time) <= SAME_MOMENT)
    are_pairs &= np.diff(sample.observations["sensor"]) != 0
    if np.count_nonzero(are_pairs) < FEWEST:
        return None
    spacing = np.linalg.norm(np.diff(places_of(sample.observations), axis=0), axis=1)[are_pairs]
    if spacing.max() < 1e-3:
        raise InputError(
            "the anchors are all at one place, as on a board that was never told where they are; "
            "give their places with --site"
        )
    _refuse_nonsense(sample, float(np.median(spacing)))
    apart = np.abs(np.diff(values))[are_pairs] / spacing.clip(1e-9)
    total = np.abs(values[1:] + values[:-1])[are_pairs] / spacing.clip(1e-9)
    sizes = f"the ranges are about {np.median(values):,.5g} m and the anchors {np.median(spacing):,.5g} m apart"
    least, most = np.percentile(total, [25, 75])
    if (np.median(apart) > IMPOSSIBLE and least > SUSPICIOUS) or most < 1 / IMPOSSIBLE:
        raise _refusal(frame, sample, f"{sizes}, which no position explains", _UNITS)
    return f"{sizes}; if the units differ, {_UNITS}" if least > 2 * SUSPICIOUS else None


def _refuse_nonsense(sample: Sample, spacing: float) -> None:
    values, time = sample.observations["value"], sample.notes["time"]
    if values.max() < -MOST_NEGATIVE:
        raise InputError(
            f"the ranges are all negative, about {np.median(values):,.5g} m; check the boards' "
            "antenna delay and their timestamps"
        )
    # Stamps run on with the time, and those of one pulse hardly differ.
    rises = np.polyfit(time - time[0], values - values[0], 1)[0] if np.ptp(time) else 0.0
    pace = 1000 ** round(np.log10(rises) / 3) if rises > 0.5 else np.inf
    together = np.abs(np.diff(values))[np.diff(time) == 0]
    if (
        abs(rises / pace - 1) < 0.02
        and len(together)
        and np.median(together) / pace < spacing / 300
    ):
        raise InputError(
            "the ranges grow with the time, and seem to be arrival times; head their column arrival"
        )


def _judge_differences(frame: Frame, sample: Sample) -> str | None:
    """None is longer than the line between its two anchors."""
    observations = sample.observations
    spacing = baselines(frame, observations)
    sizes = np.abs(observations["value"])
    ratios = sizes / spacing.clip(1e-9)
    start = f"the time differences are about {np.median(sizes):,.3g} m and the anchors {np.median(spacing):,.3g} m apart"
    if np.median(ratios) > IMPOSSIBLE:
        cure = f"{UNSYNCHRONISED}, or the unit is another (--length-unit)"
        if SOUND[0] < np.median(ratios) < SOUND[1]:
            cure = f"if the signal is sound, give --signal-speed air or water, or its metres a second; if it is radio, {UNSYNCHRONISED}"
        raise _refusal(frame, sample, f"{start}, which no position explains", cure)
    if ratios.max() < VANISHING:
        return (
            f"{start}; if they are seconds, head them difference_s, and if they come from arrival "
            "times, check those times' unit and digits, and --signal-speed"
        )
    return None


def _refusal(frame: Frame, sample: Sample, fault: str, cure: str) -> InputError:
    """The `cure` gives way to another kind of measurement, if the values fit that."""
    own, kind = (
        sample.take(sample.notes["tag"] == sample.notes["tag"][0]),
        sample.observations["kind"][0],
    )
    noise = frame.rig.models[kind].first_guess
    rounds = Rounds.of(frame, own, int(kind), noise, noise)
    return InputError(f"{fault}; {(rounds and find_other_kind(rounds)) or cure}")
