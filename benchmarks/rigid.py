"""Batched registration and the robust pivot beside scikit-surgery."""

import contextlib
import io
import random
import warnings

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation
from sksurgerycalibration.algorithms.pivot import pivot_calibration
from sksurgerycore.algorithms.procrustes import orthogonal_procrustes

from benchmarks.timing import cpu_time, show
from locant.rigid import calibrate_pivot, register

TIP, PIVOT = np.array([-18.0, 1.0, -157.0]), np.array([150.0, -60.0, -1040.0])


def registration(draws, markers, frames=5000):
    body = 50 * draws.normal(size=(markers, 3))
    turns = Rotation.random(frames, rng=draws).as_matrix()
    seen = body @ turns.mT + PIVOT + 0.2 * draws.normal(size=(frames, markers, 3))
    peer, theirs = cpu_time(lambda: [orthogonal_procrustes(frame, body)[2] for frame in seen])
    own, ours = cpu_time(lambda: register(body, seen).fre, repeats=10)
    return (
        markers,
        f"{peer / frames * 1e6:.1f}",
        f"{own / frames * 1e6:.2f}",
        f"{peer / own:.0f}",
        f"{np.abs(ours - theirs).max():.0e}",
    )


def pivot(draws, frames):
    turns = Rotation.from_rotvec(draws.uniform(-0.5, 0.5, (frames, 3)))
    shifts = PIVOT - turns.apply(TIP) + 0.25 * draws.normal(size=(frames, 3))
    shifts[::3] += draws.uniform(5, 40, shifts[::3].shape)
    poses = RigidTransform.from_components(shifts, turns).as_matrix()

    def ransac():
        random.seed(0)
        with contextlib.redirect_stdout(io.StringIO()):
            return pivot_calibration(poses, {"method": "ransac"})[0].ravel()

    peer, theirs = cpu_time(ransac)
    own, ours = cpu_time(lambda: calibrate_pivot(poses).tip, repeats=10)
    errors = (f"{np.linalg.norm(tip - TIP):.3f}" for tip in (theirs, ours))
    return frames, f"{peer * 1e3:.1f}", f"{own * 1e3:.2f}", f"{peer / own:.1f}", *errors


def main():
    warnings.simplefilter("ignore")
    draws = np.random.default_rng(0)
    show(
        "Registration of 5,000 frames",
        ("markers", "scikit-surgery (us a frame)", "locant", "times faster", "FREs differ by"),
        [registration(draws, markers) for markers in (4, 8, 27)],
    )
    show(
        "Pivot with a third of the frames astray; RANSAC with its default 10 trials",
        ("frames", "RANSAC (ms)", "locant", "times faster", "its tip error (mm)", "locant's"),
        [pivot(draws, frames) for frames in (500, 2500)],
    )


if __name__ == "__main__":
    main()
