import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from locant.data.landmarks import Landmarks
from locant.errors import GeometryError, InputError, LocantWarning
from locant.rigid import match_points, register
from locant.rigid.fiducials import register_fiducials

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")

POINTS = np.array([[0.0, 0, 0], [120, 0, 5], [10, 60, 0], [70, 45, 80], [-40, 20, 30]])
TURN = Rotation.from_rotvec([2, -1, 0.5])


@pytest.mark.parametrize(("count", "size"), [(3, 3), (4, 3), (7, 3), (30, 3), (5, 2)])
def test_shuffled_noisy_points_are_paired(count, size):
    random = np.random.default_rng(count)
    moving, order = random.uniform(-100, 100, (count, size)), random.permutation(count)
    turn = TURN.as_matrix() if size == 3 else np.array([[0.6, -0.8], [0.8, 0.6]])
    fixed = np.empty_like(moving)
    fixed[order] = moving @ turn.T + 500 + 0.3 * random.normal(size=moving.shape)
    assert match_points(moving, fixed).tolist() == order.tolist()


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_rectangle_is_ambiguous(noise):
    corners = np.array([[0.0, 0, 0], [80, 0, 0], [80, 50, 0], [0, 50, 0]])
    seen = TURN.apply(corners) + noise * np.random.default_rng(0).normal(size=(4, 3))
    with pytest.warns(LocantWarning, match="ambiguous"):
        match_points(corners, seen)


@pytest.mark.parametrize(
    ("fixed", "advice"),
    [
        (POINTS[[1, 0, 2, 4, 3]], "match_points"),
        (POINTS * [1, 1, -1], "mirror image"),
        (POINTS / 10, "same unit"),
        (POINTS + 40 * np.eye(5, 3, -4), "largest residuals"),
    ],
)
def test_a_poor_fit_is_explained(fixed, advice):
    with pytest.warns(LocantWarning, match=advice):
        register_fiducials(Landmarks(POINTS), Landmarks(TURN.apply(fixed)))


def test_what_cannot_be_paired_is_refused():
    with pytest.raises(InputError, match="repeated points: fixed points 1 and 4"):
        register_fiducials(Landmarks(POINTS), Landmarks(POINTS[[0, 1, 2, 3, 1]]))
    with pytest.raises(InputError, match="unequal counts"):
        match_points(POINTS, POINTS[:4])
    with pytest.raises(InputError, match="up to 30"):
        match_points(*np.random.default_rng(0).normal(size=(2, 31, 3)))


def test_points_in_a_line_but_for_their_noise_never_pass_in_silence():
    random, line = np.random.default_rng(0), np.outer([0, 45, 100.0], [1, 0, 0])
    for _ in range(200):
        moving, fixed = line + random.normal(0, 0.3, (2, 3, 3))
        with pytest.raises((GeometryError, LocantWarning), match="line"):
            register(TURN.apply(moving), fixed)


def test_the_looseness_of_a_turn_is_judged_beside_the_noise():
    slender = np.array([[0.0, 2, 0], [30, -2, 1], [70, 0, -2], [100, 1, 2]])
    noise = np.random.default_rng(0).normal(size=(4, 3))
    register(slender + 0.01 * noise, slender)
    register(POINTS[:4] + 2 * noise, POINTS[:4])
    with pytest.warns(LocantWarning, match="turn about that line is loose"):
        register(slender + 0.3 * noise, slender)
    # An error of 1 in each axis, over 2 points' worth of an arm of 2.09: 0.239 radians.
    with pytest.warns(LocantWarning, match="14 degrees"):
        register(slender, slender, fle=3**0.5)
