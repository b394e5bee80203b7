"""Each tag has its own height, and its own residuals."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from walks import walk

import locant
from locant import LocantWarning, Measurements, Site, Track, Tracker, ranging

CEILING = np.array([[0, 0, 2.5], [9, 0, 2.6], [9, 7, 2.4], [0, 7, 2.5], [4, 3, 2.7]])
SITE = Site.from_positions(CEILING)
HEIGHTS = {"person": 1.1, "robot": 0.1}


def crowd(heights=HEIGHTS, noises=(0.05, 0.05, 0.05), seconds=20):
    """A log and its truth."""
    logs, truths = [], []
    for seed, (tag, z) in enumerate(heights.items()):
        run = walk(CEILING, (4.5, 3.5, z), (3, 2, 0), 0.8, noises[seed], seconds=seconds, seed=seed)
        logs.append(Measurements.from_arrays(run.time, SITE.ids, run.ranges, tag=tag))
        truths.append(Track.from_arrays(run.time, run.path[:, :2], tag=tag))
    return Measurements.concatenate(logs).in_time_order(), Track.concatenate(truths)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("name", ["auto", "ekf", "imm", "pf", "upf", "fix"])
def test_a_tag_among_others_is_tracked_as_it_is_alone_at_its_height(name, smooth):
    log, _ = crowd(seconds=4)
    options = {"filter": name, "smooth": smooth, "range_noise": 0.1, "particles": 300}
    together = locant.track(log, SITE, height=HEIGHTS, **options)
    for tag, height in HEIGHTS.items():
        alone = locant.track(log[log.tag == tag], SITE, height=height, **options)
        np.testing.assert_allclose(together.for_tag(tag).position, alone.position, atol=0.01)


def test_heights_come_from_the_site_and_the_option_overrules_them():
    site = replace(SITE, height=1.1, heights={"0x0A": 0.1})
    assert [Tracker(site).site.height_of(tag) for tag in ("a", "b")] == [0.1, 1.1]
    for height, expected in [(2, [2, 2]), ({"A": 0.4}, [0.4, 1.1]), ({"*": 0}, [0.1, 0])]:
        used = Tracker(site, height=height).site
        assert [used.height_of(tag) for tag in ("0x0A", "b")] == expected


def test_a_tag_without_a_height_takes_the_median_and_is_named():
    log, truth = crowd({**HEIGHTS, "guest": 1.1})
    with pytest.warns(LocantWarning, match="took 1.1 m for the height of guest.* height="):
        track = locant.track(log, replace(SITE, heights={**HEIGHTS, "crane": 2}))
    assert locant.evaluate(track, truth).rmse < 0.1
    assert not locant.track(log, SITE, height={"*": 1.1, "robot": 0.1}).diagnostics.warnings


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
def test_a_misspelt_tag_is_named():
    track = locant.track(crowd(seconds=2)[0], SITE, height={"*": 1.1, "robto": 0.1})
    assert "no tag called robto was heard" in " ".join(track.diagnostics.warnings)


def test_anchors_without_z_are_level_with_every_tag():
    run = walk(seconds=4)
    lifted = run.track(height={"*": 1, run.log.tag[0]: 4})
    np.testing.assert_array_equal(lifted.mean, run.track().mean)


def test_each_tag_has_its_own_residuals_which_can_be_pickled():
    track = locant.track(crowd(noises=(0.03, 0.15), seconds=40)[0], SITE, height=HEIGHTS)
    for diagnostics in (track.diagnostics, pickle.loads(pickle.dumps(track)).diagnostics):
        assert list(diagnostics.tags) == ["person", "robot"]
        for sensors, noise in zip(diagnostics.tags.values(), (0.03, 0.15), strict=True):
            assert [(each.id, each.count) for each in sensors] == [(i, 200) for i in SITE.ids]
            assert np.median([each.noise for each in sensors]) == pytest.approx(noise, rel=0.3)
            assert max(abs(each.bias) for each in sensors) < noise


def test_calibration_takes_each_tags_height(tmp_path):
    log, truth = crowd(noises=(0, 0), seconds=2)
    paths = [tmp_path / name for name in ("log.csv", "site.toml", "truth.csv")]
    locant.write_log(log, paths[0])
    locant.write_site(SITE.with_height(HEIGHTS), paths[1])
    locant.write_track(truth, paths[2])
    np.testing.assert_allclose(ranging.true_distances(*paths), log.value, atol=1e-3)
    np.testing.assert_allclose(ranging.true_distances(log, SITE, truth, HEIGHTS), log.value)


def test_the_commands_take_heights_and_give_each_tags_residuals(cli):
    log, truth = crowd(seconds=10)
    locant.write_log(log, "log.csv")
    locant.write_site(SITE, "site.csv")
    given = "log.csv", "--site", "site.csv", "--height"

    def biases(height, *more):
        lines = cli("track", *given, height, "-o", "t.csv", *more).err.splitlines()
        rows = [line.split() for line in lines if line.startswith(("person ", "robot "))]
        return [float(row[2]) for row in rows]

    assert biases("1.1") == [pytest.approx(0, abs=0.03), pytest.approx(0.4, abs=0.15)]
    assert biases("1.1,robot=0.1", "--report", "r.html") == pytest.approx([0, 0], abs=0.03)
    assert "<td>robot</td><td>4</td><td>50</td>" in Path("r.html").read_text()
    assert locant.evaluate("t.csv", truth).rmse < 0.1

    live = "--no-web", "--speed", 0, "--record", "raw.log", "-o", "live.csv"
    assert cli("live", *given, "1.1,robot=0.1", *live).code == 0
    assert cli("track", "raw.log", "-o", "again.csv").code == 0
    for path in ("live.csv", "again.csv"):
        found, expected = (locant.read_track(each).position for each in (path, "t.csv"))
        np.testing.assert_allclose(found, expected, atol=1e-4)
