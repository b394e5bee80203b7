"""Typed data: sites, measurements, motion, tracks and their scores."""
