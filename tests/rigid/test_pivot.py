import numpy as np
import pytest
from pivoting import MARKERS, PIVOT, TIP, as_rows, pivoting, placed
from scipy.spatial.transform import RigidTransform, Rotation

from locant.errors import GeometryError, InputError, LocantWarning
from locant.rigid import calibrate_pivot

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


def test_least_squares_solves_equation_13():
    poses = pivoting(40, noise=1)
    design = np.vstack([np.hstack([pose[:3, :3], -np.eye(3)]) for pose in poses])
    solution, (squares,), *_ = np.linalg.lstsq(design, -poses[:, :3, 3].ravel())
    result = calibrate_pivot(RigidTransform.from_matrix(poses), robust=False)
    assert [*result.tip, *result.pivot] == pytest.approx(solution)
    assert result.rms == pytest.approx(np.sqrt(squares / 40))


def test_exact_poses_lose_no_frame():
    result = calibrate_pivot(pivoting(noise=0))
    assert result.tip == pytest.approx(TIP)
    assert result.used == 200


def test_the_spread_of_small_swings_is_their_standard_deviation():
    swing = np.array([9.0, 12, 15])
    pairs = [np.hypot(*swing[axes]) / np.sqrt(3) for axes in ([0, 1], [0, 2], [1, 2])]
    assert calibrate_pivot(pivoting(3000, swing)).spread == pytest.approx(pairs, rel=0.03)


@pytest.mark.parametrize("unit", [1, 1e-3])
@pytest.mark.parametrize("frames", [12, 400])
@pytest.mark.parametrize("fault", ["slipped", "scattered", "identity"])
def test_stray_frames_are_rejected_in_any_unit(fault, frames, unit):
    poses, stray = pivoting(frames), int(0.42 * frames)
    if fault == "identity":
        poses[:stray] = np.eye(4)
    else:
        scatter = 30 * np.random.default_rng(1).normal(size=(stray, 3))
        poses[:stray, :3, 3] += [5, 0, 0] if fault == "slipped" else scatter
    poses[:, :3, 3] *= unit
    with pytest.warns(LocantWarning) as warned:
        result = calibrate_pivot(poses)
    assert f"rejected {stray} frames" in str(warned[0].message)
    assert result.rejected.tolist() == list(range(stray))
    assert result.tip / unit == pytest.approx(TIP, abs=0.5)


@pytest.mark.parametrize("swing", [0, np.array([40, 0, 0])], ids=["at rest", "one axis"])
def test_a_majority_that_says_nothing_does_not_outvote_the_rest(swing):
    noise = 0.2 if np.any(swing) else 0.02
    result = calibrate_pivot(np.concatenate([pivoting(900, swing, noise, 0.01), pivoting()]))
    assert result.used >= 1098
    assert result.tip == pytest.approx(TIP, abs=0.15)


def drifting(seed):
    """Errors that last for tens of frames, as the orientations do."""
    poses = np.repeat(pivoting(25, seed=seed), 20, axis=0)
    poses[:, :3, 3] += 0.05 * np.random.default_rng(seed).normal(size=(500, 3))
    return poses


@pytest.mark.parametrize(
    "recording",
    [
        lambda seed: pivoting(100, seed=seed),
        lambda seed: pivoting(100, noise=0.05, jitter=0.15, seed=seed),
        lambda seed: np.concatenate([pivoting(900, 0, 0.02, seed=seed), pivoting(seed=seed)]),
        drifting,
    ],
    ids=["position noise", "rotation noise", "long rest", "lasting errors"],
)
def test_the_covariance_is_honest(recording):
    scores = []
    for seed in range(60):
        result = calibrate_pivot(recording(seed))
        error = result.tip - TIP
        scores.append(error @ np.linalg.solve(result.covariance[:3, :3], error))
    assert 1.5 < np.mean(scores) < 6  # 3 if exact, and 60 if lasting errors were overlooked


def test_raw_markers_with_gaps_relative_to_a_moving_reference():
    tool, camera = pivoting(60, noise=0), pivoting(60, 5, 30, seed=1)
    markers = placed(MARKERS, camera @ tool)
    markers[0, 1] = markers[7, 2] = markers[9, :2] = np.nan
    with pytest.warns(LocantWarning, match="1 frame|1 invalid"):
        result = calibrate_pivot(markers, camera)
    assert result.pivot == pytest.approx(PIVOT)
    assert np.linalg.norm(result.tip) == pytest.approx(np.linalg.norm(TIP - MARKERS.mean(axis=0)))
    assert (result.used, result.missing) == (59, 1)


def test_matrices_that_are_not_rigid_are_counted_as_missing():
    poses = pivoting().round(4)
    poses[3], poses[4], poses[5, :3, 0] = np.nan, 0, -poses[5, :3, 0]
    with pytest.warns(LocantWarning, match="left out 3 invalid"):
        assert calibrate_pivot(poses).tip == pytest.approx(TIP, abs=0.15)


def test_a_narrow_swing_is_poorly_determined_despite_a_small_rms():
    with pytest.warns(LocantWarning, match="poorly determined"):
        result = calibrate_pivot(pivoting(swing=2, noise=0.1))
    assert result.rms < 0.2 < np.linalg.norm(result.tip - TIP)


@pytest.mark.parametrize("referenced", [False, True])
@pytest.mark.parametrize(
    ("misread", "advice"),
    [
        (lambda q: q * [-1, -1, -1, 1], "transposing"),
        (lambda q: np.roll(q, 1, axis=1), 'quaternion="wxyz"'),
        (lambda q: np.roll(q, -1, axis=1), 'quaternion="xyzw"'),
    ],
)
def test_a_misread_rotation_is_named(misread, advice, referenced):
    camera = pivoting(swing=5, seed=3)
    bodies = [camera @ pivoting(), camera] if referenced else [pivoting()]
    for poses in bodies:
        poses[:, :3, :3] = Rotation.from_quat(misread(as_rows(poses)[:, 3:])).as_matrix()
    with pytest.warns(LocantWarning) as warned:
        calibrate_pivot(*bodies)
    assert advice in str(warned[0].message)


@pytest.mark.parametrize("jitter", [0, 0.1, 1])
@pytest.mark.parametrize(
    ("swing", "cause"), [(0, "motionless"), ([30, 0, 0], "one axis"), ([0, 0, 90], "one axis")]
)
def test_motion_that_fixes_no_tip_is_refused(swing, cause, jitter):
    with pytest.raises(GeometryError, match=cause):
        calibrate_pivot(pivoting(100, np.array(swing), 0.2 * bool(jitter), jitter))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((pivoting(2),), "needs 3 valid frames"),
        ((pivoting(9), pivoting(8)), "unequal counts"),
        ((pivoting().mT,), "last row"),
        ((placed(MARKERS * [1, 0, 0], pivoting()),), "collinear"),
        ((np.full((9, 4, 3), np.nan),), "too few"),
        ((np.zeros((9, 7)),), "must be"),
    ],
)
def test_bad_input_names_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_pivot(*arguments)
