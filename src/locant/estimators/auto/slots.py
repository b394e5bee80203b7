"""Each sensor's place in the memory, its entries in the state, and how they have aged."""

import math

from locant.estimators.auto.state import (
    BIAS,
    CALM,
    DRIFT,
    MOST_TERMS,
    OFFSET,
    OWN_TERMS,
    REFERENCE_TERMS,
    SCALE,
    SHARED,
    SHARED_TERM,
    UNLEARNED,
    WHITE,
    Memory,
    Step,
    Term,
    parameter_of,
)
from locant.estimators.auto.tuning import (
    BIAS_SHARE,
    BIAS_TIME,
    CALIBRATED_SHARE,
    CLOCK_SHARE,
    DRIFT_LENGTH,
    DRIFT_SHARE,
    DRIFT_TIME,
    OFFSET_SHARE,
    SCALE_SHARE,
    STALE_REPEATS,
    STALL_TIME,
    WIDE_SHARE,
)
from locant.numerics.compiler import Floats, Records, inline, kernel, scalar_kernel
from locant.sensors.observations import Observation, Sensors

FORGOTTEN = 2.0
"""Seconds of silence after which a sensor's slot may go to another."""


@kernel
def find_slot(
    memory: Memory, sensors: Sensors, observation: Observation, sensor: int, spared: int
) -> int:
    """A new sensor starts with the variances that the others of its kind have shown."""
    status, slots, variances = memory.status, memory.slots, memory.variances
    for index in range(status.slots):
        if slots[index].sensor == sensor and slots[index].kind == observation.kind:
            return index
    white, drift, alike = 0.0, 0.0, 0
    for index in range(status.slots):
        if slots[index].kind == observation.kind:
            white += math.log(variances[parameter_of(index, WHITE)])
            drift += math.log(variances[parameter_of(index, DRIFT)])
            alike += 1
    model = sensors.models[observation.kind]
    unstated = (model.first_guess * (1.0 if model.period else status.pace)) ** 2
    guess = observation.std**2 or unstated
    index = _vacate(memory, observation.time, spared)
    is_learned = alike and not observation.std
    variances[parameter_of(index, WHITE)] = math.exp(white / alike) if is_learned else guess
    usual = DRIFT_SHARE**2 * min(guess, unstated)
    variances[parameter_of(index, DRIFT)] = math.exp(drift / alike) if alike else usual
    slot, listed = slots[index], min(sensor, len(memory.is_calibrated) - 1)
    slot.sensor, slot.kind = sensor, observation.kind
    slot.reviewed = math.sqrt(
        variances[parameter_of(index, WHITE)] + variances[parameter_of(index, DRIFT)]
    )
    slot.trust = CALIBRATED_SHARE if memory.is_calibrated[listed] else 1.0
    slot.time = slot.recorded = -math.inf
    slot.value, slot.repeats, slot.distance = math.nan, 0, 1.0
    slot.blocked = slot.excess = slot.rejected = slot.misfit = slot.count = 0.0
    slot.gradient_x = slot.gradient_y = slot.gradient_z = 0.0
    return index


@kernel
def is_stale(memory: Memory, observation: Observation, own: int) -> bool:
    """Boards and loggers repeat their last value; but if all do, the tag may well be at rest."""
    slot, time = memory.slots[own], observation.time
    is_repeat = observation.value == slot.value and slot.repeats + 1 >= STALE_REPEATS
    has_stalled = time - memory.status.fresh > STALL_TIME and time - slot.time > STALL_TIME / 4
    return bool(is_repeat and not has_stalled)


@kernel
def note_value(memory: Memory, own: int, observation: Observation) -> None:
    slot, status = memory.slots[own], memory.status
    slot.repeats = (slot.repeats + 1) * (observation.value == slot.value)
    slot.value = observation.value
    status.fresh = status.fresh if slot.repeats else observation.time


@scalar_kernel
def expect(memory: Memory, sensors: Sensors, heard: Records, calibrated: bool) -> None:
    """Give each a deviation; if `calibrated`, take off the errors that were learned."""
    mean: Floats = memory.means[CALM]
    for at in range(len(heard)):
        observation, drift, bias = heard[at], 0.0, 0.0
        model, entry = sensors.models[observation.kind], memory.kinds[observation.kind].entry
        white = model.first_guess**2
        for index in range(memory.status.slots):
            slot = memory.slots[index]
            if slot.sensor == observation.sensor and slot.kind == observation.kind:
                white = memory.variances[parameter_of(index, WHITE)]
                drift, bias = memory.variances[parameter_of(index, DRIFT)], mean[slot.entry + BIAS]
        white = observation.std**2 or white * (1 + (observation.reference >= 0))
        observation.std = math.sqrt(white + drift)
        if calibrated and entry:
            stretch = 1 + min(max(mean[entry + SCALE], -0.9), 9.0)
            excess = mean[entry + OFFSET] + bias + model.scaled_about
            observation.value = (observation.value - excess) / stretch + model.scaled_about


