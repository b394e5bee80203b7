"""Extended Kalman filters that take a round of ranges in one update.

The step is constant, so F and Q are made once. Each keeps the mean and the covariance of every row.
"""

import numpy as np


def with_filterpy(problem):
    from filterpy.kalman import ExtendedKalmanFilter

    anchors, rows = problem.anchors, np.zeros((len(problem.anchors), 4))

    def predicted(state):
        return np.hypot(*(state[:2] - anchors).T)

    def jacobian(state):
        apart = state[:2] - anchors
        rows[:, :2] = apart / np.hypot(*apart.T)[:, None]
        return rows

    def run():
        ekf = ExtendedKalmanFilter(dim_x=4, dim_z=len(anchors))
        ekf.x, ekf.F, ekf.Q = problem.start.copy(), problem.transition, problem.process_noise
        ekf.R *= problem.noise**2
        means, covariances = [], []
        for ranges in problem.ranges:
            ekf.predict()
            ekf.update(ranges, jacobian, predicted)
            means.append(ekf.x)
            covariances.append(ekf.P)
        return means

    return run


def with_numpy(problem):
    """As few calls as it can be written in."""

    def run():
        anchors, forward, process_noise = problem.anchors, problem.transition, problem.process_noise
        noise = problem.noise**2 * np.eye(len(anchors))
        mean, covariance, means, covariances = problem.start, np.eye(4), [], []
        for ranges in problem.ranges:
            mean = forward @ mean
            covariance = forward @ covariance @ forward.T + process_noise
            apart = mean[:2] - anchors
            distances = np.hypot(apart[:, 0], apart[:, 1])
            jacobian = apart / distances[:, None]
            cross = jacobian @ covariance[:2]
            gain = np.linalg.solve(cross[:, :2] @ jacobian.T + noise, cross)
            mean = mean + (ranges - distances) @ gain
            covariance = covariance - cross.T @ gain
            covariance = (covariance + covariance.T) / 2
            means.append(mean)
            covariances.append(covariance)
        return means

    return run
