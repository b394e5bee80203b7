"""Anchors' places from ranges: between the anchors, or from a tag on a known path."""
