"""Bounds, coverage maps, places for more anchors, surveys, and which sensor to use next."""

from locant.data.sensor import Sensor
from locant.planning.bounds import enumerated_bound, position_error, posterior_bound
from locant.planning.coverage import Coverage, map_coverage
from locant.planning.placement import add_anchors
from locant.planning.planner import Planner
from locant.planning.schedulers import CovarianceControl, EvenlySpaced, RoundRobin
from locant.planning.sensing import Sensing
from locant.surveying.along_path import survey_from_path
from locant.surveying.mutual import survey
from locant.surveying.result import Survey
from locant.tracking.scheduler import Scheduler

__all__ = [
    "CovarianceControl",
    "Coverage",
    "EvenlySpaced",
    "Planner",
    "RoundRobin",
    "Scheduler",
    "Sensing",
    "Sensor",
    "Survey",
    "add_anchors",
    "enumerated_bound",
    "map_coverage",
    "position_error",
    "posterior_bound",
    "survey",
    "survey_from_path",
]
