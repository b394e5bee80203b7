"""Catching values that no position can explain, before they become a wrong track."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.decibels import STRONGEST, could_be_dbm
from locant.data.measurements import KIND_NAMES, Kind, Measurements, are_failed
from locant.errors import InputError
from locant.estimators.fixes import places_of
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.kinds.rssi import NOT_HEARD
from locant.tracking.health.causes import find_other_kind, find_signal_strengths
from locant.tracking.health.faults import UNSYNCHRONISED
from locant.tracking.health.misreadings import stated_values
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
SOUND = (2e4, 2e6)
"""Differences over their anchors' spacing, if sound in water or air is taken for light."""
VANISHING = 0.004
"""The same, if seconds are taken for metres: a metre of sound takes 0.003."""
IN_STEP = 0.02
"""Values that grow as the time does, to within this share, are stamps."""
USUAL_NOISE = 0.2
"""In the log's unit, as there is no track yet by which to tell."""

_UNITS = (
    "state the log's unit with --length-unit cm or mm, the ranges' alone with --columns "
    "'range[mm]=NAME', or the site's in its header (x_mm,y_mm); where 6.306 means 6306, give "
    "--decimal ,"
)


class UnitCheck:
    """Looks at the start of a feed: it raises for the impossible, and notes the unlikely."""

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
        """With the values that the frame set aside as failed or absurd, but without odometry."""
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
    """Raise if these values of one kind are impossible; return a warning if they are unlikely."""
    model, values = frame.rig.models[sample.observations["kind"][0]], sample.observations["value"]
    if model.source:
        return None
    stated = stated_values(frame, sample.observations)
    if _are_stamps(stated, sample):
        raise InputError(
            f"the {model.plural} grow with the time, and seem to be arrival times; head their "
            "column arrival"
        )
    if model.unit == "dBm":
        return _judge_strengths(frame, sample)
    if model.is_distance:
        _refuse_negative(values)
        sound = sample.take(~are_failed(values))
        are_negative = 2 * np.count_nonzero(sound.observations["value"] < 0) > len(sound.notes)
        return _judge_ranges(frame, sound) or (_other_kind(frame, sound) if are_negative else None)
    rounds = _first_rounds(frame, sample) if could_be_dbm(stated) else None
    if rounds and (message := find_signal_strengths(rounds)):
        return message
    if model.has_reference:
        return _judge_differences(frame, sample)
    # Ranges that are taken for bearings point nearly one way, and may never give a fix.
    is_narrow = model.period and np.ptp(values) < 2 * np.ptp(places_of(sample.observations))
    return _other_kind(frame, sample) if is_narrow else None


def _judge_strengths(frame: Frame, sample: Sample) -> str | None:
    """They fit nearly any track, so only their size can cast doubt on them."""
    values = sample.observations["value"]
    if np.percentile(values, 10) > 0:
        cure = _other_kind(frame, sample) or "add the minus sign that dBm have"
        raise InputError(f"the signal strengths are positive; {cure}")
    heard = sample.take(~np.isin(values, NOT_HEARD))
    are_too_strong = 2 * np.count_nonzero(heard.observations["value"] > STRONGEST) > len(values)
    return _other_kind(frame, heard) if are_too_strong else None


def _refuse_negative(ranges: Floats) -> None:
    usual = np.median(ranges)
    if could_be_dbm(ranges):
        raise InputError(
            f"the ranges are negative, about {usual:.0f}, and seem to be signal strengths in dBm; "
            "head their column rssi"
        )
    if ranges.max() < -MOST_NEGATIVE and not are_failed(ranges).all():
        raise InputError(
            f"the ranges are all negative, about {usual:,.5g} m; check the boards' antenna delay "
            "and their timestamps"
        )


def _judge_ranges(frame: Frame, sample: Sample) -> str | None:
    """Two ranges from one place and the line between their anchors must form a triangle."""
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
    apart = np.abs(np.diff(values))[are_pairs] / spacing.clip(1e-9)
    total = np.abs(values[1:] + values[:-1])[are_pairs] / spacing.clip(1e-9)
    sizes, (least, most) = _sizes("ranges", values, spacing), np.percentile(total, [25, 75])
    if (np.median(apart) > IMPOSSIBLE and least > SUSPICIOUS) or most < 1 / IMPOSSIBLE:
        cure = _other_kind(frame, sample) or _UNITS
        if cure != _UNITS and most < 1:  # small numbers also fit the angles of a distant tag
            cure = f"{_UNITS}; or else {cure}"
        raise InputError(f"{sizes}, which no position explains; {cure}")
    return f"{sizes}; if the units differ, {_UNITS}" if least > 2 * SUSPICIOUS else None


def _are_stamps(values: Floats, sample: Sample) -> bool:
    """They keep pace with the time in some unit, and those of one pulse hardly differ."""
    time = sample.notes["time"]
    of_one_pulse = np.diff(time) == 0
    if not (np.ptp(time) and of_one_pulse.any()):
        return False
    together = np.abs(np.diff(values))[of_one_pulse]
    steps = np.diff(places_of(sample.observations), axis=0)[of_one_pulse]
    spacing = np.median(np.linalg.norm(steps, axis=1))
    rise = np.polyfit(time - time[0], values - values[0], 1)[0]
    paces = (pace for pace in 1000.0 ** np.arange(5) if abs(rise / pace - 1) < IN_STEP)
    return any(np.median(together) / pace < spacing * VANISHING for pace in paces)


def _judge_differences(frame: Frame, sample: Sample) -> str | None:
    """No true difference is longer than the line between its two anchors."""
    lengths, spacing = np.abs(sample.observations["value"]), baselines(frame, sample.observations)
    sizes, ratios = _sizes("time differences", lengths, spacing), lengths / spacing.clip(1e-9)
    if (usual := np.median(ratios)) > IMPOSSIBLE:
        cure = _other_kind(frame, sample)
        cure = cure or f"{UNSYNCHRONISED}, or the unit is another (--length-unit)"
        if SOUND[0] < usual < SOUND[1]:
            cure = (
                "if the signal is sound, give --signal-speed air or water, or its metres a second; "
                f"if it is radio, {UNSYNCHRONISED}"
            )
        raise InputError(f"{sizes}, which no position explains; {cure}")
    if ratios.max() < VANISHING:
        return (
            f"{sizes}; if they are seconds, head them difference_s, and if they come from arrival "
            "times, check those times' unit and digits, and --signal-speed"
        )
    return None


def _sizes(plural: str, values: Floats, spacing: Floats) -> str:
    usual, apart = np.median(values), np.median(spacing)
    return f"the {plural} are about {usual:,.5g} m and the anchors {apart:,.5g} m apart"


def _other_kind(frame: Frame, sample: Sample) -> str | None:
    """What the first tag's values seem to be instead."""
    rounds = _first_rounds(frame, sample)
    return find_other_kind(rounds) if rounds else None


def _first_rounds(frame: Frame, sample: Sample) -> Rounds | None:
    own = sample.take(sample.notes["tag"] == sample.notes["tag"][0])
    return Rounds.of(frame, own, int(own.observations["kind"][0]), USUAL_NOISE, USUAL_NOISE)
