"""Logs that do not belong to their site as they stand."""

from dataclasses import replace

import numpy as np
import pytest
from walks import SIX, walk

import locant
from locant.simulation import simulate

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


@pytest.mark.parametrize("factor", [0.3048, 1 / 0.3048, 10])
def test_another_unit_is_pointed_out(factor):
    run = walk(SIX)
    run.ranges *= factor
    with pytest.warns(locant.LocantWarning, match="miss the track.*length_unit="):
        run.track()


def test_swapped_ids_are_pointed_out():
    run = walk(SIX)
    run.ranges[:, [0, 1]] = run.ranges[:, [1, 0]]
    with pytest.warns(locant.LocantWarning, match="ids of 0 and 1.* swapped"):
        run.track()


def test_heavy_noise_is_no_misfit():
    assert walk(noise=3.7, rate=1, seconds=200).track().diagnostics.warnings == ()


@pytest.mark.parametrize("code", [0, -1, -0.001, -999, 65.535])
def test_a_failure_code_is_no_range(code):
    run = walk(SIX)
    failed = run.ranges > 14
    run.ranges[failed] = np.nan
    without = run.track()
    run.ranges[failed] = code
    with pytest.warns(locant.LocantWarning, match=f"left out {failed.sum():,} measurements"):
        assert run.track().mean == pytest.approx(without.mean, abs=1e-3)


def test_a_link_is_0_or_1():
    site = locant.Site(links=[locant.Link(str(x), (x, 0), (x, 4)) for x in range(2)])
    log = locant.Measurements.from_arrays([0, 1, 2], site.ids, [[0, 0], [1023, 0], [0, 1]])
    with pytest.warns(locant.LocantWarning, match="left out 1 measurement.*neither 0 nor 1"):
        locant.track(log, site)


@pytest.mark.parametrize("code", [0, 100, 127])
def test_a_code_for_not_heard_is_no_signal_strength(code):
    run = simulate("beacons")
    failed = np.arange(len(run.log)) % 5 == 0
    log = replace(run.log, value=np.where(failed, code, run.log.value))
    with pytest.warns(locant.LocantWarning, match=f"left out {failed.sum():,} measurements"):
        assert locant.evaluate(locant.track(log, run.site), run.truth).rmse < 1.5


def test_a_bias_that_rounds_to_zero_has_no_minus_sign():
    sensor = walk(seconds=2).track().diagnostics.sensors[0]
    assert replace(sensor, bias=-0.0001).described()[2] == "+0.000 m"
