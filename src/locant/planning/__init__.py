"""Before and after the sensors go up: bounds, coverage maps, more anchors, and surveys."""

from locant.planning.bounds import enumerated_bound, position_error, posterior_bound
from locant.planning.coverage import Coverage, map_coverage
from locant.planning.placement import add_anchors
from locant.planning.sensing import Sensing
from locant.planning.surveying.along_path import survey_from_path
from locant.planning.surveying.mutual import survey
from locant.planning.surveying.result import Survey

__all__ = [
    "Coverage",
    "Sensing",
    "Survey",
    "add_anchors",
    "enumerated_bound",
    "map_coverage",
    "position_error",
    "posterior_bound",
    "survey",
    "survey_from_path",
]
