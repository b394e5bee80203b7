import numpy as np
import pytest

from locant import InputError, Link, LocantWarning, Site
from locant.beams import demodulate
from locant.beams.demodulation import tone_amplitudes

RATE = 10_000.0
TONES = {"T1": 1300.0, "T2": 1370.0, "T3": 2111.0}
TIME = np.arange(600_000) / RATE
BREAKS = {"T1": [(0, 1.5), (20, 21), (55, 56)], "T2": [(20.5, 26), (58, 60)], "T3": []}


def is_blocked(time, name):
    return sum(((time >= a) & (time < b) for a, b in BREAKS[name]), np.zeros(len(time))) > 0


def photodiode(strengths=(1.0, 0.1, 0.5), noise=0.002):
    """Fog takes 95% of the light, under drifting daylight and mains hum."""
    fog = np.exp(-3 * TIME / 60)
    signal = 5 + np.sin(TIME / 3) + 0.5 * np.sin(2 * np.pi * 100 * TIME)
    for (name, frequency), strength in zip(TONES.items(), strengths, strict=True):
        light = fog * np.where(is_blocked(TIME, name), 0.05, 1) * strength
        signal += light * np.sin(2 * np.pi * frequency * TIME + frequency)
    return signal + np.random.default_rng(0).normal(0, noise, len(TIME))


def test_amplitudes_and_noise_off_the_bins_of_the_fft():
    index, tones = np.arange(512 * 400), np.array([0.1301, 0.1372])
    signal = (
        3 + 2 * np.sin(2 * np.pi * tones[0] * index) + 0.1 * np.cos(2 * np.pi * tones[1] * index)
    )
    amplitudes, noise = tone_amplitudes(
        signal + np.random.default_rng(0).normal(0, 0.05, len(index)), tones, 512
    )
    assert amplitudes.mean(axis=0) == pytest.approx([2, 0.1], abs=1e-3)
    assert noise == pytest.approx(amplitudes.std(axis=0), rel=0.1)


def test_states_are_right_while_fog_thickens():
    log = demodulate({"R1": photodiode()}, RATE, TONES)
    for link, rows in log.sensor.groups():
        time, name = log.time[rows], link.removesuffix("-R1")
        certain = is_blocked(time - 0.03, name) == is_blocked(time + 0.03, name)
        assert (log.value[rows] == is_blocked(time, name))[certain].all()
    assert log.sensor.distinct() == ("T1-R1", "T2-R1", "T3-R1")


def test_a_dark_transmitter_counts_as_blocked_unless_the_site_lacks_it():
    signal = photodiode((1.0, 0.1, 0.0))
    with pytest.warns(LocantWarning, match="T3-R1 is lost in noise"):
        log = demodulate({"R1": signal}, RATE, TONES)
    assert log.value[np.asarray(log.sensor) == "T3-R1"].all()
    site = Site(links=[Link("T1-R1", (0, 0), (0, 1))])
    assert demodulate({"R1": signal}, RATE, TONES, site=site).sensor.distinct() == ("T1-R1",)


@pytest.mark.parametrize(
    ("samples", "tones", "message"),
    [
        (np.zeros(600), {"T1": 6000}, "between 0 and 5000 Hz"),
        (np.zeros(600), {"T1": 1300, "T2": 1310}, "within 39.06"),
        (np.zeros(100), TONES, "one block"),
        (np.full(600, np.nan), TONES, "finite"),
    ],
)
def test_bad_input_is_named(samples, tones, message):
    with pytest.raises(InputError, match=message):
        demodulate({"R1": samples}, RATE, tones)
