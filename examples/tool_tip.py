"""The tip of a tracked pointer, from poses that were recorded while it pivoted in a dimple."""

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation

from locant.rigid import calibrate_pivot

TIP = np.array([-18.0, 1.0, -157.0])  # millimetres, in the tool's axes
DIMPLE = np.array([150.0, -60.0, -1040.0])  # in the tracker's

# For a recording of your own, use locant.read_poses("poses.csv").
random = np.random.default_rng(0)
turns = Rotation.from_rotvec(random.uniform(-0.5, 0.5, (300, 3)))
places = DIMPLE - turns.apply(TIP) + random.normal(0, 0.2, (300, 3))
places[:30] += (12, 8, 0)  # the tip starts beside the dimple, and Locant warns of that
poses = RigidTransform.from_components(places, turns)

tool = calibrate_pivot(poses)
plain = calibrate_pivot(poses, robust=False)
print(f"tip: {tool.tip.round(2)} mm, with deviations of {tool.tip_std.round(2)} mm")
print(f"{len(tool.rejected)} frames were rejected")
print(f"error: {np.linalg.norm(tool.tip - TIP):.2f} mm")
print(f"error of plain least squares: {np.linalg.norm(plain.tip - TIP):.2f} mm")
