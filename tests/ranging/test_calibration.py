import numpy as np
import polars as pl
import pytest

import locant
from locant.ranging import calibrate


def test_offset_and_scale_survive_blocked_stations_and_wild_ranges():
    generator = np.random.default_rng(0)
    distances = np.repeat(np.arange(2.0, 32, 2), 50)
    ranges = 0.4 + 1.02 * distances + generator.normal(0, 0.05, len(distances))
    ranges[distances >= 28] += 1.5
    ranges[::17] = 90
    fit = calibrate(ranges, distances)
    assert (fit.offset, fit.scale) == (pytest.approx(0.4, abs=0.02), pytest.approx(1.02, abs=0.001))
    assert fit.delay_ticks == pytest.approx(fit.offset / 0.004690357)


def test_the_stated_deviations_match_the_errors():
    generator, distances = np.random.default_rng(1), np.repeat(np.arange(2.0, 42, 2), 5)
    scores = []
    for _ in range(40):
        multipath = np.repeat(generator.normal(0, 0.05, 20), 5)
        fit = calibrate(distances + multipath + generator.normal(0, 0.02, 100), distances)
        scores.append((fit.offset / fit.offset_std, (fit.scale - 1) / fit.scale_std))
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.35)


@pytest.mark.filterwarnings("ignore:the ranges lie over")
def test_one_distance_gives_an_offset_only_even_with_no_antenna_delay():
    fit = calibrate([159.01, 159.0, 158.99], 5.0)
    assert (fit.offset, fit.scale, fit.scale_std) == (pytest.approx(154), 1, None)


def test_ranges_in_another_unit_are_refused():
    with pytest.raises(locant.InputError, match="100 times"):
        calibrate([200, 400, 600], [2, 4, 6])


@pytest.mark.filterwarnings("ignore:the residuals")
def test_a_calibration_from_a_run_is_saved_and_used_by_track(cli, tmp_path):
    site = cli("simulate", "hall", "--show").out.split("[errors]")[0]
    (tmp_path / "s.toml").write_text(
        f"{site}[errors]\noffset = 0.8\nscale = 1.05\nrange_noise = 0.05"
    )
    cli("simulate", "s.toml", "-o", ".")
    given = "ranges.csv", "--site", "site.toml", "--truth", "truth.csv"
    assert cli("calibrate", *given, "-o", "new.csv").code == 0
    for anchor in locant.read_site("new.csv").anchors:
        assert (anchor.offset, anchor.scale) == pytest.approx((0.8, 1.05), abs=0.02)
    before, after = (
        locant.evaluate(locant.track("ranges.csv", site, filter="ekf"), "truth.csv").rmse
        for site in ("site.toml", "new.csv")
    )
    assert after < 0.1 < 0.4 < before
    assert cli("calibrate", *given, "-o", "site.toml").code == 2


def test_real_distances_that_the_fit_did_not_see_err_by_6_cm_at_most(cli, recordings):
    path = recordings / "timestamps" / "static.csv"
    for _, group in pl.read_csv(path).group_by("condition", "anchor_height"):
        ranges, true = group["range"].to_numpy(), group["true_range"].to_numpy()
        held = np.unique(true, return_inverse=True)[1] % 2 == 1
        fit = calibrate(ranges[~held], true[~held])
        errors = (ranges[held] - fit.offset) / fit.scale - true[held]
        assert 1.4826 * np.median(np.abs(errors)) <= 0.06
        assert 1.003 < fit.scale < 1.006
    fits = cli("calibrate", path, "--by", "condition,anchor_height", "--json").json["anchors"]
    assert [0.03 < fit["held_out_spread"] <= 0.06 for fit in fits] == [True] * 4


def test_a_wrong_unit_at_one_distance_does_not_pass_for_an_offset():
    with pytest.raises(locant.InputError, match="4,995 m from the distances; check their units"):
        calibrate([4990, 5000, 5010], 5)
    with pytest.warns(locant.LocantWarning, match="check their units"):
        calibrate([199, 200, 201], 2)
