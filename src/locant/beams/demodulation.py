"""From photodiode samples to link states: each transmitter blinks at its own frequency."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from locant.data.arrays import Floats, Mask, as_finite
from locant.data.links import link_id
from locant.data.measurements import Kind, Measurements
from locant.data.site import Site
from locant.errors import InputError, some_of, warn

BLOCKED_BELOW, CLEAR_ABOVE = 0.45, 0.55
"""Shares of the clear level; between them a link keeps its state."""
FAINTEST = 6.0
"""A clear level below this many deviations of the noise is no signal."""


def demodulate(
    samples: Mapping[str, ArrayLike],
    rate: float,
    frequencies: Mapping[str, float],
    *,
    site: Site | None = None,
    block: int = 512,
    longest_break: float = 10.0,
    start: float = 0.0,
) -> Measurements:
    """The state of each link `TRANSMITTER-RECEIVER` at the middle of each block of samples.

    `samples` is by receiver, at `rate` a second from the time `start`; `frequencies` is in hertz,
    by transmitter. Dimming that outlasts `longest_break` seconds is fading. With a `site`, only
    its links are given.
    """
    _check(rate, frequencies, block, longest_break)
    tones = np.array(list(frequencies.values())) / rate
    parts, dark = [], []
    for receiver, signal in samples.items():
        names = [link_id(transmitter, receiver) for transmitter in frequencies]
        wanted = (
            range(len(names)) if site is None else np.flatnonzero(np.array(site.find(names)) >= 0)
        )
        if not len(wanted):
            continue
        values = as_finite(signal, f"the samples of {receiver}")
        if values.ndim != 1 or len(values) < block:
            raise InputError(f"{receiver} needs a row of at least one block of {block} samples")
        amplitudes, noise = tone_amplitudes(values, tones, block)
        time = start + (np.arange(len(amplitudes)) * block + (block - 1) / 2) / rate
        window = 2 * math.ceil(min(longest_break * rate / block / 2, len(amplitudes))) + 1
        for column in wanted:
            blocked, lost = _states(amplitudes[:, column], noise[column], window)
            parts.append(Measurements.from_arrays(time, names[column], blocked, kind=Kind.LINK))
            dark += [names[column]] * bool(lost.any())
    if not parts:
        raise InputError(
            f"no link is named TRANSMITTER-RECEIVER with a transmitter of {some_of(frequencies)} "
            f"and a receiver of {some_of(samples) or 'none'}"
        )
    if dark:
        warn(
            f"the signal of {some_of(dark)} is lost in noise for long, and counts as blocked then; "
            "if it should be there, check the frequencies and the sampling rate"
        )
    return Measurements.concatenate(parts).in_time_order()


def tone_amplitudes(signal: Floats, tones: Floats, block: int) -> tuple[Floats, Floats]:
    """(blocks, tones) amplitudes, and each tone's noise. `tones` are in cycles a sample.

    All tones are fitted together with drifting daylight, so none need lie on a bin of the FFT.
    The Hann window keeps out hum and other light.
    """
    blocks = signal[: len(signal) // block * block].reshape(-1, block)
    index = np.arange(block)
    phases = 2 * np.pi * np.outer(index, tones)
    design = np.column_stack([np.cos(phases), np.sin(phases), np.ones(block), index / block])
    root = np.sin(np.pi * (index + 0.5) / block)
    solver = np.linalg.pinv(design * root[:, None]) * root
    fitted = blocks @ solver.T
    amplitudes = np.hypot(fitted[:, : len(tones)], fitted[:, len(tones) : -2])
    # The median of the residual's spectrum is blind to hum, which is no noise at the tones.
    some = slice(None, None, max(len(blocks) // 200, 1))
    spectrum = np.abs(np.fft.rfft((blocks[some] - fitted[some] @ design.T) * root**2))
    white = np.median(spectrum) / math.sqrt(math.log(2) * np.sum(root**4))
    noise = white * np.linalg.norm(solver[: len(tones)], axis=1)
    return amplitudes, np.maximum(noise, 1e-9 * np.abs(blocks).max())


def _states(amplitude: Floats, noise: float, window: int) -> tuple[Mask, Mask]:
    """Where the link is blocked, and where that is only for want of any signal."""
    # Closing fills dips shorter than the window, and follows a slope without lag.
    steady = ndimage.median_filter(amplitude, 5, mode="reflect")
    level = ndimage.grey_closing(steady, window, mode="reflect")
    lost = level <= FAINTEST * noise
    blocked = lost | (amplitude < BLOCKED_BELOW * level)
    decided = blocked | (amplitude > CLEAR_ABOVE * level)
    return blocked[np.maximum.accumulate(np.where(decided, np.arange(len(level)), 0))], lost


def _check(rate: float, frequencies: Mapping[str, float], block: int, longest_break: float) -> None:
    if not (0 < rate < math.inf and 0 < longest_break < math.inf):
        raise InputError("the sampling rate and the longest break must be positive")
    if block < 16:
        raise InputError(f"a block needs at least 16 samples, not {block}")
    if not frequencies:
        raise InputError("give the frequency of at least one transmitter")
    spacing, below = 2 * rate / block, ("daylight", 0.0)
    for name, frequency in sorted(frequencies.items(), key=lambda item: item[1]):
        if not 0 < frequency < rate / 2:
            raise InputError(
                f"{name} blinks at {frequency:g} Hz, but {rate:g} samples a second show only "
                f"frequencies between 0 and {rate / 2:g} Hz"
            )
        if frequency - below[1] < spacing:
            raise InputError(
                f"{name} at {frequency:g} Hz is within {spacing:g} Hz of {below[0]}; spread the "
                "frequencies, or use longer blocks"
            )
        below = name, frequency
