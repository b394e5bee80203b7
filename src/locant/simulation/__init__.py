"""Simulated sites, logs and truths, and many runs of them on any executor."""

from typing import TYPE_CHECKING

from locant.exports import load_on_use

__all__ = [
    "ClosedLoop",
    "Evasion",
    "Mover",
    "Run",
    "Target",
    "map_jobs",
    "monte_carlo",
    "open_executor",
    "simulate",
    "simulate_closed_loop",
    "simulate_edges",
    "simulate_states",
]

if TYPE_CHECKING:
    from locant.simulation.batch import map_jobs, monte_carlo, open_executor
    from locant.simulation.beams import Mover, simulate_edges, simulate_states
    from locant.simulation.closed_loop import ClosedLoop, simulate_closed_loop
    from locant.simulation.scenario import simulate
    from locant.simulation.targets import Evasion, Target
    from locant.simulation.walk import Run
else:
    _HOMES = {
        "batch": ("map_jobs", "monte_carlo", "open_executor"),
        "beams": ("Mover", "simulate_edges", "simulate_states"),
        "closed_loop": ("ClosedLoop", "simulate_closed_loop"),
        "scenario": ("simulate",),
        "targets": ("Evasion", "Target"),
        "walk": ("Run",),
    }
    __getattr__ = load_on_use(__name__, _HOMES)
