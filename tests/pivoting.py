"""Simulated recordings of a tool that pivots about its tip."""

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation

TIP, PIVOT = np.array([-18.0, 1.0, -157.0]), np.array([150.0, -60.0, -1040.0])
MARKERS = np.array([[0.0, 0, 0], [50, 0, 0], [0, 90, 0], [-35, 40, 20]])
UPRIGHT = Rotation.from_rotvec([0.3, -1.4, 0.5])


def pivoting(frames=200, swing=30.0, noise=0.2, jitter=0.0, seed=0):
    """(frames, 4, 4). `swing` is in degrees, for each of the tool's axes or all three."""
    random = np.random.default_rng(seed)
    turns = UPRIGHT * Rotation.from_rotvec(swing * random.uniform(-1, 1, (frames, 3)), degrees=True)
    shifts = PIVOT - turns.apply(TIP) + noise * random.normal(size=(frames, 3))
    turns *= Rotation.from_rotvec(jitter * random.normal(size=(frames, 3)), degrees=True)
    return RigidTransform.from_components(shifts, turns).as_matrix()


def placed(body, poses):
    """(frames, n, 3): the body's points at each pose."""
    return body @ poses[:, :3, :3].mT + poses[:, None, :3, 3]


def as_rows(poses):
    """x, y, z, qx, qy, qz, qw."""
    return np.hstack([poses[:, :3, 3], Rotation.from_matrix(poses[:, :3, :3]).as_quat()])
