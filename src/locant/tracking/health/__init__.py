"""Whether the measurements fit the site and the track, and if not, why."""