@kernel
def list_terms(
    memory: Memory, sensors: Sensors, observation: Observation, own: int, step: Step, terms: Records
) -> None:
    """Fill the terms, but for the scale's weight; and the step's white noise."""
    status, kind = memory.status, memory.kinds[observation.kind]
    model, is_paired = sensors.models[observation.kind], observation.reference >= 0
    if not kind.entry:
        kind.entry, kind.time, status.size = status.size, -math.inf, status.size + 3
        kind.trust = memory.slots[own].trust
    silence, wider = observation.time - kind.time, WIDE_SHARE if kind.is_wide else 1.0
    offset = math.hypot(OFFSET_SHARE * kind.trust * model.offset, kind.doubt)
    scale = (WIDE_SHARE if kind.is_wide else SCALE_SHARE * kind.trust) * model.scale
    _set_constant(terms[OFFSET], kind.entry + OFFSET, 1.0, silence, offset)
    _set_constant(terms[SCALE], kind.entry + SCALE, 0.0, silence, scale)
    # They are set free only as far as the geometry can tell them from a move.
    granted = kind.granted * (silence < math.inf)
    kind.granted = max(granted, (1 - kind.mimicked) ** 2)
    share = kind.granted - granted + kind.granted * min(silence / BIAS_TIME, 1.0) * (granted > 0)
    terms[OFFSET].added, terms[SCALE].added = share * offset**2, share * scale**2
    bias = (CLOCK_SHARE if is_paired else BIAS_SHARE) * wider * model.bias
    _list_slot(memory, own, observation.time, 1.0, bias, terms[OWN_TERMS:])
    stated = observation.std**2 / (1 + is_paired)
    step.terms, step.parameter = REFERENCE_TERMS, UNLEARNED if stated else parameter_of(own, WHITE)
    step.white = stated or memory.variances[step.parameter]
    if is_paired:
        other = find_slot(memory, sensors, observation, int(observation.reference), own)
        _list_slot(memory, other, observation.time, -1.0, bias, terms[REFERENCE_TERMS:])
        shared, is_new = terms[SHARED_TERM], silence > 0 or other != kind.reference
        shared.entry, shared.weight = kind.entry + SHARED, -1.0
        shared.parameter = UNLEARNED if stated else parameter_of(other, WHITE)
        shared.kept = 1.0 - is_new
        shared.added = is_new * (stated or memory.variances[shared.parameter])
        step.terms, kind.reference = MOST_TERMS, other
    kind.time = observation.time


@inline
def _vacate(memory: Memory, time: float, spared: int) -> int:
    """With too many sensors the longest silent gives way, or if none is silent the last heard."""
    status, slots = memory.status, memory.slots
    if status.slots < len(slots):
        slots[status.slots].entry = status.size
        status.slots, status.size = status.slots + 1, status.size + 2
        return int(status.slots - 1)
    oldest = newest = 1 if spared == 0 else 0
    for index in range(status.slots):
        if index != spared:
            oldest = index if slots[index].time < slots[oldest].time else oldest
            newest = index if slots[index].time >= slots[newest].time else newest
    return oldest if time - slots[oldest].time > FORGOTTEN else newest


@kernel
def _list_slot(
    memory: Memory, index: int, time: float, sign: float, bias: float, terms: Records
) -> None:
    """A drift fades with time and, as errors depend on the place, with the way travelled."""
    slot, odometer, drift = memory.slots[index], memory.status.odometer, terms[DRIFT]
    silence, travel = time - slot.time, abs(odometer - slot.odometer)
    _set_constant(terms[BIAS], slot.entry + BIAS, sign, silence, bias * slot.trust)
    drift.entry, drift.weight, drift.parameter = (
        slot.entry + DRIFT,
        sign,
        parameter_of(index, DRIFT),
    )
    drift.kept = math.exp(-silence / DRIFT_TIME - travel / DRIFT_LENGTH)
    drift.added = memory.variances[drift.parameter] * (1 - drift.kept**2)
    slot.time, slot.odometer = time, odometer


@kernel
def _set_constant(term: Term, entry: int, weight: float, silence: float, deviation: float) -> None:
    """For an error that hardly changes. It is drawn afresh at its first use."""
    term.entry, term.weight, term.parameter = entry, weight, UNLEARNED
    term.kept, term.added = 1.0 * (silence < math.inf), deviation**2 * min(silence / BIAS_TIME, 1.0)
