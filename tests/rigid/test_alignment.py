from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import locant
from locant.rigid.alignment import align_track

TIME = np.linspace(0, 6, 40)
HELIX = np.column_stack([3 * np.cos(TIME), 2 * np.sin(TIME), TIME / 3])
SPEED = np.column_stack([-3 * np.sin(TIME), 2 * np.cos(TIME), 0 * TIME + 1 / 3])


def test_positions_velocities_and_covariances_are_turned():
    turn = Rotation.from_rotvec([0.3, -0.5, 1.2])
    truth = locant.Track.from_arrays(TIME, HELIX, SPEED)
    both = np.kron(np.eye(2), turn.as_matrix())
    covariance = np.diag([1.0, 2, 3, 4, 5, 6]) + 0.1
    track = replace(
        locant.Track.from_arrays(TIME, turn.apply(HELIX) + 7, turn.apply(SPEED)),
        covariance=np.tile(both @ covariance @ both.T, (40, 1, 1)),
    )
    aligned, _ = align_track(track, truth)
    assert aligned.mean == pytest.approx(truth.mean)
    assert aligned.covariance[5] == pytest.approx(covariance)


def test_a_truth_in_the_plane_leaves_the_height_alone():
    track = locant.Track.from_arrays(TIME, Rotation.from_rotvec([0, 0, 2]).apply(HELIX))
    aligned, _ = align_track(track, locant.Track.from_arrays(TIME, HELIX[:, :2]))
    assert aligned.position == pytest.approx(HELIX)


def test_the_command_aligns_even_a_straight_path(cli):
    locant.write_track(locant.Track.from_arrays(TIME, np.outer(TIME, [1, 0, 0])), "track.csv")
    locant.write_track(locant.Track.from_arrays(TIME, np.outer(TIME, [0, 1, 0]) + 5), "truth.csv")
    arguments = ("evaluate", "track.csv", "--truth", "truth.csv")
    assert cli(*arguments, "--json").json["rmse"] > 5
    aligned = cli(*arguments, "--json", "--align").json
    assert aligned["rmse"] < 1e-9
    assert np.array(aligned["alignment"])[:3, 3] == pytest.approx([5, 5, 5])
    assert "aligned by turning" in cli(*arguments, "--align").out
