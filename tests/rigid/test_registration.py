import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import RigidTransform, Rotation

from locant.errors import GeometryError, InputError, LocantWarning
from locant.rigid import register

BODY = np.array([[0.0, 0, 0], [90, 0, 5], [10, 60, 0], [70, 45, 30], [-20, 20, 10]])
MOTION = RigidTransform.from_components([100, -50, 1200], Rotation.from_rotvec([0.4, -1.9, 0.8]))


@given(st.integers(0, 10**6), st.integers(3, 30), st.sampled_from([1e-3, 1.0, 1e4]))
def test_agrees_with_scipy_on_unrelated_weighted_points(seed, count, scale):
    random = np.random.default_rng(seed)
    moving, fixed = scale * random.normal(size=(2, count + 1, 3))
    weights = random.uniform(0.1, 2, count + 1)
    centres = [np.average(points, 0, weights) for points in (fixed, moving)]
    rotation, root = Rotation.align_vectors(fixed - centres[0], moving - centres[1], weights)
    result = register(moving, fixed, weights)
    assert result.transform.as_matrix()[:3, :3] == pytest.approx(rotation.as_matrix(), abs=1e-9)
    assert result.transform.apply(centres[1]) == pytest.approx(centres[0], abs=1e-9 * scale)
    assert result.fre == pytest.approx(root / np.sqrt(weights.sum()))
    gaps = np.linalg.norm(result.transform.apply(moving) - fixed, axis=1)
    assert result.residuals == pytest.approx(gaps)


@pytest.mark.parametrize("turn", [[0, 0, 0], [np.pi, 0, 0], [0, 0, np.pi], [1, 2, 0.5]])
def test_flat_points_and_half_turns_are_exact(turn):
    flat, rotation = BODY * [1, 1, 0], Rotation.from_rotvec(turn)
    assert register(flat, rotation.apply(flat)).transform.rotation.approx_equal(rotation, 1e-12)


def test_a_mirror_image_is_not_fitted_by_a_reflection():
    result = register(BODY, BODY * [1, 1, -1])
    assert np.linalg.det(result.transform.as_matrix()) == pytest.approx(1)
    assert result.fre > 5


def test_points_in_the_plane_turn_about_z_only():
    plane = BODY[:, :2]
    turned = register(plane[:2], plane[:2] @ [[0, 1], [-1, 0]] + [3, 4]).transform
    assert turned.rotation.as_rotvec(degrees=True) == pytest.approx([0, 0, 90])
    assert turned.translation == pytest.approx([3, 4, 0])
    assert register(plane, plane * [1, -1]).fre > 10


def test_a_batch_skips_missing_markers_and_marks_frames_without_a_pose():
    frames = np.tile(MOTION.apply(BODY), (4, 1, 1))
    frames[1, 0] = frames[2, :3, 1] = frames[3] = np.nan
    with pytest.warns(LocantWarning, match=r"2 frames \(2, 3\): too few"):
        result = register(BODY, frames)
    assert result.usable.tolist() == [True, True, False, False]
    assert result.transform[1].as_matrix() == pytest.approx(MOTION.as_matrix())
    assert np.isnan(result.residuals[1]).tolist() == [True] + [False] * 4
    assert np.isnan(result.target_error([0, 0, 0])).tolist() == [False, False, True, True]


@pytest.mark.parametrize("size", [2, 3])
def test_the_predicted_target_error_is_that_of_a_simulation(size):
    random = np.random.default_rng(1)
    body, target = BODY[:, :size], np.array([200.0, -80, 150 * (size - 2)])
    weights = np.array([2, 1, 0.25, 1, 0.75])
    noise = 0.3 * random.normal(size=(8000, *body.shape)) / np.sqrt(weights)[:, None]
    result = register(body, body + noise, weights)
    actual = np.sqrt(np.mean(np.sum((result.transform.apply(target) - target) ** 2, axis=1)))
    predicted = result.target_error(target[:size])
    assert np.sqrt(np.mean(predicted**2)) == pytest.approx(actual, rel=0.03)
    known = register(body, body, weights).target_error(target[:size], fle=0.3 * np.sqrt(size))
    assert known == pytest.approx(actual, rel=0.03)


LINE = np.outer([0, 1, 2.5, 4, 7], [10.123, 21.456, 5.789])
JITTER = 0.3 * np.random.default_rng(2).normal(size=(2, 5, 3))


@pytest.mark.parametrize(
    ("moving", "fixed", "cause"),
    [
        (LINE.round(2), MOTION.apply(LINE).round(2), "collinear"),
        (LINE + JITTER[0], MOTION.apply(LINE) + JITTER[1], "collinear"),
        (BODY, LINE, "collinear"),
        (BODY[[0, 1, 1]], BODY[:3], "repeated"),
        (np.full((5, 3), 0.1), BODY, "repeated"),
        (BODY[:2], BODY[:2], "too few"),
    ],
)
def test_degenerate_points_are_refused(moving, fixed, cause):
    with pytest.raises(GeometryError, match=cause):
        register(moving, fixed)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((BODY, BODY[:4]), "unequal counts"),
        (([BODY] * 2, [BODY] * 3), "unequal counts of frames"),
        ((BODY, BODY[:, :2]), "2D"),
        ((BODY, BODY + np.inf), "infinite"),
        ((BODY, BODY, [1, 1, 1, 1, -1]), "below zero"),
        ((BODY, BODY.ravel()), "must be"),
    ],
)
def test_bad_input_names_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        register(*arguments)
