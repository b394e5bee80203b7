"""Who was where, and for how long."""

from locant.zones.visits import Visits, find_visits

__all__ = ["Visits", "find_visits"]
