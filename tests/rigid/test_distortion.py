from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BPoly

from locant.data.distortion import bernstein_terms
from locant.errors import InputError, LocantWarning
from locant.rigid import fit_distortion

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


def warped(points):
    """Smooth, and no polynomial."""
    x, y, z = np.moveaxis(points, -1, 0) / 300
    return points + 6 * np.stack([np.sin(y + z), np.cos(x * z / 2), np.exp(-(x**2)) * y], axis=-1)


def calibration(frames=40, markers=8, noise=0.1):
    random = np.random.default_rng(0)
    true = random.uniform(50, 450, (frames, 1, 3)) + random.uniform(-50, 50, (frames, markers, 3))
    return warped(true) + noise * random.normal(size=true.shape), true


@pytest.fixture(scope="module")
def fitted():
    return fit_distortion(*calibration())


def test_terms_are_bernstein_polynomials():
    box, point = np.array([[0.0, -1, 2], [4, 1, 3]]), np.array([1.0, 0.3, 2.9])
    x, y, z = (BPoly(np.eye(4)[:, None], box[:, axis])(point[axis]) for axis in range(3))
    assert bernstein_terms(point[None], box, 3)[0] == pytest.approx(np.kron(np.kron(x, y), z))


def test_unseen_points_are_corrected_to_below_the_noise(fitted):
    true = np.random.default_rng(1).uniform(100, 400, (50, 4, 3))
    errors = np.linalg.norm(fitted.correct(warped(true)) - true, axis=2)
    assert np.sqrt(np.mean(errors**2)) < 0.1
    assert fitted.raw_rms > 5
    assert fitted.held_out_rms == pytest.approx(0.1 * np.sqrt(3), rel=0.3)


@pytest.mark.parametrize("markers", [5, 40], ids=["fewer than terms", "more than terms"])
def test_the_held_out_error_is_that_of_refitting_without_each_frame(markers):
    measured, true = calibration(12, markers)
    measured[2, 1] = np.nan
    result = fit_distortion(measured, true, degree=2, ridge=1e-3)
    present = ~np.isnan(measured[..., 0])
    terms, shifts = bernstein_terms(true[present], result.domain, 2), (measured - true)[present]
    squares = 0
    for frame in range(12):
        out = np.nonzero(present)[0] == frame
        rest = terms[~out]
        weights = np.linalg.solve(rest.T @ rest + 1e-3 * np.eye(27), rest.T @ shifts[~out])
        squares += np.sum((terms[out] @ weights - shifts[out]) ** 2)
    assert (result.degree, result.ridge) == (2, 1e-3)
    assert result.held_out_rms == pytest.approx(np.sqrt(squares / present.sum()))


@pytest.mark.parametrize("noise", [0, 0.3])
def test_a_tracker_without_distortion_is_left_alone(noise):
    _, true = calibration(12)
    measured = true + noise * np.random.default_rng(2).normal(size=true.shape)
    assert fit_distortion(measured, true).correct(true) == pytest.approx(true, abs=0.1)


def test_points_outside_the_volume_are_counted_and_stay_finite(fitted):
    with pytest.warns(LocantWarning, match="outside the calibrated volume.* 2 of 3 points"):
        corrected = fitted.correct([[250, 250, 250], [550, 250, 250], [1e5, 0, 0], [np.nan] * 3])
    assert np.abs(corrected[2] - [1e5, 0, 0]).max() < 100
    assert np.isnan(corrected[3]).all()


def test_a_field_that_cannot_be_inverted_gives_no_wrong_answer(fitted):
    wild = replace(fitted, coefficients=1e5 * np.random.default_rng(0).normal(size=(6, 6, 6, 3)))
    measured = np.random.default_rng(1).uniform(100, 400, (40, 3))
    with pytest.warns(LocantWarning) as warned:
        corrected = wild.correct(measured)
    assert "no answer" in str(warned[0].message)
    found = ~np.isnan(corrected[:, 0])
    again = corrected[found] + wild.displacement(corrected[found])
    assert again == pytest.approx(measured[found], abs=1e-3)


def test_an_overfitted_choice_is_warned_of():
    with pytest.warns(LocantWarning, match="worse"):
        fit_distortion(*calibration(8, noise=1), degree=3, ridge=0)


MEASURED, TRUE = calibration(6)


@pytest.mark.parametrize("measured", [MEASURED[::-1], MEASURED / 1000, MEASURED * [-1, -1, 1]])
def test_another_order_unit_or_axes_is_warned_of(measured):
    with pytest.warns(LocantWarning, match="same order, unit and axes"):
        fit_distortion(measured, TRUE, degree=1)


def test_the_search_picks_the_ridge_that_refitting_without_each_point_does():
    measured, true = (points[:, 0] for points in calibration(60))
    result = fit_distortion(measured, true, degree=3)
    terms, shifts = bernstein_terms(true, result.domain, 3), measured - true

    def loss(ridge):
        kernel, squares, variances = terms @ terms.T / ridge + np.eye(60), [], []
        for out, rest in enumerate(~np.eye(60, dtype=bool)):
            weights = np.linalg.solve(kernel[rest][:, rest], kernel[rest, out])
            squares.append(np.sum((shifts[out] - weights @ shifts[rest]) ** 2))
            variances.append(kernel[out, out] - weights @ kernel[rest, out])
        return 60 * np.log(np.sum(np.divide(squares, variances))) + np.log(variances).sum()

    assert result.ridge == pytest.approx(min(10 ** np.arange(3, -9, -0.5), key=loss))


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((MEASURED, TRUE[:5]), {}, "unequal counts"),
        ((MEASURED, TRUE * [1, 1, 0]), {}, "coplanar"),
        ((MEASURED[:2], TRUE[:2]), {}, "needs 3 frames"),
        ((MEASURED[0, :5], TRUE[0, :5]), {}, "needs 8 points"),
        ((MEASURED, TRUE), {"degree": 50}, "degree"),
        ((MEASURED, TRUE), {"ridge": -1}, "ridge"),
    ],
)
def test_bad_input_names_the_cause(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_distortion(*arguments, **options)


def test_an_offset_that_a_frame_shares_is_not_fitted_as_distortion():
    measured, true = calibration(20, 27)
    offsets = np.random.default_rng(3).normal(size=(20, 1, 3))
    result = fit_distortion(measured + offsets, true)
    errors = result.correct(warped(true)) - true
    assert np.linalg.norm(errors - errors.mean(axis=(0, 1)), axis=2).mean() < 0.3
    assert result.held_out_rms == pytest.approx(np.sqrt(3), rel=0.25)
