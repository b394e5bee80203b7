"""What crossed a network of light barriers: where, how fast and how large."""

from locant.beams.closed_form import (
    TripleEstimate,
    by_closed_form,
    running_mean,
    solve_triple,
    triple_estimates,
    usable_triples,
)
from locant.beams.crossing import Crossing, Crossings
from locant.beams.demodulation import demodulate
from locant.beams.solve import find_crossings
from locant.data.links import links_between

__all__ = [
    "Crossing",
    "Crossings",
    "TripleEstimate",
    "by_closed_form",
    "demodulate",
    "find_crossings",
    "links_between",
    "running_mean",
    "solve_triple",
    "triple_estimates",
    "usable_triples",
]
