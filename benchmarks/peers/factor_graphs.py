"""GTSAM's batch solver on ranges, with built-in factors alone.

It is given a path to start from, and its noise figures.
"""

import itertools

import gtsam
import numpy as np
from gtsam import noiseModel
from gtsam.symbol_shorthand import L, X


class Graph:
    """`start` has each node's x, y and heading; `measured` each range's node, anchor, value."""

    def __init__(self, anchors, times, measured, start):
        self.anchors, self.times, self.start, self.nodes = anchors, times, start, measured[0]
        self.measured = list(zip(*(column.tolist() for column in measured), strict=True))

    def with_odometry(self, reckoned, range_noise, slip, turning):
        """`reckoned` are odometry's own poses at the nodes."""
        graph, values = self._ranges(gtsam.RangeFactor2D, range_noise)
        poses = [gtsam.Pose2(*pose) for pose in reckoned.tolist()]
        for node, pose in enumerate(self.start.tolist()):
            values.insert(X(node), gtsam.Pose2(*pose))
        for node, root in enumerate(np.sqrt(np.diff(self.times) + 1e-4).tolist()):
            noise = noiseModel.Diagonal.Sigmas([slip * root, slip * root, turning * root])
            step = poses[node].between(poses[node + 1])
            graph.add(gtsam.BetweenFactorPose2(X(node), X(node + 1), step, noise))
        return graph, values

    def with_constant_velocity(self, range_noise, density):
        graph, values = self._ranges(gtsam.RangeFactor2, range_noise)
        zeros, axes, unit = gtsam.Values(), np.eye(2), noiseModel.Unit.Create(2)
        for node, place in enumerate(self.start[:, :2]):
            values.insert(X(node), place)
            zeros.insert(X(node), np.zeros(2))
        steps = (np.diff(self.times) + 1e-3).tolist()
        for node, (before, after) in enumerate(itertools.pairwise(steps), start=1):
            # The change of velocity from one step to the next, which needs no further unknowns.
            weight = axes / (density * (before + after) / 2) ** 0.5
            earlier, later = weight / before, weight / after
            terms = X(node - 1), earlier, X(node), -earlier - later, X(node + 1), later
            linear = gtsam.JacobianFactor(*terms, np.zeros(2), unit)
            graph.add(gtsam.LinearContainerFactor(linear, zeros))
        return graph, values

    def solve(self, graph, values):
        """Levenberg-Marquardt, stopped once the cost falls by under a thousandth."""
        settings = gtsam.LevenbergMarquardtParams()
        settings.setRelativeErrorTol(1e-3)
        return gtsam.LevenbergMarquardtOptimizer(graph, values, settings).optimize()

    def positions(self, values):
        """At the ranges."""
        if len(poses := gtsam.utilities.extractPose2(values)):
            return poses[self.nodes, :2]
        return np.array([values.atPoint2(X(node)) for node in self.nodes.tolist()])

    def covariances(self, graph, values):
        marginals = gtsam.Marginals(graph, values)
        return [marginals.marginalCovariance(X(node)) for node in range(len(self.times))]

    def _ranges(self, factor, deviation):
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for index, place in enumerate(self.anchors):
            values.insert(L(index), place)
            graph.add(gtsam.PriorFactorPoint2(L(index), place, noiseModel.Isotropic.Sigma(2, 1e-4)))
        huber = noiseModel.mEstimator.Huber.Create(1.345)
        noise = noiseModel.Robust.Create(huber, noiseModel.Isotropic.Sigma(1, deviation))
        for node, index, metres in self.measured:
            graph.add(factor(X(node), L(index), metres, noise))
        return graph, values
