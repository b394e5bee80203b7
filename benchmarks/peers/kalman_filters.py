"""FilterPy's extended Kalman filter, with one update for each range."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter


def with_filterpy(problem):
    """The step is constant and one prediction serves a round, which is its cheapest case."""

    def predicted(state, anchor):
        return np.array([np.hypot(state[0] - anchor[0], state[1] - anchor[1])])

    def jacobian(state, anchor):
        dx, dy = state[0] - anchor[0], state[1] - anchor[1]
        distance = np.hypot(dx, dy)
        return np.array([[dx / distance, dy / distance, 0.0, 0.0]])

    def run():
        ekf = ExtendedKalmanFilter(dim_x=4, dim_z=1)
        ekf.x, ekf.F, ekf.Q = problem.start.copy(), problem.transition, problem.process_noise
        ekf.R *= problem.noise**2
        means = []
        for ranges in problem.ranges:
            ekf.predict()
            for anchor, measured in zip(problem.anchors, ranges, strict=True):
                ekf.update(measured, jacobian, predicted, args=(anchor,), hx_args=(anchor,))
            means.append(ekf.x.copy())
        return means

    return run
