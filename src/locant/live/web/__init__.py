"""The web map, and the routes for programs."""
