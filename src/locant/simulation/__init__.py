"""Simulated sites, logs and truths, and many runs of them on any executor."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Run", "map_jobs", "monte_carlo", "open_executor", "simulate"]

if TYPE_CHECKING:
    from locant.simulation.batch import map_jobs, monte_carlo, open_executor
    from locant.simulation.scenario import simulate
    from locant.simulation.walk import Run
else:

    def __getattr__(name: str) -> object:
        # On first use, so that a worker or the demo does not wait for the scenario reader.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = "scenario" if name in ("Run", "simulate") else "batch"
        return getattr(import_module(f"{__name__}.{module}"), name)
