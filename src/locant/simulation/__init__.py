"""Simulated sites, logs and truths, and many runs of them on any executor."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "ClosedLoop",
    "Evasion",
    "Run",
    "Target",
    "map_jobs",
    "monte_carlo",
    "open_executor",
    "simulate",
    "simulate_closed_loop",
]

if TYPE_CHECKING:
    from locant.simulation.batch import map_jobs, monte_carlo, open_executor
    from locant.simulation.closed_loop import ClosedLoop, simulate_closed_loop
    from locant.simulation.scenario import simulate
    from locant.simulation.targets import Evasion, Target
    from locant.simulation.walk import Run
else:

    def __getattr__(name: str) -> object:
        # On first use, so that a worker or the demo loads only the module that it needs.
        for home in ("batch", "targets", "scenario", "closed_loop") if name in __all__ else ():
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
