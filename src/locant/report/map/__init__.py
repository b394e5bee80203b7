"""The one interactive map: served live, served over a run, or embedded in a report."""
